// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/noise_profile.h"

namespace gr::chantrack {
namespace {

/// Symbols in each carrier's mean, which then errs by 10 %.
constexpr float memory = 48;
/// One symbol in so many is looked at while the noise is even; and the factors are made anew after
/// so many have been.
constexpr int even_stride = 4, refresh_interval = 4;
/// One symbol raises a mean by a quarter at most, so that an impulse does not mark a carrier.
constexpr float largest_rise = 12;
/// The noise is uneven from the first factor on, until all are under the second. Leakage and the
/// band's edges give less.
constexpr float uneven = 3, even_again = 1.8F;
/// The usual noise is that of the carrier with this share of the others under it, times what
/// chance puts that under the mean. So most of the band may be jammed.
constexpr double usual_share = 0.25;
constexpr float usual_bias = 1.1F;
/// A carrier with less than this share of its power has been cut; chance takes a tenth at most.
/// Points have under three times the mean power, so they lack no less than the second figure.
constexpr float cut_share = 0.5F, deepest_lack = 5;
/// Beyond this a carrier is as good as erased.
constexpr float most_factor = 1e5F;

} // namespace

NoiseProfile::NoiseProfile(const Band& band)
    : d_band(&band),
      d_means(band.mask()),
      d_factors(band.size(), 1),
      d_sorted(band.size()),
      d_missing(band.size()),
      d_weights(band.size())
{
    std::fill_n(d_weights.out().re, band.size(), 1.0F);
}

void NoiseProfile::whiten(const Split& in, Split& out) const
{
    simd::kernels().multiply(in.in(), d_weights.in(), false, d_band->size(), out.out());
}

bool NoiseProfile::wants_symbol()
{
    d_skipped = d_even ? (d_skipped + 1) % even_stride : 0;
    return d_skipped == 0;
}

void NoiseProfile::add(const Floats& misfit)
{
    const float *mask = d_band->mask().data(), *factors = d_factors.data(), *found = misfit.data();
    float* means = d_means.data();
    float total = 0, most = 0;
#pragma omp simd reduction(+ : total) reduction(max : most)
    for (int i = 0; i < d_band->size(); ++i) {
        const float seen = found[i] * factors[i], limit = largest_rise * (means[i] + 1);
        means[i] += ((seen < limit ? seen : limit) * mask[i] - means[i]) * (1 / memory);
        total += means[i];
        most = means[i] > most ? means[i] : most;
    }
    // A jammer on a few carriers hardly moves the band's mean, which spares the sorting.
    const bool suspect = most * static_cast<float>(d_band->active()) > even_again * total;
    if ((suspect || !d_even) && ++d_added >= refresh_interval)
        refresh();
}

void NoiseProfile::add_levels(const Split& carriers, const Split& channel, double sent_power,
                              double noise)
{
    const simd::In y = carriers.in(), h = channel.in();
    const auto sent = static_cast<float>(sent_power), precision = static_cast<float>(1 / noise);
    float* missing = d_missing.data();
#pragma omp simd
    for (int i = 0; i < d_band->size(); ++i) {
        const float expected = sent * (square(h.re[i]) + square(h.im[i])),
                    lack = expected - (square(y.re[i]) + square(y.im[i])) / cut_share;
        // Bounded on both sides, so that neither an impulse nor a lost channel is remembered long.
        const float seen =
            precision * (lack > -deepest_lack * expected ? lack : -deepest_lack * expected);
        missing[i] += ((seen < most_factor ? seen : most_factor) - missing[i]) * (1 / memory);
    }
}

void NoiseProfile::refresh()
{
    const int size = d_band->size(), active = d_band->active();
    d_added = 0;
    d_sorted = d_means;
    const auto rank = d_sorted.begin() + (size - active) + static_cast<int>(usual_share * active);
    std::nth_element(d_sorted.begin(), rank, d_sorted.end());
    const float usual = usual_bias * *rank + 1 / most_factor;
    d_even = *std::max_element(rank, d_sorted.end()) < (d_even ? uneven : even_again) * usual;
    float total = 0, information = 0;
    for (int i = 0; i < size; ++i) {
        d_means[i] = std::min(d_means[i] / usual, most_factor);
        // Regular data may keep to small points too, but those fit.
        d_missing[i] = d_means[i] > uneven && std::isfinite(d_missing[i]) ? d_missing[i] : 0;
        d_factors[i] = d_even ? 1 : std::max({d_means[i], d_missing[i], 1.0F});
        d_weights.set(i, 1 / std::sqrt(d_factors[i]));
        total += d_factors[i] * d_band->mask()[i];
        information += d_band->mask()[i] / d_factors[i];
    }
    d_information_share = information / static_cast<float>(active);
    d_mean_factor = total / static_cast<float>(active);
}

} // namespace gr::chantrack
