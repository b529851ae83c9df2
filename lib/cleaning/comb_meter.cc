// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/comb_meter.h"

#include "base/derotate.h"

#include <volk/volk.h>

#include <functional>

namespace gr::chantrack {
namespace {

/// The comb is judged by the line with this share of the carriers over it, and at least so many
/// lines: a few real tones may share a comb by chance.
constexpr double stronger_share = 0.25;
constexpr int fewest_stronger = 4;
/// Over that line, for carriers that add in phase on a peak of the channel. Random data leaves the
/// comb about a twentieth of a carrier's power, so there this asks for two carriers' power.
constexpr double margin = 40;
constexpr int fewest_symbols = 8;
/// Of a symbol's power: what single precision leaves when its mean is taken off.
constexpr double rounding = 1e-6, least_power = 1e-37;

} // namespace

CombMeter::CombMeter(const WantedSignal& wanted)
    : d_rank(
          std::max(nearest(stronger_share * wanted.occupancy * wanted.fft_len), fewest_stronger)),
      d_fft(wanted.symbol_len, Fft::forward),
      d_symbol(wanted.symbol_len),
      d_lines(wanted.symbol_len)
{
}

bool CombMeter::stands_out(const cfloat* samples, int count, double frequency)
{
    const int length = d_fft.size();
    if (count < fewest_symbols * length || d_rank >= length)
        return true;
    // The mean symbol. Each counts by the inverse of its noise, so the gaps between bursts decide.
    d_fft.clear();
    double total = 0;
    for (int first = 0; first + length <= count; first += length) {
        derotate(samples + first, length, frequency, first, d_symbol.data());
        const simd::Sums sums = simd::kernels().moments(as_floats(d_symbol.data()), length);
        const double rest = sums.energy - power(cdouble(sums.re, sums.im)) / length;
        const double weight = 1 / std::max({rest, rounding * sums.energy, least_power});
        const auto share = static_cast<float>(weight / (total += weight));
        for (int i = 0; i < length; ++i)
            d_fft.in()[i] += share * (d_symbol[i] - d_fft.in()[i]);
    }
    d_fft.run();
    volk_32fc_magnitude_squared_32f(d_lines.data(), d_fft.out(), length);
    std::nth_element(d_lines.begin(), d_lines.begin() + d_rank, d_lines.end(), std::greater<>());
    return power(d_fft.out()[0]) > margin * d_lines[d_rank];
}

} // namespace gr::chantrack
