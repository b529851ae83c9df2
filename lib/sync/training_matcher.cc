// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/training_matcher.h"

#include "sync/derotate.h"

namespace gr::chantrack {
namespace {

constexpr std::size_t max_rows = 16;
/// Rows that add coherently. More would need a better offset and a slower channel.
constexpr std::size_t group = 2;

} // namespace

TrainingMatcher::TrainingMatcher(const Band& band, const SymbolRows& training)
    : d_band(band),
      d_references(std::min(training.size(), max_rows), Split(band.size())),
      d_bins(d_references.size(), std::vector<cfloat>(band.fft_len())),
      d_forward(band.fft_len(), Fft::forward),
      d_inverse(band.fft_len(), Fft::inverse),
      d_carriers(band.size()),
      d_sum(band.size()),
      d_profile(band.fft_len())
{
    for (std::size_t first = 0; first < d_references.size(); first += group) {
        const std::size_t last = std::min(first + group, d_references.size());
        for (std::size_t row = first; row < last; ++row)
            band.load(training[row].data(), d_references[row]);
        for (int i = 0; i < band.span(); ++i) { // scaled so that noise keeps its variance
            float energy = 1e-30F;
            for (std::size_t row = first; row < last; ++row)
                energy += power(d_references[row][i]);
            for (std::size_t row = first; row < last; ++row)
                d_references[row].set(i, d_references[row][i] / std::sqrt(energy));
        }
    }
    std::array<int, 2> used{}; // even and odd carriers
    for (int i = 0; i < band.span(); ++i)
        used[i % 2] += std::any_of(d_references.begin(), d_references.end(),
                                   [i](const Split& row) { return power(row[i]) > 0; })
                           ? 1
                           : 0;
    d_images = std::min(used[0], used[1]) == 0 ? 2 : 1;
    d_per_delay = 1.0 * d_images * (used[0] + used[1]) / band.fft_len();
}

void TrainingMatcher::transform(const cfloat* start, double offset, std::size_t first,
                                std::size_t last)
{
    const int size = d_band.fft_len();
    for (std::size_t row = first; row < last; ++row) {
        const int place = static_cast<int>(row) * d_band.symbol_len();
        derotate(start + place + d_band.cp_len() / 2, size, offset / size, place, d_forward.in());
        d_forward.run();
        std::copy_n(d_forward.out(), size, d_bins[row].begin());
    }
}

float TrainingMatcher::delay_power(int delay) const
{
    const int size = d_band.fft_len();
    const int bin = delay + (d_band.cp_len() + 1) / 2; // the FFT starts that much early
    return d_profile[bin >= 0 && bin < size ? bin : wrap(bin, size)];
}

TrainingMatcher::Match TrainingMatcher::score(int shift, std::size_t rows)
{
    const auto& simd = simd::kernels();
    const int size = d_band.fft_len(), cp = d_band.cp_len();
    std::fill(d_profile.begin(), d_profile.end(), 0.0F);
    double energy = 0;
    for (std::size_t row = 0; row < rows; ++row) {
        d_band.gather(d_bins[row].data(), d_carriers, shift);

        const double phase = -two_pi * shift * static_cast<double>(row % group) * cp / size;
        energy += d_band.rotate(d_carriers, 0, phase, d_forward.scale(), d_carriers);
        simd.multiply(d_carriers.in(), d_references[row].in(), true, d_band.size(),
                      d_carriers.out());
        if (row % group == 0)
            d_sum.clear();
        simd.subtract(d_sum.in(), d_carriers.in(), -1, d_band.size(), d_sum.out());
        if (row % group == group - 1 || row + 1 == rows) {
            d_band.scatter(d_sum, d_inverse.in());
            d_inverse.run();
            for (int i = 0; i < size; ++i)
                d_profile[i] += power(d_inverse.out()[i]);
        }
    }

    Match best;
    if (!(energy > 0 && energy < 1e32))
        return best;
    const double groups = std::ceil(static_cast<double>(rows) / group);
    const double dimensions = static_cast<double>(rows) * d_band.active();
    int best_first = 0, best_width = 1;
    for (const int width : {std::min(cp / 4 + 2, size / 4 + 1), std::min(cp + 2, size / 3 + 1)}) {
        // Half the delays at most, since a training on every other carrier repeats in the rest.
        const int low = cp / 4 - size / 4 - width / 2;
        float sum = 0, top = -1;
        int first = low;
        for (int i = 0; i < width - 1; ++i)
            sum += delay_power(low + i);
        for (int at = low; at < low + std::max(size / 2, 1); ++at) {
            sum += delay_power(at + width - 1);
            first = sum > top ? at : first;
            top = std::max(top, sum);
            sum -= delay_power(at);
        }
        const double share = std::min(top / (size * energy) * d_images, 0.999);
        const double chance = std::min(groups * (width * d_per_delay + 0.5) / dimensions, 0.9);
        const double score = dimensions * (chance * std::log(chance / share) +
                                           (1 - chance) * std::log((1 - chance) / (1 - share)));
        if (share > chance && score > best.score) {
            best = {score, share};
            best_first = first;
            best_width = width;
        }
    }
    locate(best, best_first, best_width);
    return best;
}

/// The paths are the delays, in and around the best window, that stand clear of the noise and
/// of the strongest path's side lobes.
void TrainingMatcher::locate(Match& match, int first, int width) const
{
    float peak = 0, total = 0;
    int strongest = first;
    for (int delay = first; delay < first + width; ++delay) {
        strongest = delay_power(delay) > peak ? delay : strongest;
        peak = std::max(peak, delay_power(delay));
        total += delay_power(delay);
    }
    const double noise = total * (1 - match.share) / (match.share + 1e-9) / d_band.fft_len();
    const double least = std::max(0.06 * peak, 6 * noise);
    const int reach = std::min(d_band.cp_len(), d_band.fft_len() / 2 - 3);
    int low = strongest, high = strongest;
    for (int distance = 1; distance <= reach; ++distance) {
        if (delay_power(strongest - distance) > least && high - strongest + distance <= reach + 1)
            low = strongest - distance;
        if (delay_power(strongest + distance) > least && strongest + distance - low <= reach + 1)
            high = strongest + distance;
    }
    match.middle = (low + high) / 2.0;
    match.spread = high - low;
}

TrainingMatcher::Match TrainingMatcher::find(const cfloat* start, double near, int step,
                                             double limit)
{
    // The first rows pick the offset, and all of them then confirm it.
    const std::size_t first_rows = std::min(group, d_references.size());
    transform(start, near, 0, first_rows);
    Match best;
    int best_shift = 0;
    for (int distance = 0;
         2 * distance <= d_band.fft_len() && !(best.score > 60 && best.share > 0.7);
         distance += step)
        for (int shift = -distance; shift <= distance; shift += std::max(2 * distance, 1)) {
            if (std::abs(near + shift) > limit)
                continue;
            if (const Match match = score(shift, first_rows); match.score > best.score) {
                best = match;
                best_shift = shift;
            }
        }
    if (d_references.size() > first_rows && (best.score > 5 || std::isinf(limit))) {
        transform(start, near, first_rows, d_references.size());
        best = score(best_shift, d_references.size());
    }
    best.offset = near + best_shift;
    return best;
}

} // namespace gr::chantrack
