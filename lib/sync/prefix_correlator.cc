// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/prefix_correlator.h"

namespace gr::chantrack {
namespace {

/// So many samples of prefix show a signal 7 dB under the noise half of the time.
constexpr int wanted_samples = 192;
/// One symbol's prefix could be chance, and many hold the output back.
constexpr int fewest_symbols = 2, longest_wait = 32;
/// Nats. Noise passes at one symbol in ten, which costs no more than a match.
constexpr double least_evidence = 5;
/// Below this a product of floats has lost its digits.
constexpr double least_product = 1e-30;

} // namespace

std::pair<Correlation, int> correlate_prefixes(const Band& band, const cfloat* samples, int length)
{
    const int skipped = band.cp_len() / 4,
              count = band.cp_len() - skipped; // echoes spoil the start
    Correlation sum;
    for (int at = 0; at + band.symbol_len() <= length; at += band.symbol_len())
        sum += Correlation::of(samples + at + skipped, band.fft_len(), count);
    return {sum, length / band.symbol_len() * count};
}

PrefixCorrelator::PrefixCorrelator(const Band& band, std::int64_t most_symbols)
    : d_band(band),
      d_symbols(static_cast<int>(std::min<std::int64_t>(
          most_symbols,
          std::clamp(wanted_samples / std::max(band.cp_len(), 1), fewest_symbols, longest_wait)))),
      d_products(band.symbol_len() + band.cp_len()),
      d_powers(band.symbol_len() + band.cp_len())
{
}

std::optional<PrefixCorrelator::Timing> PrefixCorrelator::find(const cfloat* samples)
{
    const int length = d_band.symbol_len(), cp = d_band.cp_len();
    d_products.clear();
    std::fill(d_powers.begin(), d_powers.end(), 0.0F);
    for (int symbol = 0; symbol < d_symbols; ++symbol, samples += length)
        simd::kernels().correlate(as_floats(samples), as_floats(samples + d_band.fft_len()),
                                  length + cp, d_products.out(), d_powers.data());
    Correlation window, best;
    int place = 0;
    for (int i = 0; i < length + cp - 1; ++i) {
        window += {d_products[i], d_powers[i]};
        if (i < cp - 1)
            continue;
        if (power(window.product) > power(best.product)) {
            best = window;
            place = i - cp + 1;
        }
        window += {-d_products[i - cp + 1], -d_powers[i - cp + 1]};
    }
    if (best.coherence() * cp * d_symbols < least_evidence ||
        std::abs(best.product) < least_product)
        return std::nullopt;
    return Timing{place, std::arg(best.product) / two_pi, std::sqrt(best.coherence())};
}

} // namespace gr::chantrack
