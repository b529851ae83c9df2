// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/symptoms.h"

#include "base/derotate.h"
#include "base/fft.h"

namespace gr::chantrack {
namespace {

/// Values within this share of the peak are on it. A few are so by chance, and one in a hundred
/// begins to matter.
constexpr float on_limit = 0.995F;
constexpr int chance_hits = 8, harmless_ratio = 100;
/// Of the loudest run's power over the quietest one's.
constexpr double burst_ratio = 4;
/// Lags up to so many FFT lengths are tried.
constexpr int longest_lag = 16;
/// The shortest usual prefix repeats this share of the power.
constexpr double least_repeating = 1.0 / 40;
/// A peak stands so far over the median lag, where noise's highest of a thousand is at 3.3.
constexpr double significance = 5;

} // namespace

bool is_clipped(const cfloat* samples, std::int64_t count)
{
    // The peak of an OFDM signal is reached once. A converter's limit is reached again and again.
    const float* first = as_floats(samples);
    const float* last = first + 2 * std::max<std::int64_t>(count, 0);
    float peak = 0;
#pragma omp simd reduction(max : peak)
    for (const float* value = first; value < last; ++value)
        peak = std::abs(*value) > peak ? std::abs(*value) : peak;
    const auto hits =
        std::count_if(first, last, [peak](float x) { return std::abs(x) > on_limit * peak; });
    return hits > chance_hits + count / harmless_ratio;
}

bool has_bursts(const std::vector<cfloat>& samples, int run_len)
{
    double least = infinity, most = 0;
    for (std::size_t at = 0; at + run_len <= samples.size(); at += run_len) {
        const double level = mean_power(&samples[at], run_len);
        least = std::min(least, level);
        most = std::max(most, level);
    }
    return most > burst_ratio * least;
}

std::optional<double> prefix_lag(const std::vector<cfloat>& samples, int fft_len, int cp_len)
{
    const auto count = static_cast<int>(samples.size());
    const int first = std::min(cp_len + 3, fft_len / 3),
              end = std::min(longest_lag * fft_len, count / 8);
    if (end < fft_len + 2)
        return std::nullopt;
    Fft fft(2 << std::ilogb(count - 1), Fft::forward);
    const auto scale = static_cast<float>(1 / (mean_power(samples.data(), count) * count + 1e-30));
    std::copy(samples.begin(), samples.end(), fft.in());
    fft.run();
    std::transform(fft.out(), fft.out() + fft.size(), fft.in(),
                   [&](cfloat bin) { return power(bin) * scale / static_cast<float>(fft.size()); });
    fft.run();
    std::vector<double> shares(end + 1);
    std::transform(fft.out(), fft.out() + end + 1, shares.begin(),
                   [](cfloat x) { return std::abs(x); });

    std::vector<double> sorted(shares.begin() + first, shares.end());
    const auto median = sorted.begin() + (end - first) / 2;
    std::nth_element(sorted.begin(), median, sorted.end());
    const double least = std::max(least_repeating, significance * *median);
    const auto is_peak = [&](int lag) {
        return shares[lag] > least && shares[lag] >= std::max(shares[lag - 1], shares[lag + 1]);
    };
    int best = 0;
    for (int lag = std::max(first, 1); lag < end; ++lag)
        best = is_peak(lag) && (best == 0 || shares[lag] > shares[best]) ? lag : best;
    // Pilots and regular data repeat too, a whole symbol apart and maybe more strongly.
    best = is_peak(fft_len) && best % (fft_len + cp_len) == 0 ? fft_len : best;
    if (best == 0)
        return std::nullopt;
    const double before = shares[best - 1], after = shares[best + 1];
    return best + (after - before) / (shares[best] + std::max(after, before));
}

} // namespace gr::chantrack
