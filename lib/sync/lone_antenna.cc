// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/lone_antenna.h"

#include "sync/prefix_correlator.h"

namespace gr::chantrack {
namespace {

/// Standard deviations by which a correlation may have come out too low.
constexpr double margin = 1.5;
/// The others are of no use if together they surely have under this share of the best one's SNR.
/// Typically they then have half of that, and would gain no more than estimating them costs.
constexpr double negligible_share = 0.1;
/// The squared correlation of two antennas' samples under which one cancels less than 0.2 dB of
/// the other's noise.
constexpr double negligible_coherence = 0.05;

/// From the correlation coefficient of a prefix with its symbol's tail.
double snr_of(double correlation) { return correlation / std::max(1 - correlation, 1e-9); }

} // namespace

std::optional<int> lone_antenna(const Band& band, const PerAntenna<const cfloat*>& samples,
                                int antennas, int length)
{
    PerAntenna<double> correlations{};
    double deviation = 0;
    for (int a = 0; a < antennas; ++a) {
        const auto [sum, products] = correlate_prefixes(band, samples[a], length);
        correlations[a] = std::sqrt(sum.coherence());
        deviation = 1 / std::sqrt(products + 1e-9);
    }
    const auto best = static_cast<int>(std::max_element(correlations.begin(), correlations.end()) -
                                       correlations.begin());
    double others = 0;
    for (int a = 0; a < antennas; ++a) {
        if (a == best)
            continue;
        others += snr_of(correlations[a] + margin * deviation);
        const simd::Sums cross =
            simd::kernels().lagged(as_floats(samples[a]), as_floats(samples[best]), length);
        if (power(cdouble(cross.re, cross.im) / static_cast<double>(length)) >
            negligible_coherence * mean_power(samples[a], length) *
                mean_power(samples[best], length))
            return std::nullopt;
    }
    return others < negligible_share * snr_of(correlations[best]) ? std::optional(best)
                                                                  : std::nullopt;
}

} // namespace gr::chantrack
