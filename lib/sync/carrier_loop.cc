// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/carrier_loop.h"

#include "sync/prefix_correlator.h"

namespace gr::chantrack {
namespace {

/// Symbols in the average: many fades, yet little drift.
constexpr double memory = 128;
/// Symbols from one change of the slope to the next, which spares most arctangents.
constexpr int update_every = 16;
/// An offset this small leaks 35 dB under the signal, and Doppler alone shows as much.
constexpr double tolerated_offset = 0.01;
/// Spacings a symbol. This bends the phase as much as fading at 0.005 spacings of Doppler does.
constexpr double steepest_slope = 2e-4;
/// Steering would take 500 symbols, with leakage 15 dB under the signal. A restart costs less.
constexpr double largest_steered = 0.1;
/// Deviations of the measurement that are added to that, since a restart by mistake costs much.
constexpr double deviations_to_jump = 4;
/// A measurement with this deviation steers at half speed, so that a weak signal's is averaged
/// for longer, and that of noise alone moves next to nothing.
constexpr double rough_deviation = 0.03;
/// An estimator with sparse pilots copes with twice this, but not with much more.
constexpr double sure_deviation = 0.015;

} // namespace

void CarrierLoop::restart(double offset)
{
    d_offset = offset;
    d_average = {};
    settle();
}

void CarrierLoop::settle()
{
    d_offset += miss(d_average);
    d_slope = d_turns = 0;
    d_until_update = update_every;
    d_latest = {};
}

void CarrierLoop::turn(const cfloat* in, cfloat* out)
{
    const double cycles = -d_offset / d_band.fft_len();
    simd::kernels().shift(as_floats(in), d_band.symbol_len(), d_turns, cycles, as_floats(out));
    d_turns += cycles * d_band.symbol_len();
    d_turns -= std::floor(d_turns);
    d_offset += d_slope;
}

void CarrierLoop::observe(const cfloat* symbol)
{
    if (!PrefixCorrelator::serves(d_band))
        return;
    const Correlation prefix = Correlation::of(symbol, d_band.fft_len(), d_band.cp_len());
    for (Prefixes* prefixes : {&d_average, &d_latest}) {
        constexpr double kept = 1 - 1 / memory;
        prefixes->sum = {kept * prefixes->sum.product + prefix.product,
                         kept * prefixes->sum.energy + prefix.energy};
        prefixes->count = kept * prefixes->count + 1;
    }
    if (--d_until_update > 0)
        return;
    d_until_update = update_every;
    const double error = miss(d_average);
    const double trust = 1 / (1 + square(deviation(d_average) / rough_deviation));
    const double slope = trust * (std::abs(error) - tolerated_offset) / memory;
    d_slope = std::copysign(std::clamp(slope, 0.0, steepest_slope), error);
}

bool CarrierLoop::is_sure() const
{
    return !PrefixCorrelator::serves(d_band) || deviation(d_average) < sure_deviation;
}

std::optional<double> CarrierLoop::take_jump()
{
    const double error = miss(d_latest);
    const bool far = std::abs(error) > largest_steered + deviations_to_jump * deviation(d_latest);
    d_latest = {};
    return far ? std::optional(d_offset + error) : std::nullopt;
}

double CarrierLoop::miss(const Prefixes& prefixes) const
{
    if (power(prefixes.sum.product) == 0)
        return 0;
    return std::remainder(std::arg(prefixes.sum.product) / two_pi - d_offset, 1);
}

/// Of the phase of a correlation, over 2 pi. The noise may be as narrow as the band.
double CarrierLoop::deviation(const Prefixes& prefixes) const
{
    const double coherence = std::min(prefixes.sum.coherence(), 1.0);
    const double independent =
        prefixes.count * std::max(1.0 * d_band.cp_len() * d_band.active() / d_band.fft_len(), 1.0);
    return coherence > 0 ? std::sqrt((1 - coherence) / (2 * independent * coherence)) / two_pi
                         : infinity;
}

} // namespace gr::chantrack
