// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/halves_detector.h"

namespace gr::chantrack {
namespace {

// Evidence is in nats: noise passes s of them with odds of about exp(-s) a try.

/// The halves alone must show this much, or their phase says nothing of the offset.
constexpr double least_halves_evidence = 2;
/// With this much they pass whatever the power does, as it need not rise between packets.
constexpr double ample_halves_evidence = 9;
/// Otherwise the power must rise too, and both together must show the second figure. Noise then
/// gives a peak once in some thousand samples, and matching it costs less than finding it.
constexpr double least_rise_evidence = 1.2, least_evidence = 6;
/// The power before a peak is measured over this many symbols: the shortest usual gap.
constexpr int quiet_symbols = 2;
/// A tone keeps its coherence at any lag, where a sync word keeps far less of it than this.
constexpr double tone_coherence = 0.8;
/// With this many steps in a half, the best window misses an eighth of it at most.
constexpr int steps_in_half = 4;

/// The coherence over `count` samples that is worth so much evidence.
float coherence_for(double evidence, int count)
{
    return static_cast<float>(1 - std::exp(-evidence / count));
}

/// The log-likelihood ratio for a higher power in the samples `after` than in those `before`.
double evidence_of_rise(double before, int count_before, double after, int count_after)
{
    if (after <= before)
        return 0;
    const double both =
        (count_before * before + count_after * after) / (count_before + count_after);
    return count_before * std::log(both / before) + count_after * std::log(both / after);
}

} // namespace

HalvesDetector::HalvesDetector(const Band& band, int burst_len)
    : d_band(band),
      d_burst_len(burst_len),
      d_half(band.fft_len() / 2),
      d_step(std::max(d_half / steps_in_half, 1)),
      // The prefix repeats too, but echoes spoil its start.
      d_steps((d_half + band.cp_len() / 2) / d_step),
      d_least_coherence(coherence_for(least_halves_evidence, d_steps * d_step)),
      d_ample_coherence(coherence_for(ample_halves_evidence, d_steps * d_step)),
      d_runs(batch + d_steps),
      d_windows{}
{
}

void HalvesDetector::move_to(std::int64_t position)
{
    d_position = position;
    d_next = d_count = 0;
    d_height = 0;
}

/// Each window is summed anew: a running sum would keep a strong burst's rounding into a weak one.
void HalvesDetector::correlate(const SampleStore& store, std::int64_t until)
{
    d_next = 0;
    d_count =
        static_cast<int>(std::min<std::int64_t>((until - d_position - 1) / d_step + 1, batch));
    simd::kernels().lagged_runs(as_floats(store.at(d_position)),
                                as_floats(store.at(d_position + d_half)), d_step,
                                d_count + d_steps - 1, d_runs.data());
    std::copy_n(d_runs.begin(), d_count, d_windows.begin());
    for (int step = 1; step < d_steps; ++step)
        for (int i = 0; i < d_count; ++i) {
            d_windows[i].re += d_runs[i + step].re;
            d_windows[i].im += d_runs[i + step].im;
            d_windows[i].energy += d_runs[i + step].energy;
        }
}

std::optional<HalvesDetector::Peak> HalvesDetector::advance(const SampleStore& store,
                                                            std::int64_t until)
{
    const int patience = d_half / 2 + d_band.cp_len() / 2; // for a higher peak of the same symbol
    while (d_position < until) {
        if (d_next == d_count)
            correlate(store, until);
        const simd::Sums& sums = d_windows[d_next++];
        const Correlation halves{{sums.re, sums.im}, sums.energy};
        const std::int64_t at = d_position;
        d_position += d_step;
        if (power(halves.product) > d_least_coherence * square(halves.energy)) {
            // The energy counts too, so that a sync word wins over a weaker tone beside it.
            const double height = square(halves.coherence()) * halves.energy;
            if (height > d_height) {
                d_peak = {at, halves};
                d_height = height;
            }
        }
        if (d_height > 0 && at - d_peak.at >= patience) {
            d_height = 0;
            if (stands_out(store) && !is_tone(store))
                return d_peak;
        }
    }
    return std::nullopt;
}

bool HalvesDetector::stands_out(const SampleStore& store) const
{
    const double coherence = d_peak.halves.coherence();
    if (coherence >= d_ample_coherence)
        return true;
    const int length = d_steps * d_step, quiet = quiet_symbols * d_band.symbol_len();
    const cfloat* window = store.at(d_peak.at);
    const double before = mean_power(window - d_band.cp_len() - quiet, quiet);
    const double within = d_peak.halves.energy / length;
    if (within <= before)
        return false;
    // The lesser of the two, or every peak of the noise just before a burst would pass.
    const double after = std::min(within, mean_power(window, d_burst_len));
    const double rise = evidence_of_rise(before, quiet, after, d_burst_len);
    return rise >= least_rise_evidence && rise - length * std::log(1 - coherence) >= least_evidence;
}

bool HalvesDetector::is_tone(const SampleStore& store) const
{
    const auto coherent_at = [&](int lag) {
        return Correlation::of(store.at(d_peak.at), lag, d_steps * d_step).coherence() >
               tone_coherence * d_peak.halves.coherence();
    };
    // Two lags that share no period with the halves or with each other.
    return coherent_at(d_half * 3 / 4) && coherent_at(d_half / 3 + 1);
}

} // namespace gr::chantrack
