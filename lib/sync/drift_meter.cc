// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/drift_meter.h"

namespace gr::chantrack {
namespace {

/// In carriers^2. If the channel's power has less variance than this over the carriers' index, it
/// lies on a single carrier, and no line can be fitted.
constexpr double least_index_variance = 1e-3;
/// The slope's variance is overstated by this factor, so that alone it counts from 3.5 standard
/// deviations. Less follows a clock sooner, and takes more fading for one.
constexpr double slope_variance_factor = 12;
/// The mean delay is taken to be independent after this much of the rms Doppler's phase.
constexpr double radians_per_fade = 2;
/// The variance with which fading moves the mean delay, over the window's squared width: a floor,
/// and a part that falls with the number of fades. A delay anywhere in the window would have 1/12.
/// These are tuned, with the same trade as the slope's factor.
constexpr double least_delay_variance = 0.005, first_delay_variance = 0.15;
/// Samples added to the width, so that the narrowest window does not claim an exact delay.
constexpr double width_margin = 0.5;
/// The variance that is measured about the line is overstated too, by this factor.
constexpr double residual_variance_factor = 10;
/// 250 ppm is far beyond any crystal.
constexpr double largest_clock_offset = 250e-6;

} // namespace

void DriftMeter::restart(bool same_sender)
{
    d_line.age.reset();
    d_line.delay.reset();
    if (same_sender)
        return;
    d_line.time_squares = d_line.cross_products = d_drift = d_rms_doppler = 0;
    d_line.residual_variance.reset();
    d_by_slope = d_by_delay = {};
    d_slope_drift.reset();
    d_mean_square_doppler.reset();
}

/// A delay that grows turns the upper carriers back and the lower ones forward. So this fits a line
/// to each carrier's rate of rotation against its index, weighted by its power.
void DriftMeter::add_slope(const simd::Turning& sums, double share, int symbols)
{
    const double energy = sums.weight[0];
    const double mean_index = sums.weight[1] / (energy + 1e-30);
    const double index_squares = sums.weight[2] - mean_index * sums.weight[1];
    if (index_squares <= least_index_variance * energy)
        return;
    const double slope = (sums.turn[1] - mean_index * sums.turn[0]) / index_squares;
    const double samples = d_band.fft_len() / two_pi; // of delay, for a radian a carrier
    d_slope_drift.add(d_drift - slope * samples * share);
    // The change that neither a common rotation nor the line explains is fading.
    const double fading =
        sums.motion - square(sums.turn[0]) / sums.weight[0] - square(slope) * index_squares;
    d_mean_square_doppler.add(std::max(fading, 0.0) / energy * share);
    d_rms_doppler = std::sqrt(d_mean_square_doppler.value());
    const double variance =
        fading_variance(d_slope_drift.count() * symbols) * square(samples) * energy / index_squares;
    d_by_slope = {d_slope_drift.value(), 1 / (slope_variance_factor * variance + 1e-30)};
    combine_estimates();
}

void DriftMeter::add_delay(const Split& channel, double centre, double width, int symbols)
{
    // The phase of the correlation between neighbouring carriers gives the mean delay.
    const simd::In h = channel.in();
    const int span = d_band.span();
    float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (int i = 1; i < span; ++i) {
        re += h.re[i] * h.re[i - 1] + h.im[i] * h.im[i - 1];
        im += h.im[i] * h.re[i - 1] - h.re[i] * h.im[i - 1];
    }
    const double delay = centre - std::atan2(im, re) / two_pi * d_band.fft_len();

    // A running regression. It keeps ages in place of times, so nothing grows with the run.
    const double time = d_line.age.count() > 0 ? d_line.age.value() + symbols : 0;
    d_line.age.reset(time, d_line.age.count());
    d_line.age.add(0);
    d_line.delay.add(delay);
    d_line.time_squares += time * d_line.age.value() - d_line.time_squares / memory;
    d_line.cross_products += time * (delay - d_line.delay.value()) - d_line.cross_products / memory;
    if (!(d_line.time_squares > 0))
        return;
    const double drift = d_line.cross_products / d_line.time_squares;
    d_line.residual_variance.add(square(delay - d_line.delay.value() - drift * d_line.age.value()));

    // The delays are alike for the length of a fade. Until several have passed, their variance
    // does not show how much of the window they can wander over.
    const double fades =
        1 + d_line.residual_variance.count() * symbols * d_rms_doppler / radians_per_fade;
    const double delay_variance =
        square(width + width_margin) * (least_delay_variance + first_delay_variance / fades) +
        residual_variance_factor * d_line.residual_variance.value();
    d_by_delay = {drift, d_line.time_squares /
                             (delay_variance * (1 + d_line.residual_variance.count() / fades))};
    combine_estimates();
}

void DriftMeter::combine_estimates()
{
    const double weight = d_by_slope.weight + d_by_delay.weight;
    const double mean =
        (d_by_slope.drift * d_by_slope.weight + d_by_delay.drift * d_by_delay.weight) / weight;
    const double limit = largest_clock_offset * d_band.symbol_len();
    d_drift = std::clamp(beyond_chance(mean, 1 / weight), -limit, limit);
}

} // namespace gr::chantrack
