// SPDX-License-Identifier: GPL-3.0-or-later
// The tracker's work on one symbol: predict, decide, measure and update, until it settles.

#include "ofdm/auto/auto_tracker.h"

namespace gr::chantrack {

void AutoTracker::process(const SymbolPlan& plan)
{
    d_smoother.next().estimate.training = plan.is_training();
    const bool opens_frame = plan.is_training() && !d_after_training;
    d_after_training = plan.is_training();
    if (!d_started)
        d_gain = 1;
    double energy = normalize();
    if (!(energy > 1e-30 && energy < 1e30) || (!d_started && !plan.is_training())) {
        skip();
        return;
    }
    // A level that has crept far from 1 would take the variances out of a float's range.
    if (!d_started || (opens_frame && std::abs(std::log(d_profile.level())) > 7))
        acquire(plan, energy);

    Pass pass = predict();
    if (d_symbols > 0)
        follow_gain(plan, pass, energy);
    iterate(plan, pass);

    const bool unfit = pass.residual > std::max(4 * noise(), 0.3 * pass.energy / carriers());
    const bool contradicted = d_symbols > 0 && plan.is_training() &&
                              (pass.leapt || unfit || (opens_frame && !d_lock.locked()));
    if (contradicted) {
        acquire(plan, normalize());
        pass = predict();
        iterate(plan, pass);
    }
    commit(plan, pass);
    if (contradicted)
        d_smoother.last().estimate.locked = false;
    learn(pass);
}

AutoTracker::Pass AutoTracker::predict()
{
    Pass pass{};
    pass.model = d_bank.leader();
    pass.noise = noise();
    d_bank.read(pass.model, d_prior);
    d_guess.assign(d_prior.value, padded(d_subspace.rank()));
    float energy = 0, error = 0;
    for (int d = 0; d < d_subspace.rank(); ++d) {
        energy += power(d_guess[d]);
        error += d_prior.p11[d];
    }
    pass.energy = energy;
    pass.error = error / carriers();
    return pass;
}

/// A step in the receiver's gain shows in the power, before any decision is taken.
void AutoTracker::follow_gain(const SymbolPlan& plan, const Pass& pass, double energy)
{
    const double doubt = pass.error * carriers();
    const double expected = plan.mean_power() * (pass.energy + doubt) + carriers() * pass.noise;
    const double deviation = std::sqrt(1.5 / carriers() + 2 * doubt / (pass.energy + 1e-30));
    const double limit = 1.1 + 4 * deviation + 8 * square(deviation);
    const double ratio = energy / expected;
    // A part of the band can be far stronger or weaker than the whole.
    if (ratio < limit * plan.bunching() && ratio * limit * std::pow(plan.bunching(), 8) > 1)
        return;
    auto gain = static_cast<float>(d_gain / std::sqrt(ratio));
    // If the last step was only an impulse, going back exactly beats measuring again.
    if (std::abs(2 * std::log(gain / d_gain_before)) < 3 * deviation)
        gain = d_gain_before;
    d_gain_before = d_gain;
    d_gain = gain;
    d_noise.tell(told_noise());
    normalize();
}

void AutoTracker::iterate(const SymbolPlan& plan, Pass& pass)
{
    if (!plan.pilots().empty())
        pass.pilots = d_pilots.refine(plan, d_carriers, d_subspace, d_prior.p11,
                                      {pass.noise, pass.error, d_oscillators.doubt()}, d_guess);
    const double leak_weight = d_leakage.share() * plan.mean_power() / carriers();
    const Split* received = &d_carriers;
    double leak = leak_weight * set_slope(d_prior, pass);
    const int most = plan.is_training() || !d_lock.locked() ? 8 : 4;
    for (int count = 1;; ++count) {
        const double assumed = pass.noise;
        pass.noise += leak > 0.15 * noise() ? leak : 0;
        measure(plan, *received, pass);
        const double change = update(pass) * plan.mean_power() / carriers();

        const bool cleaned = received == &d_cleaned;
        const double slope = leak_weight * set_slope(d_state, pass);
        const bool leaks = d_symbols > 1 && slope > 0.15 * noise();
        const bool settled = change < 0.3 * pass.noise &&
                             (plan.is_training() || pass.noise < 1.5 * assumed) &&
                             (!leaks || count > (slope > 2 * noise() ? 2 : 1));
        if (settled || count == most)
            break;
        if (leaks || cleaned) {
            d_subspace.synthesize(d_change, d_slope);
            d_leakage.cancel(d_carriers, d_decisions.mean, d_slope, delay() + d_early - d_slipped, d_cleaned);
            received = &d_cleaned;
            if (!cleaned)
                pass.noise = std::max(noise(), pass.noise - slope);
        }
        leak = 0;
    }
    if (received == &d_cleaned)
        std::swap(d_carriers, d_cleaned);
}

/// Decides with the guess, and takes one Newton step from it on the symbol's likelihood. That
/// gives a measurement of each component, with nearly independent errors of one variance.
void AutoTracker::measure(const SymbolPlan& plan, const Split& carriers, Pass& pass)
{
    const int rank = d_subspace.rank();
    d_subspace.synthesize(d_guess, d_channel);
    d_decisions.decide(plan, carriers, d_channel, pass.noise + pass.error * plan.mean_power());
    d_subspace.analyze(d_decisions.gradient, d_measured);

    const simd::Fit& fit = d_decisions.fit;
    const double share = plan.bunching() / this->carriers();
    float steepness = 0;
    for (int d = 0; d < rank; ++d)
        steepness += power(d_measured[d]);
    pass.information = std::max(fit.information, 0.25F * fit.weight) * share + 1e-12;
    pass.residual = std::max((fit.residual - steepness / (fit.weight * share + 1e-12)) / freedom(),
                             std::max(noise_floor(), 1e-6 * fit.residual / freedom()));
    pass.noise = std::max(d_noise.of_symbol(pass.residual, freedom()), noise_floor());
    simd::kernels().subtract(d_guess.in(), d_measured.in(), static_cast<float>(-1 / pass.information),
                             padded(rank), d_measured.out());
}

/// Takes the common phase out of the measurement and updates the best model with it. Returns the
/// energy of the change to the guess.
double AutoTracker::update(Pass& pass)
{
    const int rank = d_subspace.rank();
    const auto noise = static_cast<float>(pass.noise / pass.information);
    if (pass.model != d_bank.leader() || d_bank.jumped(pass.model))
        d_bank.read(pass.model = d_bank.leader(), d_prior);
    cfloat cross;
    float energy = 0, spread = 0, expected = 0, measured = 0;
    for (int d = 0; d < rank; ++d) {
        cross += times(std::conj(d_prior.value[d]), d_measured[d]);
        energy += power(d_prior.value[d]);
        spread += power(d_prior.value[d]) * (d_prior.p11[d] + noise);
        expected += d_prior.p11[d] + noise;
        measured += power(d_measured[d]);
    }
    if (pass.pilots.jumped)
        cross *= phasor(-pass.pilots.turn);
    pass.comparison = {cross, energy, spread};
    pass.turn = pass.pilots.turn + d_oscillators.correction(pass.comparison);
    const cfloat turn = phasor(pass.turn);
    float surprise = 0;
    for (int d = 0; d < rank; ++d) {
        d_measured.set(d, times(d_measured[d], std::conj(turn)));
        surprise += power(d_measured[d] - d_prior.value[d]);
    }
    pass.leapt = surprise > 0.3F * std::max(energy, measured) && surprise > 8 * expected;

    if (const int model = d_bank.choose(d_measured, noise); model != pass.model)
        d_bank.read(pass.model = model, d_prior);
    const float jump = d_bank.jumped(pass.model) ? 1 : 0;
    float change = 0, error = 0;
    energy = 0;
    for (int d = 0; d < rank; ++d) {
        const cfloat innovation = d_measured[d] - d_prior.value[d];
        d_prior.p11[d] += jump * power(innovation);
        const float inverse = 1 / (d_prior.p11[d] + noise);
        const cfloat value = d_prior.value[d] + innovation * (d_prior.p11[d] * inverse);
        d_state.value.set(d, value);
        d_state.step.set(d, d_prior.step[d] + innovation * (d_prior.p12[d] * inverse));
        d_state.p11[d] = d_prior.p11[d] * noise * inverse;
        d_state.p12[d] = d_prior.p12[d] * noise * inverse;
        change += power(times(value, turn) - d_guess[d]);
        d_guess.set(d, times(value, turn));
        error += d_state.p11[d];
        energy += power(value);
    }
    pass.error = error / carriers();
    pass.energy = energy;
    d_smoother.next().turn = turn;
    return change;
}

/// Sets d_change to the channel's slope: the mean of its last step and its next. Returns its energy.
double AutoTracker::set_slope(const Components& state, const Pass& pass)
{
    const float pull = d_bank.pull(pass.model);
    const float both = 1 + d_bank.keep(pass.model);
    const cfloat turn = (&state == &d_state ? d_smoother.next().turn : 1) * (0.5F + pull / 12);
    float energy = 0;
    for (int d = 0; d < d_subspace.rank(); ++d) {
        d_change.set(d, times(state.step[d] * both - state.value[d] * pull, turn));
        energy += power(d_change[d]);
    }
    return energy;
}

void AutoTracker::commit(const SymbolPlan& plan, const Pass& pass)
{
    const auto noise = static_cast<float>(pass.noise / pass.information);
    const float keep = d_bank.keep(pass.model), pull = d_bank.pull(pass.model);
    const double level = pass.energy / carriers();
    d_noise.add(pass.residual, freedom());
    if (plan.is_training())
        d_lock.training(level * plan.mean_power(), this->noise());
    else
        d_lock.data({level * plan.mean_power(), pass.residual,
                     level * square(plan.constellation().distance()),
                     pass.leapt && !pass.pilots.jumped, pass.pilots.verdict});

    Smoother::Slot& slot = d_smoother.next();
    Estimate& estimate = slot.estimate;
    std::swap(estimate.carriers, d_carriers);
    estimate.locked = d_lock.locked();
    estimate.variance = static_cast<float>(pass.noise + (estimate.locked ? 0 : level * plan.mean_power()));
    estimate.delay = delay();
    estimate.phase = d_oscillators.phase;
    estimate.scale = 1 / d_gain;
    slot.error_weight = static_cast<float>(plan.mean_power() / carriers());
    
    d_smoother.correct(d_prior, d_measured, noise, keep, pull);
    d_smoother.add(d_state, keep, pull);

    d_bank.step(d_measured, noise, d_profile.powers());
    if (!estimate.locked && !plan.pilots().empty())
        d_bank.loosen(d_profile.powers(), 0.1F);
    d_profile.add(d_state, d_subspace.rank(), pass.energy + pass.error * carriers());

    // The slope's part that turns the whole channel is the oscillators' to take over.
    const double reference = std::max(pass.energy, d_profile.level() * carriers());
    float turning = 0;
    for (int d = 0; d < d_subspace.rank(); ++d)
        turning += times(d_change[d], std::conj(d_guess[d])).imag();
    constexpr int drift_interval = 4;
    if (d_symbols % drift_interval == drift_interval - 1) {
        d_subspace.synthesize(d_change, d_slope);
        d_oscillators.learn_drift(simd::kernels().turning(d_channel.in(), d_slope.in(), d_band.size()),
                                  d_band, pass.energy / reference, drift_interval);
    }
    
    if (!pass.pilots.jumped && !d_bank.jumped(d_bank.leader()))
        d_oscillators.learn_jitter(pass.comparison);
    const double slip = d_symbols > 2 ? pass.pilots.turn : 0; // no sign of a carrier offset
    d_oscillators.phase += slip;
    d_oscillators.advance(pass.turn - slip, turning / reference);
}

} // namespace gr::chantrack
