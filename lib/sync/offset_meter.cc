// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/offset_meter.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// In symbols. A longer one averages more fading away, and lags an oscillator that wanders.
constexpr double memory = 256;

} // namespace

OffsetMeter::OffsetMeter(const Band& band)
    : d_band(band),
      d_clock(band),
      d_turn(memory),
      d_energy(memory),
      d_slope(band.size())
{
}

void OffsetMeter::restart(bool same_sender)
{
    d_clock.restart(same_sender);
    d_turn.reset();
    d_energy.reset();
}

void OffsetMeter::add_link(const Split& channel, const Split& slope, const Reference& taken)
{
    // The symbol is an old one, so the drift that was taken out may not be the clock's present one.
    const auto turn =
        static_cast<float>(two_pi * (d_clock.drift() - taken.drift) / d_band.fft_len());
    for (int i = 0; i < d_band.span(); ++i)
        d_slope.set(i, slope[i] +
                           times(channel[i], {0, turn * static_cast<float>(i + d_band.first())}));
    const simd::Turning sums = simd::kernels().turning(channel.in(), d_slope.in(), d_band.size());
    for (int k = 0; k < 3; ++k)
        d_sums.weight[k] += sums.weight[k];
    for (int k = 0; k < 2; ++k)
        d_sums.turn[k] += sums.turn[k];
    d_sums.motion += sums.motion;
}

void OffsetMeter::add_symbol(const Split& channel, const Reference& taken, double width)
{
    const simd::Turning sums = std::exchange(d_sums, {});
    const double energy = sums.weight[0];
    if (!(energy > 0) || !std::isfinite(sums.motion + sums.weight[2]))
        return;
    d_turn.add(taken.rate * energy + sums.turn[0]);
    d_energy.add(energy);
    d_clock.add_slope(sums, std::min(energy / d_energy.value(), 1.0), 1);
    d_clock.add_delay(channel, taken.timing, width, 1);
}

void OffsetMeter::steer(Reference& reference) const
{
    if (d_turn.count() > 0)
        reference.rate = beyond_chance(offset(), d_clock.fading_variance(d_turn.count()));
    reference.drift = d_clock.drift();
}

} // namespace gr::chantrack
