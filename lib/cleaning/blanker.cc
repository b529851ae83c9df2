// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/blanker.h"

#include "base/derotate.h"

namespace gr::chantrack {
namespace {

/// All carriers in phase give a peak of their number times the mean power. A payload may lie 6 dB
/// above the symbols around it.
constexpr double payload_boost = 4;
/// Over the level. A Gaussian signal passes this once in 1e7 samples, and an impulse under it
/// disturbs a symbol less than a wrong zero would.
constexpr float threshold = 16;
/// However few its carriers, the wanted signal is allowed this peak, which noise never reaches.
constexpr float least_own_peak = 2 * threshold;
/// A peak recurs if this share of its power comes a symbol before or after it.
constexpr float recurring_share = 0.25F;
/// Powers within this factor are the same peak. Two impulses are so alike one time in five.
constexpr float same_peak = 1.5F;
/// Over the level: an impulse that would spoil a symbol of any length if it were spared.
constexpr float towering = 200;
/// Surveys for which the blanker stays on after the last sure impulse.
constexpr int hold = 256;
/// Runs over which the share of blanked samples is averaged.
constexpr double share_memory = 1024;

} // namespace

Blanker::Blanker(const WantedSignal& wanted)
    : d_run(wanted.resolution()),
      d_symbol_len(wanted.symbol_len),
      d_own_peak(std::max(static_cast<float>(payload_boost * wanted.occupancy * wanted.fft_len),
                          least_own_peak)),
      d_share(share_memory),
      d_powers(d_run)
{
}

bool Blanker::recurs(const cfloat* sample) const
{
    for (const int symbol : {-d_symbol_len, d_symbol_len})
        for (const int drift : {-1, 0, 1})
            if (power(sample[symbol + drift]) > recurring_share * power(*sample))
                return true;
    return false;
}

bool Blanker::repeats(const cfloat* sample) const
{
    const auto same = [own = power(*sample)](cfloat other) {
        return power(other) < same_peak * own && own < same_peak * power(other);
    };
    return same(sample[-d_symbol_len]) || same(sample[d_symbol_len]);
}

/// The mean power of a run of Gaussian samples, whatever impulses it holds.
float Blanker::median_level(const cfloat* samples)
{
    std::transform(samples, samples + d_run, d_powers.begin(), power<float>);
    const auto middle = d_powers.begin() + d_run / 2;
    std::nth_element(d_powers.begin(), middle, d_powers.end());
    return *middle / std::log(2.0F);
}

void Blanker::survey(const cfloat* samples, const RunPowers& powers, float wanted_share)
{
    d_surveys_left = std::max(d_surveys_left - 1, 0);
    const float own_peak = std::max(wanted_share * d_own_peak, least_own_peak);
    const int margin = (reach() + d_run - 1) / d_run;
    const auto& means = powers.means;
    for (int run = margin; run + margin < RunPowers::count; ++run) {
        // Either side may be silence before or after a burst, and any run may hold an impulse.
        const float level = std::max(std::min(means[run - 2], means[run - 1]),
                                     std::min(means[run + 1], means[run + 2]));
        if (!(powers.peaks[run] > least_own_peak * level && level > 0))
            continue;
        const cfloat* first = samples + std::ptrdiff_t{run} * d_run;
        if (recurs(std::max_element(first, first + d_run,
                                    [](cfloat a, cfloat b) { return power(a) < power(b); })))
            continue;
        float usual = 0; // long runs all hold impulses, which then make their means
        for (const std::ptrdiff_t other : {-2, -1, 1, 2})
            usual = std::max(usual, median_level(first + other * d_run));
        if (powers.peaks[run] > own_peak * std::min(level, usual)) {
            d_surveys_left = hold;
            return;
        }
    }
}

void Blanker::blank(cfloat* run)
{
    float mean = 0, peak = 0;
    simd::kernels().run_powers(as_floats(run), d_run, 1, &mean, &peak);
    auto level = static_cast<float>(mean_power(run - 2L * d_run, 2 * d_run));
    int blanked = 0;
    for (cfloat* sample = run; peak > threshold * level && sample < run + d_run; ++sample) {
        if (power(*sample) <= threshold * level)
            continue;
        level = std::max(level, median_level(sample)); // a burst may be starting
        // Impulses come a symbol apart by chance, so one that towers must be repeated closely.
        const bool towers = power(*sample) > std::min(d_own_peak, towering) * level;
        if (power(*sample) <= threshold * level || (towers ? repeats(sample) : recurs(sample)))
            continue;
        if (power(*sample) > d_own_peak * level)
            d_surveys_left = hold;
        *sample = 0;
        ++blanked;
    }
    d_share.add(1.0 * blanked / d_run);
}

} // namespace gr::chantrack
