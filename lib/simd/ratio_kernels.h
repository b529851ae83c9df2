// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Max-log likelihood ratios. For each bit of a label, that is the squared distance to the nearest
// point with a 0 less that to the nearest with a 1, over the variance.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

/// A grid with a reflected Gray code on each axis. One bit tells an axis's halves apart. They
/// mirror each other in all other bits, so folding one onto the other leaves the same problem with
/// half the levels. The other axis adds the same to both distances.
class GrayGrid
{
public:
    explicit GrayGrid(const Points& points) : d_closeness(1 / points.spacing)
    {
        add_axis(points, points.columns, points.rows);
        d_real_folds = d_count;
        add_axis(points, points.rows, 1);
    }

    void differences(Complex y, Vec* by_bit) const
    {
        Vec place = y.re * d_closeness; // in spacings from the middle
        for (int k = 0; k < d_count; ++k) {
            const Fold& fold = d_folds[k];
            place = k == d_real_folds ? y.im * d_closeness : place;
            // The nearest level lies at `passed` + 1/2 on this side, and its rival at -1/2.
            const Vec distance = abs(place),
                      passed = round(min(distance, splat(fold.levels - 0.5F)) - 0.5F);
            by_bit[fold.bit] =
                with_sign((passed + 1) * (2 * distance - passed) * fold.scale, place);
            place = fold.levels / 2 - distance;
        }
    }

private:
    struct Fold {
        int bit;
        float levels; ///< on each side
        float scale;  ///< the squared spacing, negative if the upper side has the 0
    };

    /// Level k has the label `labels[k * step]`.
    void add_axis(const Points& points, long levels, long step)
    {
        for (long half = levels / 2; half > 0; half /= 2) {
            const unsigned above = points.labels[half * step],
                           bit = above ^ points.labels[(half - 1) * step];
            d_folds[d_count++] = {__builtin_ctz(bit), static_cast<float>(half),
                                  points.spacing *
                                      ((above & bit) != 0 ? points.spacing : -points.spacing)};
        }
    }

    float d_closeness;
    Fold d_folds[Points::most_bits]{};
    int d_count = 0, d_real_folds;
};

inline void point_differences(Complex y, const Points& points, Vec* by_bit)
{
    Vec least[Points::most_bits][2];
    for (int bit = 0; bit < points.bits; ++bit)
        least[bit][0] = least[bit][1] = splat(__builtin_inff());
    for (long label = 0; label < points.count; ++label) {
        const Vec distance = power(
            y - Complex{splat(points.values[2 * label]), splat(points.values[2 * label + 1])});
        for (int bit = 0; bit < points.bits; ++bit)
            least[bit][label >> bit & 1] = min(distance, least[bit][label >> bit & 1]);
    }
    for (int bit = 0; bit < points.bits; ++bit)
        by_bit[bit] = least[bit][0] - least[bit][1];
}

template <typename Differences>
void ratios_with(long bits, const float* symbols, const float* variances, int n, bool highest_first,
                 float* out, Differences differences)
{
    constexpr float largest = 1e9F;
    for_vectors(n, [&](long i, long count) {
        Complex y;
        if (count < width) {
            float last[2 * width] = {};
            __builtin_memcpy(last, symbols + 2 * i, 2 * count * sizeof(float));
            load_pairs(last, y.re, y.im);
        } else {
            load_pairs(symbols + 2 * i, y.re, y.im);
        }
        Vec by_bit[Points::most_bits];
        differences(y, by_bit);
        const Vec precision =
            power(y) < splat(__builtin_inff()) ? 1 / abs(load_some(variances + i, count)) : Vec{};
        const auto ratio = [&](long place) {
            const Vec value = by_bit[highest_first ? bits - 1 - place : place] * precision;
            return abs(value) >= 0 ? min(max(value, splat(-largest)), splat(largest))
                                   : Vec{}; // not NaN
        };
        // Two bits of a symbol move as one.
        float* const to = out + i * bits;
        for (long place = 0; place + 1 < bits; place += 2) {
            float both[2 * width];
            store_pairs(both, ratio(place), ratio(place + 1));
            for (long k = 0; k < count; ++k)
                __builtin_memcpy(to + k * bits + place, both + 2 * k, 2 * sizeof(float));
        }
        if (bits % 2 == 1) {
            const Vec last = ratio(bits - 1);
            for (long k = 0; k < count; ++k)
                to[(k + 1) * bits - 1] = last[k];
        }
    });
}

inline void ratios(const Points& points, const float* symbols, const float* variances, int n,
                   bool highest_first, float* out)
{
    if (points.labels != nullptr)
        ratios_with(
            points.bits, symbols, variances, n, highest_first, out,
            [grid = GrayGrid(points)](Complex y, Vec* by_bit) { grid.differences(y, by_bit); });
    else
        ratios_with(points.bits, symbols, variances, n, highest_first, out,
                    [&](Complex y, Vec* by_bit) { point_differences(y, points, by_bit); });
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
