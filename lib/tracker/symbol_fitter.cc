// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/symbol_fitter.h"

#include <utility>

namespace gr::chantrack {
namespace {

constexpr double sure_certainty = 0.95, informative_certainty = 0.6;
/// With leakage of so many times the noise, the decisions need a further pass to get clear of it.
constexpr double heavy_leakage = 2;
constexpr int most_passes = 8, most_passes_in_lock = 6;
/// A pass that moves the channel by less than so many times the noise is the last. With sure
/// decisions, a Newton step leaves under a tenth of its energy to the next. Doubtful ones converge
/// slowly, so their steps understate the way that is left.
constexpr double settled_if_sure = 1.5, settled_in_doubt = 0.05;
/// The refiner comes back to a symbol later, and near the noise further passes only harden errors.
constexpr double settled_if_refined = 1;
/// Another pass follows if the noise rose by the first factor or, at a start, fell by the second.
constexpr double noise_rise = 1.5, noise_fall = 0.7;
/// A step that is not this much shorter than the last is overshooting.
constexpr double convergence = 0.8;
/// A Newton step is sized for the band's mean, and must not overshoot where decisions are sure.
constexpr double least_certainty = 0.75;
/// What a step will explain is known only roughly, so it leaves at least this share.
constexpr double least_unexplained = 0.4;
/// The bank's Doppler runs a little high, and the refiner takes this share of it as a floor.
constexpr double least_rate_share = 0.85;
/// Radians a symbol. The refiner would take a rise in speed for noise until its decisions have
/// slipped, so an outlier makes it allow for this Doppler at once.
constexpr double surprise_rate = 0.24;
/// An energy that only a covariance which rounding has ruined can give.
constexpr double diverged = 1e12;
/// A symbol that is disregarded keeps this share of its information.
constexpr double disregarded = 1e-4;
/// Symbols after a start in which any model's slope is better than none.
constexpr int young = 4;

} // namespace

bool SymbolFit::sure() const { return certainty > sure_certainty; }
bool SymbolFit::informative() const { return certainty > informative_certainty; }

SymbolFitter::SymbolFitter(const Band& band, Demodulator& demodulator, ChannelFilter& filter,
                           NoiseProfile& noise, StreamRefiner& refiner, Leakage& leakage)
    : d_band(band),
      d_carrier_share(1.0 / band.active()),
      d_demodulator(demodulator),
      d_filter(filter),
      d_noise(noise),
      d_refiner(refiner),
      d_leakage(leakage),
      d_pilots(band),
      d_decisions(band),
      d_channel(band.size()),
      d_cleaned(band.size()),
      d_work(band.size()),
      d_white_carriers(band.size()),
      d_white_channel(band.size()),
      d_guess(filter.search().max_rank()),
      d_old_guess(d_guess),
      d_measured(d_guess),
      d_slope(d_guess)
{
}

void SymbolFitter::get_opinion(const SymbolPlan& plan, SymbolPlan::Opinion& opinion)
{
    d_filter.subspace().synthesize(d_filter.state().value(), d_channel);
    d_has_prediction = true;
    const simd::In y = whitened(d_demodulator.carriers(), d_white_carriers).in(),
                   h = whitened(d_channel, d_white_channel).in();
    const ChannelFilter::Belief belief = d_filter.belief();
    const double error = belief.error + d_leakage.share() * d_filter.slope(1, d_slope) +
                         d_demodulator.oscillators.phase_variance() * belief.energy;
    const auto precision =
        static_cast<float>(1 / (d_filter.noise() + mean(error) * plan.mean_power()));
    const simd::Out match = opinion.match.out();
    float* gain = opinion.gain.data();
#pragma omp simd
    for (int i = 0; i < d_band.size(); ++i) {
        match.re[i] = (y.re[i] * h.re[i] + y.im[i] * h.im[i]) * precision;
        match.im[i] = (y.im[i] * h.re[i] - y.re[i] * h.im[i]) * precision;
        gain[i] = (square(h.re[i]) + square(h.im[i])) * precision;
    }
}

SymbolFit SymbolFitter::fit(const SymbolPlan& plan, bool tracking)
{
    // Training must be free to contradict the channel, and the refiner allows for no jumps.
    d_refined = d_refiner.active() && !plan.is_training();
    d_guess.assign(d_filter.state().value(), padded_rank());
    if (!std::exchange(d_has_prediction, false))
        d_filter.subspace().synthesize(d_guess, d_channel);
    return iterate(plan, plan.pilots().empty() ? PilotPhase::Result{} : read_pilots(plan),
                   tracking);
}

SymbolFit SymbolFitter::refit(const SymbolPlan& plan, const SymbolFit& first)
{
    d_refined = true;
    d_filter.predict();
    return iterate(plan, first.pilots, true);
}

bool SymbolFitter::weighted() const
{
    return !d_noise.even() && d_filter.age() >= unweighted_symbols;
}

const Split& SymbolFitter::whitened(const Split& values, Split& spare) const
{
    if (!weighted())
        return values; // NOLINT(bugprone-return-const-ref-from-parameter): never a temporary
    d_noise.whiten(values, spare);
    return spare;
}

/// Takes out a jump in timing, and turns the guess by the common phase.
PilotPhase::Result SymbolFitter::read_pilots(const SymbolPlan& plan)
{
    Oscillators& oscillators = d_demodulator.oscillators;
    const auto read = [&] {
        return PilotPhase::Pilots(plan, whitened(d_demodulator.carriers(), d_white_carriers),
                                  whitened(d_channel, d_white_channel));
    };
    PilotPhase::Pilots pilots = read();
    const PilotPhase::Variances variances{d_filter.noise(), mean(d_filter.belief().error),
                                          oscillators.phase_variance()};
    if (const double jump = d_pilots.timing_jump(pilots, variances); jump != 0) {
        oscillators.timing += jump;
        d_demodulator.normalize();
        pilots = read();
    }
    PilotPhase::Result result = d_pilots.compare(pilots, variances);
    if (result.jump && d_refiner.smoothing()) // it counts the pilots itself, and knows more
        result = {};
    if (const cfloat factor(result.factor); factor != 1.0F) {
        const auto& simd = simd::kernels();
        simd.scale(d_guess.in(), factor.real(), factor.imag(), padded_rank(), d_guess.out());
        simd.scale(d_channel.in(), factor.real(), factor.imag(), d_band.size(), d_channel.out());
    }
    return result;
}

SymbolFit SymbolFitter::iterate(const SymbolPlan& plan, const PilotPhase::Result& pilots,
                                bool tracking)
{
    const double noise = d_filter.noise(),
                 leak_weight = d_leakage.share() * mean(plan.mean_power());
    double leakage = leak_weight * d_filter.slope(cfloat(pilots.factor), d_slope);
    SymbolFit fit{};
    fit.pilots = pilots;
    fit.noise = noise + (leakage > Leakage::least_share * noise ? leakage : 0);
    d_carriers = &d_demodulator.carriers();
    if (d_refined) {
        fit.turn = std::arg(pilots.factor);
        begin_refining(plan, fit);
        d_refiner.read(view(fit), d_channel, d_decisions);
    }
    // In lock, the prediction is good enough for a first cancellation.
    const bool cancelled = !d_refined && tracking && d_filter.age() >= young && fit.noise > noise;
    if (cancelled) {
        decide(plan, *d_carriers, fit);
        cancel_leakage(leakage, fit);
    }
    const int most = plan.is_training() || !tracking ? most_passes : most_passes_in_lock;
    double last_change = infinity, damping = 0;
    for (int pass = 1;; ++pass) {
        const double assumed_noise = fit.noise;
        double change = 0;
        if (d_refined) {
            change = refine(*d_carriers, fit);
            if (!(change < diverged)) {
                d_refiner.abandon(d_filter.level()); // it is now idle, so this recurses once
                d_filter.predict();
                return this->fit(plan, tracking);
            }
            update(fit);
            if (pass == 1 && fit.innovation.outlier && d_refiner.can_speed_up(surprise_rate)) {
                begin_refining(plan, fit, surprise_rate);
                continue;
            }
        } else {
            measure(plan, *d_carriers, damping, fit);
            update(fit);
            change = improve_guess(fit);
        }
        change *= mean(plan.mean_power());
        fit.correction = pass == 1 ? change : fit.correction;
        // A much faster model wins a symbol by being vague, and its slope means nothing.
        if (d_filter.age() < young || !d_filter.chose_faster_model())
            leakage = leak_weight * d_filter.slope(fit.rotation, d_slope);
        fit.leakage = d_filter.age() > 1 && leakage > Leakage::least_share * noise ? leakage : 0;

        const int cancellations = fit.leakage > heavy_leakage * noise ? 2 : fit.leakage > 0 ? 1 : 0;
        const int least =
            std::max(cancellations + (cancelled ? 0 : 1), d_filter.age() == 0 ? 2 : 1);
        if (pass == most || (pass >= least && settled(plan, fit, change, assumed_noise)))
            return fit;
        // A large point at the band's edge makes the step overshoot there, more with each pass.
        if (change > convergence * std::exchange(last_change, change) && fit.sure())
            damping += 1;
        if (!d_refined)
            d_filter.subspace().synthesize(d_guess, d_channel);
        if (fit.leakage > 0 || d_carriers == &d_cleaned)
            cancel_leakage(leakage, fit);
    }
}

/// By the last decisions and slope. The noise loses that `power` the first time.
void SymbolFitter::cancel_leakage(double power, SymbolFit& fit)
{
    d_filter.subspace().synthesize(d_slope, d_work);
    d_leakage.cancel(d_demodulator.carriers(), d_decisions.mean, d_work, d_demodulator.fft_delay(),
                     d_cleaned);
    if (std::exchange(d_carriers, &d_cleaned) != &d_cleaned)
        fit.noise = std::max(d_filter.noise(), fit.noise - power);
}

void SymbolFitter::decide(const SymbolPlan& plan, const Split& carriers, const SymbolFit& fit)
{
    d_decisions.decide(plan, whitened(carriers, d_white_carriers),
                       whitened(d_channel, d_white_channel),
                       fit.noise + mean(d_filter.belief().error) * plan.mean_power());
}

/// Whether another pass would find the same: neither the channel nor the noise has moved much.
bool SymbolFitter::settled(const SymbolPlan& plan, const SymbolFit& fit, double change,
                           double assumed_noise) const
{
    const double limit = d_refined    ? settled_if_refined
                         : fit.sure() ? settled_if_sure
                                      : settled_in_doubt;
    if (change > limit * fit.noise)
        return false;
    if (d_filter.age() == 0)
        return fit.noise > noise_fall * assumed_noise;
    return plan.is_training() || fit.noise < noise_rise * assumed_noise;
}

/// Decides with the guess, and takes one Newton step from it on the symbol's likelihood. That
/// gives a measurement of each component, with nearly independent errors of one variance.
void SymbolFitter::measure(const SymbolPlan& plan, const Split& carriers, double damping,
                           SymbolFit& fit)
{
    const auto& simd = simd::kernels();
    decide(plan, carriers, fit);
    // A jammed carrier then pulls less, and its channel stays what its neighbours make it.
    if (weighted())
        d_noise.whiten(d_decisions.gradient, d_decisions.gradient);
    d_filter.subspace().analyze(d_decisions.gradient, d_measured);
    const float steepness = inner(d_measured.in(), d_measured.in(), padded_rank()).real();

    const simd::Fit& sums = d_decisions.fit;
    const double weight = sums.weight * mean(plan.bunching()) + 1e-12;
    fit.certainty = std::clamp(sums.information / (sums.weight + 1e-30F), 0.0F, 1.0F);
    fit.information = std::max(fit.certainty, least_certainty) * weight;
    simd.subtract(d_guess.in(), d_measured.in(),
                  static_cast<float>(-1 / (fit.information * (1 + damping))), padded_rank(),
                  d_measured.out());

    // A fit to doubtful decisions takes up less of the noise.
    const int freedom = d_filter.freedom();
    const double jam = fit.jam = weighted() ? 1 : d_noise.mean_factor();
    const double before =
        sums.residual / (jam * (freedom + (1 - fit.certainty) * d_filter.subspace().rank()));
    const bool noise_unknown = d_filter.age() == 0 && plan.bunching() > 1;
    const double least =
        std::min(least_unexplained * before, noise_unknown ? infinity : d_filter.noise());
    constexpr double rounding = 1e-6;
    set_residual(
        std::max({before - steepness / (weight * freedom * jam), least, rounding * before}), fit);
    fit.information /= jam;
}

void SymbolFitter::begin_refining(const SymbolPlan& plan, const SymbolFit& fit, double least_rate)
{
    d_refiner.begin(plan, d_demodulator.carriers(), fit.noise, view(fit),
                    std::max(least_rate, least_rate_share * d_filter.leading_rate()));
}

/// The same measurement from the refiner's decisions. Returns the energy of the channel's change.
double SymbolFitter::refine(const Split& carriers, SymbolFit& fit)
{
    const auto& simd = simd::kernels();
    const CellDetector::Summary summary = d_refiner.decide(carriers, fit.noise, view(fit));
    std::swap(d_channel, d_work);
    d_refiner.read(view(fit), d_channel, d_decisions);
    const float change = simd.subtract(d_channel.in(), d_work.in(), 1, d_band.size(), d_work.out());
    fit.jam = 1;
    fit.certainty = summary.certainty;
    fit.information = summary.information + 1e-12;
    simd.subtract(d_channel.in(), d_decisions.gradient.in(),
                  static_cast<float>(-1 / fit.information), d_band.size(), d_work.out());
    d_filter.subspace().analyze(d_work, d_measured);
    set_residual(summary.noise, fit);
    return change;
}

void SymbolFitter::set_residual(double residual, SymbolFit& fit)
{
    fit.residual = std::max(residual, d_filter.noise_floor());
    fit.noise = std::max(d_filter.noise_meter().of_symbol(fit.residual, d_filter.freedom()),
                         d_filter.noise_floor());
}

/// Takes the common phase out of the measurement, and updates the filter with the rest.
void SymbolFitter::update(SymbolFit& fit)
{
    const auto noise = static_cast<float>(fit.noise / fit.information);
    const simd::Agreement sums = d_filter.compare(d_measured, noise);
    cfloat cross(sums.cross_re, sums.cross_im);
    if (fit.pilots.jump)
        cross *= phasor(-*fit.pilots.jump);
    fit.phase = {cross, sums.predicted, sums.weighted + noise * sums.predicted};
    fit.turn = fit.pilots.jump.value_or(0) +
               d_demodulator.oscillators.correction(fit.phase, fit.certainty);
    fit.rotation = phasor(fit.turn);
    fit.innovation = d_filter.update(d_measured, fit.rotation);
}

/// Returns the energy of the change.
double SymbolFitter::improve_guess(const SymbolFit& fit)
{
    const auto& simd = simd::kernels();
    const cfloat turn = fit.rotation;
    std::swap(d_guess, d_old_guess);
    simd.scale(d_filter.state().value().in(), turn.real(), turn.imag(), padded_rank(),
               d_guess.out());
    return simd.subtract(d_guess.in(), d_old_guess.in(), 1, padded_rank(), d_old_guess.out());
}

void SymbolFitter::disregard(const SymbolPlan& plan, SymbolFit& fit)
{
    fit.leakage = fit.turn = 0;
    fit.rotation = 1;
    fit.information *= disregarded;
    fit.pilots = {};
    fit.phase = {};
    fit.innovation = {};
    d_filter.disregard(static_cast<float>(fit.noise / fit.information));
    d_filter.slope(1, d_slope);
    if (!d_refiner.active())
        return;
    begin_refining(plan, fit);
    d_refiner.decide(d_demodulator.carriers(), fit.noise / disregarded, view(fit));
}

} // namespace gr::chantrack
