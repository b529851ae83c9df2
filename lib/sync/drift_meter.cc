// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/drift_meter.h"

namespace gr::chantrack {

void DriftMeter::restart(bool same_sender)
{
    d_line.age.reset();
    d_line.delay.reset();
    if (same_sender)
        return;
    d_line.moment = d_line.cross = d_drift = d_speed = 0;
    d_line.scatter.reset();
    d_by_slope = d_by_delay = {};
    d_slope_drift.reset();
    d_motion.reset();
}

/// A delay that grows turns the upper carriers back and the lower ones forward.
void DriftMeter::add_slope(const simd::Turning& t, double share, int symbols)
{
    const double mean = t.weight[1] / (t.weight[0] + 1e-30);
    const double spread = t.weight[2] - mean * t.weight[1];
    if (spread <= 1e-3 * t.weight[0])
        return;
    const double slope = (t.turn[1] - mean * t.turn[0]) / spread;
    const double samples = d_band.fft_len() / two_pi; // of delay, for a radian a carrier
    const double rest = t.motion - square(t.turn[0]) / t.weight[0] - square(slope) * spread;
    d_slope_drift.add(d_drift - slope * samples * share);
    // The motion that is left says how large the mimicry can be.
    d_motion.add(std::max(rest, 0.0) / t.weight[0] * share);
    d_speed = std::sqrt(d_motion.value());
    const double variance =
        mimicry(d_slope_drift.count() * symbols) * square(samples) * t.weight[0] / spread;
    d_by_slope = {d_slope_drift.value(), 1 / (12 * variance + 1e-30)};
    judge();
}

void DriftMeter::add_delay(const Split& channel, double centre, double width, int symbols)
{
    const simd::In h = channel.in();
    const int span = d_band.span();
    float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (int i = 1; i < span; ++i) {
        re += h.re[i] * h.re[i - 1] + h.im[i] * h.im[i - 1];
        im += h.im[i] * h.re[i - 1] - h.re[i] * h.im[i - 1];
    }
    const double delay = centre - std::atan2(im, re) / two_pi * d_band.fft_len();

    const double time = d_line.age.count() > 0 ? d_line.age.value() + symbols : 0;
    d_line.age.reset(time, d_line.age.count());
    d_line.age.add(0);
    d_line.delay.add(delay);
    d_line.moment += time * d_line.age.value() - d_line.moment / memory;
    d_line.cross += time * (delay - d_line.delay.value()) - d_line.cross / memory;
    if (!(d_line.moment > 0))
        return;
    const double drift = d_line.cross / d_line.moment;
    d_line.scatter.add(square(delay - d_line.delay.value() - drift * d_line.age.value()));

    // The delays are alike for the length of a fade. Until several have passed, their scatter
    // does not show how much of the window they can wander over.
    const double fades = 1 + d_line.scatter.count() * symbols * d_speed / 2;
    const double wander =
        square(width + 0.5) * (0.005 + 0.15 / fades) + 10 * d_line.scatter.value();
    d_by_delay = {drift, d_line.moment / (wander * (1 + d_line.scatter.count() / fades))};
    judge();
}

void DriftMeter::judge()
{
    const double weight = d_by_slope.weight + d_by_delay.weight;
    const double mean =
        (d_by_slope.drift * d_by_slope.weight + d_by_delay.drift * d_by_delay.weight) / weight;
    const double limit = 250e-6 * d_band.symbol_len(); // far beyond any crystal
    d_drift = std::clamp(beyond_chance(mean, 1 / weight), -limit, limit);
}

} // namespace gr::chantrack
