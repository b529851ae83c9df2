// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/prefix_pattern.h"

#include "base/check.h"

namespace gr::chantrack {
namespace {

/// A shorter prefix is lost in the echoes.
constexpr int least_prefix = 4;
/// So many samples of prefix show a signal 10 dB under the noise. Short symbols stop at the second
/// number, since each costs time at every place.
constexpr int enough_samples = 1024, most_symbols = 32;

} // namespace

PrefixPattern::PrefixPattern(const GridPlans& plans, std::int64_t symbols)
    : d_fft_len(plans.band().fft_len()),
      d_prefix(*std::min_element(plans.grid().cp_lens.begin(), plans.grid().cp_lens.end()))
{
    require(d_prefix >= least_prefix, "a grid's symbols are found by their prefixes, which need ",
            least_prefix, " samples or more, but this one has ", d_prefix);
    const auto count =
        std::min<std::int64_t>({symbols, most_symbols, enough_samples / d_prefix + 2});
    for (int symbol = 0; symbol < count; ++symbol)
        d_offsets.push_back(static_cast<int>(plans.start(symbol)) + plans.prefix(symbol) -
                            d_prefix);
}

void PrefixPattern::run(const cfloat* samples, int count)
{
    const int places = count + d_offsets.back();
    d_running.resize(places + d_prefix);
    for (int i = 0; i + 1 < places + d_prefix; ++i) {
        const cdouble early = samples[i], late = samples[i + d_fft_len];
        d_running[i + 1] = {d_running[i].product + times(std::conj(early), late),
                            d_running[i].energy + (power(early) + power(late)) / 2};
    }
    // In units of the mean energy, so that any level fits a float.
    const double scale = places / (d_running.back().energy + 1e-300);
    d_products.resize(places);
    d_powers.resize(places);
    for (int i = 0; i < places; ++i) {
        const Correlation &from = d_running[i], &to = d_running[i + d_prefix];
        d_products[i] = cfloat(scale * (to.product - from.product));
        d_powers[i] = static_cast<float>(scale * (to.energy - from.energy));
    }
    d_sums.assign(count, 0);
    d_energies.assign(count, 0);
    for (const int offset : d_offsets)
        for (int i = 0; i < count; ++i) {
            d_sums[i] += d_products[offset + i];
            d_energies[i] += d_powers[offset + i];
        }
}

PrefixPattern::Peak PrefixPattern::peak(int first, int end) const
{
    const auto coherence = [this](int i) {
        return power(d_sums[i]) / (square(d_energies[i]) + 1e-30F);
    };
    int best = first;
    for (int i = first; i < end; ++i)
        if (coherence(i) > coherence(best))
            best = i;
    return {best, d_sums[best],
            1.0 * coherence(best) * d_prefix * static_cast<int>(d_offsets.size())};
}

} // namespace gr::chantrack
