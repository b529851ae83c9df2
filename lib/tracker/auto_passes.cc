// SPDX-License-Identifier: GPL-3.0-or-later
// The tracker's work on one symbol: predict, decide, measure and update, until it settles.

#include "tracker/auto_tracker.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// Leakage between carriers is cancelled from this share of the noise, where it costs 0.6 dB.
constexpr double least_leak = 0.15;

} // namespace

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
    const bool stepped = d_symbols > 0 && follow_gain(plan, pass, energy);
    iterate(plan, pass);
    const bool unfit = pass.residual > std::max(4 * noise(), 0.3 * mean(pass.energy));
    if (torn(plan, pass, stepped, unfit))
        disregard(pass);

    // A path that rose slowly outside the window has been learned as noise, and fits that.
    const bool blind = opens_frame && d_symbols > 0 && !plan.is_comb() &&
                       pass.residual > 0.02 * d_profile.level() &&
                       d_search.misses_path(d_window, d_decisions.gradient);
    const bool contradicted = d_symbols > 0 && plan.is_training() && !pass.torn &&
                              (pass.leapt || unfit || blind || (opens_frame && !d_lock.locked()));
    if (contradicted) {
        // If all else was well, the decisions have only slipped.
        if (d_frames == Frames::stream && !unfit && !blind && d_lock.locked() &&
            d_symbols > d_resumed + 24)
            resume();
        else
            acquire(plan, normalize());
        pass = predict();
        iterate(plan, pass);
    }
    commit(plan, pass);
    if (contradicted)
        d_smoother.last().estimate.locked = false;
}

AutoTracker::Pass AutoTracker::predict()
{
    Pass pass{};
    pass.model = d_bank.leader();
    pass.noise = noise();
    d_bank.read(pass.model, d_prior);
    d_guess.assign(d_prior.value(), padded(d_subspace.rank()));
    const simd::Agreement sums =
        simd::kernels().compare(d_prior.view(), d_guess.in(), padded(d_subspace.rank()));
    pass.energy = sums.predicted;
    pass.error = mean(sums.error);
    return pass;
}

/// A step in the receiver's gain shows in the power, before any decision is taken. Returns
/// whether there was one.
bool AutoTracker::follow_gain(const SymbolPlan& plan, const Pass& pass, double energy)
{
    // A model that is too slow understates its error, but the last symbol has shown it.
    const double doubt = std::max(pass.error * carriers(), d_surprise);
    const double expected = plan.mean_power() * (pass.energy + doubt) + carriers() * pass.noise;
    const double deviation = std::sqrt(mean(1.5) + 2 * doubt / (pass.energy + 1e-30));
    const double limit = 1.1 + 4 * deviation + 8 * square(deviation);
    const double ratio = energy / expected;
    // A part of the band can be far stronger or weaker than the whole.
    if (ratio < limit * plan.bunching() &&
        ratio * limit * square(square(square(plan.bunching()))) > 1)
        return false;
    auto gain = static_cast<float>(d_gain / std::sqrt(ratio));
    // If the last step was only an impulse, going back exactly beats measuring again.
    if (std::abs(2 * std::log(gain / d_gain_before)) < 3 * deviation)
        gain = d_gain_before;
    d_gain_before = d_gain;
    d_gain = gain;
    d_noise.tell(told_noise());
    normalize();
    return true;
}

/// Whether an impulse, or a step in gain inside the symbol, has smeared its carriers.
bool AutoTracker::torn(const SymbolPlan& plan, const Pass& pass, bool stepped, bool unfit) const
{
    if (d_symbols == 0 || pass.residual < 2.5 * noise())
        return false;
    if (plan.is_training())
        return (stepped || unfit) && pass.akin && d_lock.locked() && !d_after_torn;
    // A step late in a symbol hardly shows in its power.
    return stepped || (pass.jumped && pass.sureness < 0.6 && !d_after_torn);
}

/// A torn symbol would spoil the prediction, by which the next one's gain is to be measured.
void AutoTracker::disregard(Pass& pass)
{
    pass.torn = true;
    pass.leaks = false;
    pass.pilots = {};
    pass.information *= 1e-4;
    d_joint.stop();
    d_bank.read(pass.model = d_bank.leader(), d_prior);
    d_measured.assign(d_prior.value(), padded(d_subspace.rank()));
    update(pass);
    set_slope(d_state, pass);
}

void AutoTracker::iterate(const SymbolPlan& plan, Pass& pass)
{
    start_guess(plan, pass);
    const double leak_weight = d_leakage.share() * mean(plan.mean_power());
    double leak = leak_weight * set_slope(d_prior, pass); // its power on a carrier
    if (leak > least_leak * noise())
        pass.noise += leak;
    const int most = plan.is_training() || !d_lock.locked() ? 8 : 6;
    bool cleaned = false;
    double last_change = infinity;
    for (int count = 1;; ++count) {
        const double assumed_noise = pass.noise;
        measure(plan, cleaned ? d_cleaned : d_carriers, pass);
        update(pass);
        const double change = improve_guess(plan, pass) * mean(plan.mean_power());
        pass.fast |= count == 1 && change > 0.5 * pass.noise && !plan.is_training();
        // A much faster model wins a symbol by being vague, and its slope means nothing.
        if (d_symbols < 4 || pass.model <= d_bank.leader() + 2)
            leak = leak_weight * set_slope(d_state, pass);
        pass.leaks = d_symbols > 1 && leak > least_leak * noise();

        const int least = d_symbols == 0 ? 2 : !pass.leaks ? 1 : leak > 2 * noise() ? 3 : 2;
        if (count == most || (count >= least && settled(plan, pass, change, assumed_noise)))
            return;
        // A large point at the band's edge makes the step overshoot there, more with each pass.
        if (change > 0.8 * std::exchange(last_change, change) && pass.sure())
            pass.damping += 1;

        d_subspace.synthesize(d_guess, d_channel);
        if (pass.leaks || cleaned) {
            d_subspace.synthesize(d_change, d_slope);
            d_leakage.cancel(d_carriers, d_decisions.mean, d_slope, fft_delay(), d_cleaned);
            if (!std::exchange(cleaned, true))
                pass.noise = std::max(noise(), pass.noise - leak);
        }
    }
}

void AutoTracker::start_guess(const SymbolPlan& plan, Pass& pass)
{
    if (d_joint.running())
        d_guess.assign(d_joint.value(), padded(d_subspace.rank()));
    d_subspace.synthesize(d_guess, d_channel);
    if (plan.pilots().empty())
        return;
    pass.pilots =
        d_pilots.refine(plan, d_carriers, d_subspace, d_prior.variances(),
                        {pass.noise, pass.error, d_oscillators.doubt()}, d_guess, d_channel);
    if (d_joint.running() && !pass.pilots.jumped)
        d_joint.heed_pilots(plan, d_carriers, d_joint.value(), static_cast<float>(pass.noise));
}

/// Whether another pass would find the same: neither the channel nor the noise has moved much.
bool AutoTracker::settled(const SymbolPlan& plan, const Pass& pass, double change,
                          double assumed_noise) const
{
    if (change > (pass.sure() ? 0.3 : 0.05) * pass.noise)
        return false;
    if (d_symbols == 0)
        return pass.noise > 0.7 * assumed_noise;
    return plan.is_training() || pass.noise < 1.5 * assumed_noise;
}

/// Decides with the guess, and takes one Newton step from it on the symbol's likelihood. That
/// gives a measurement of each component, with nearly independent errors of one variance.
void AutoTracker::measure(const SymbolPlan& plan, const Split& carriers, Pass& pass)
{
    const int rank = d_subspace.rank();
    if (d_joint.running())
        d_decisions.decide(plan, carriers, d_channel, pass.noise, d_joint.variances().data(),
                           plan.mean_power());
    else
        d_decisions.decide(plan, carriers, d_channel, pass.noise + pass.error * plan.mean_power());
    d_subspace.analyze(d_decisions.gradient, d_measured);

    const simd::Fit& fit = d_decisions.fit;
    const double share = mean(plan.bunching());
    const float steepness =
        simd::kernels().scale(d_measured.in(), 1, 0, padded(rank), d_measured.out());
    pass.sureness = std::clamp(fit.information / (fit.weight + 1e-30F), 0.0F, 1.0F);
    // The step is sized for the band's mean. If it makes the next guess, it must not overshoot
    // where the decisions are sure.
    pass.information =
        std::max(pass.sureness, d_joint.running() ? 0.3 : 0.75) * fit.weight * share + 1e-12;
    // A fit to doubtful decisions takes up less of the noise.
    const double before = fit.residual / (freedom() + (1 - pass.sureness) * rank);
    // What the step will explain is known only roughly, so it may not explain nearly all.
    const double explained = steepness / (fit.weight * share + 1e-12) / freedom();
    const double least =
        d_symbols == 0 && plan.bunching() > 1 ? 0.4 * before : std::min(0.4 * before, noise());
    pass.residual = std::max({before - explained, least, 1e-6 * before, noise_floor()});
    pass.noise = std::max(d_noise.of_symbol(pass.residual, freedom()), noise_floor());
    simd::kernels().subtract(d_guess.in(), d_measured.in(),
                             static_cast<float>(-1 / (pass.information * (1 + pass.damping))),
                             padded(rank), d_measured.out());
}

/// Takes the common phase out of the measurement and updates the best model with it.
void AutoTracker::update(Pass& pass)
{
    const auto& simd = simd::kernels();
    const int size = padded(d_subspace.rank());
    const auto noise = static_cast<float>(pass.noise / pass.information);
    if (pass.model != d_bank.leader() || pass.jumped)
        d_bank.read(pass.model = d_bank.leader(), d_prior);
    const simd::Agreement sums = simd.compare(d_prior.view(), d_measured.in(), size);
    cfloat cross(sums.cross_re, sums.cross_im);
    const cfloat plain = cross;
    if (pass.pilots.jumped)
        cross *= phasor(-pass.pilots.turn);
    pass.comparison = {cross, sums.predicted, sums.weighted + noise * sums.predicted};
    pass.turn = pass.pilots.turn + d_oscillators.correction(pass.comparison);
    const cfloat turn = d_smoother.next().turn = phasor(pass.turn);
    simd.scale(d_measured.in(), turn.real(), -turn.imag(), size, d_measured.out());
    const float surprise =
        sums.predicted + sums.measured - 2 * times(plain, std::conj(turn)).real();

    const float chance = noise * static_cast<float>(d_subspace.rank());
    // In a deep fade, a small miss is as large as the channel.
    const auto least = static_cast<float>(0.1 * d_profile.level() * carriers());
    pass.surprise = surprise - chance;
    pass.akin = plain.real() > 0 && square(plain.real()) > 0.6F * sums.predicted * sums.measured;
    pass.leapt = surprise > 0.3F * std::max({sums.predicted, sums.measured, least}) &&
                 surprise > 8 * (sums.error + chance);

    if (const int model = d_bank.choose(d_measured, noise); model != pass.model)
        d_bank.read(pass.model = model, d_prior);
    pass.jumped = d_bank.jumped(pass.model);
    const simd::Agreement after =
        simd.correct(d_prior.view(), d_measured.in(), noise, pass.jumped, size, d_state.view());
    pass.error = mean(after.error);
    pass.energy = after.predicted;
}

/// Returns the energy of the change.
double AutoTracker::improve_guess(const SymbolPlan& plan, const Pass& pass)
{
    const cfloat turn = d_smoother.next().turn;
    // The more carriers each component spans, the more of them can be in doubt without harm.
    const double tolerance = std::clamp(0.006 * carriers() / d_subspace.rank(), 0.04, 0.25);
    if (d_frames != Frames::packets && (pass.fast || pass.sureness < 1 - tolerance))
        d_doubtful = 20;
    if (pass.leapt || d_bank.jumped(d_bank.leader()))
        d_joint.stop(); // it allows for no jumps, and starts anew from the bank
    else if (d_doubtful > 0 && d_symbols > 0 && !d_joint.running())
        d_joint.start(d_bank, pass.model);
    if (d_joint.running())
        d_joint.update(plan, d_decisions, d_channel, d_guess, turn, static_cast<float>(pass.noise));
    const Split& value = d_joint.running() ? d_joint.value() : d_state.value();
    const int size = padded(d_subspace.rank());
    std::swap(d_guess, d_old_guess);
    simd::kernels().scale(value.in(), turn.real(), turn.imag(), size, d_guess.out());
    return simd::kernels().subtract(d_guess.in(), d_old_guess.in(), 1, size, d_old_guess.out());
}

/// Sets d_change to the channel's slope, and returns its energy.
double AutoTracker::set_slope(const Components& state, const Pass& pass)
{
    const cfloat turn = &state == &d_state ? d_smoother.next().turn : 1;
    return simd::kernels().combine(state.view(), d_bank.model(pass.model).slope.data(), turn.real(),
                                   turn.imag(), padded(d_subspace.rank()), d_change.out());
}

} // namespace gr::chantrack
