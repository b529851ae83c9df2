// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Max-log likelihood ratios. For each bit of a label, that is the squared distance to the nearest
// point with a 0 less that to the nearest with a 1, over the variance.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

/// On an axis with a reflected Gray code, whose level k has the label `labels[k * step]`. One bit
/// tells its halves apart. They mirror each other in all other bits, so folding the upper half
/// onto the lower leaves the same problem with half the levels.
template <typename Put>
void axis_differences(Vec value, int levels, float spacing, const unsigned* labels, long step,
                      Put put)
{
    Vec place = value * (1 / spacing); // in spacings from the middle
    for (long half = levels / 2; half > 0; half /= 2) {
        const unsigned above = labels[half * step], bit = above ^ labels[(half - 1) * step];
        const auto top = static_cast<float>(half);
        // The nearest level lies at `passed` + 1/2 on this side, and its rival at -1/2.
        const Vec distance = abs(place), passed = round(min(distance, splat(top - 0.5F)) - 0.5F);
        const Vec lead = (passed + 1) * (2 * distance - passed) *
                         ((above & bit) != 0 ? spacing * spacing : -spacing * spacing);
        put(__builtin_ctz(bit), place < 0 ? -lead : lead);
        place = top / 2 - distance;
    }
}

template <typename Put>
void point_differences(Complex y, const Points& points, Put put)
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
        put(bit, least[bit][0] - least[bit][1]);
}

inline void ratios(const Points& shape, const float* symbols, const float* variances, int n,
                   bool highest_first, float* out)
{
    constexpr float largest = 1e9F;
    const Points points = shape;
    const long bits = points.bits;
    for_vectors(n, [&](long i, long count) {
        float last[2 * width] = {};
        if (count < width)
            __builtin_memcpy(last, symbols + 2 * i, 2 * count * sizeof(float));
        Complex y;
        load_pairs(count < width ? last : symbols + 2 * i, y.re, y.im);
        const Ints usable = power(y) < splat(__builtin_inff());
        const Vec variance = abs(load_some(variances + i, count));
        const auto put = [&](int bit, Vec difference) {
            const Vec ratio = difference / variance;
            float found[width];
            store(found, (usable & (abs(ratio) >= 0)) != 0 // which NaN is not
                             ? min(max(ratio, splat(-largest)), splat(largest))
                             : Vec{});
            float* const to = out + i * bits + (highest_first ? bits - 1 - bit : bit);
            for (long k = 0; k < count; ++k)
                to[k * bits] = found[k];
        };
        if (points.labels == nullptr) {
            point_differences(y, points, put);
        } else { // the other axis adds the same to both distances
            axis_differences(y.re, points.columns, points.spacing, points.labels, points.rows, put);
            axis_differences(y.im, points.rows, points.spacing, points.labels, 1, put);
        }
    });
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
