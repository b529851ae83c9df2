// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/noise_learner.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// Of the signal's power. In fast fading, leakage leaves errors this small that differ from carrier
/// to carrier. They must not pass for a jammer, and a jammer that weak harms little.
constexpr double harmless_share = 1e-3;
/// A noise profile is dropped when so many trainings in a row show under this share of the noise
/// that it expects. With a single jammed carrier, chance does that once in fifty.
constexpr double least_jam_share = 1.0 / 3;
constexpr int most_contradictions = 3;

} // namespace

NoiseLearner::NoiseLearner(const Band& band, const ChannelFilter& filter,
                           const SymbolFitter& fitter, const StreamRefiner& refiner,
                           NoiseProfile& profile)
    : d_band(band),
      d_filter(filter),
      d_fitter(fitter),
      d_refiner(refiner),
      d_profile(profile),
      d_carriers(band.size()),
      d_channel(band.size()),
      d_misfit(band.size()),
      d_last_pull(band.size())
{
}

/// Wrong decisions on some carriers look like a jammer, and keep themselves wrong once those count
/// less. A new channel's training is free of that: it is known, and all its carriers count alike.
void NoiseLearner::check(const SymbolPlan& plan, const SymbolFit& fit, double gain)
{
    if (d_profile.even() || plan.is_comb() || !(d_last_noise > 0))
        return;
    const double noise = std::exchange(d_last_noise, 0) * square(gain);
    double expected = 0;
    for (int i = 0; i < d_band.span(); ++i) {
        float left = d_band.mask()[i]; // of a carrier's noise, after the fit
        d_filter.subspace().at_carrier(i, [&left](int, float value) { left -= square(value); });
        expected += noise * left * (*d_profile.factors())[i];
    }
    const bool contradicted =
        fit.residual * fit.jam * d_filter.freedom() < least_jam_share * expected;
    d_contradictions = contradicted ? d_contradictions + 1 : 0;
    if (d_contradictions == most_contradictions) {
        d_profile = NoiseProfile(d_band);
        d_contradictions = 0;
    }
}

void NoiseLearner::add(const SymbolPlan& plan, const SymbolFit& fit)
{
    if (d_filter.age() < SymbolFitter::unweighted_symbols || !d_profile.wants_symbol())
        return;
    const double harmless = harmless_share * d_filter.level() * plan.mean_power();
    if (const Floats* factors = d_profile.factors();
        factors != nullptr &&
        *std::max_element(factors->begin(), factors->end()) * fit.noise < harmless)
        d_profile = NoiseProfile(d_band);
    if (!d_profile.even() && !plan.is_training())
        d_profile.add_levels(d_fitter.carriers(), d_fitter.channel(), plan.mean_power(), fit.noise);
    if (d_fitter.refined()) {
        d_profile.add(d_refiner.misfit());
        return;
    }
    // By the channel after the update: the prediction errs most at the band's edges.
    d_filter.subspace().synthesize(d_fitter.components(), d_channel);
    if (!d_profile.even()) {
        d_profile.whiten(d_fitter.carriers(), d_carriers);
        d_profile.whiten(d_channel, d_channel);
    }
    const simd::In y = (d_profile.even() ? d_fitter.carriers() : d_carriers).in(),
                   h = d_channel.in(), x = d_fitter.decisions().mean.in();
    const float* sent_power = d_fitter.decisions().weight.data();
    const auto floor = static_cast<float>(d_profile.even() ? harmless : 0);
    const auto precision = static_cast<float>(1 / (fit.noise + floor));
    // The fit has taken up as much of the noise as its own error. Without that term, the carriers
    // that weigh most would seem ever cleaner.
    const auto error = static_cast<float>(d_filter.belief().error / d_band.active());
    const float* weights = d_profile.weights();
    float* misfit = d_misfit.data();
#pragma omp simd
    for (int i = 0; i < d_band.size(); ++i) {
        const float doubt = sent_power[i] - square(x.re[i]) - square(x.im[i]);
        misfit[i] = precision * (square(y.re[i] - x.re[i] * h.re[i] + x.im[i] * h.im[i]) +
                                 square(y.im[i] - x.re[i] * h.im[i] - x.im[i] * h.re[i]) +
                                 std::max(doubt - 1e-6F * sent_power[i], 0.0F) *
                                     (square(h.re[i]) + square(h.im[i])) +
                                 error * sent_power[i] * square(weights[i]) + floor);
    }
    if (!d_profile.even())
        discount_lag(plan, y, h, precision);
    d_profile.add(d_misfit);
}

/// A carrier that counts less is followed more slowly, and the lag would pass for more noise, until
/// a clean carrier stays out for good. But the data scramble noise, whereas lag pulls the same way
/// in one symbol after another. So that part is taken off the misfit.
void NoiseLearner::discount_lag(const SymbolPlan& plan, simd::In y, simd::In h, float precision)
{
    const simd::In x = d_fitter.decisions().mean.in();
    const simd::Out last = d_last_pull.out();
    const float *sent_power = d_fitter.decisions().weight.data(), *data = plan.data().data();
    const float scale = precision / plan.mean_power();
    float* misfit = d_misfit.data();
#pragma omp simd
    for (int i = 0; i < d_band.size(); ++i) {
        const float re =
            data[i] * (y.re[i] * x.re[i] + y.im[i] * x.im[i] - sent_power[i] * h.re[i]);
        const float im =
            data[i] * (y.im[i] * x.re[i] - y.re[i] * x.im[i] - sent_power[i] * h.im[i]);
        const float lag = scale * (re * last.re[i] + im * last.im[i]);
        misfit[i] -= std::max(std::min(lag, misfit[i]), -misfit[i]);
        last.re[i] = re;
        last.im[i] = im;
    }
}

} // namespace gr::chantrack
