// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The posterior mean and power of a sent point x, given y = x h + noise of variance v.
// With match = y conj(h) / v and gain = |h|^2 / v, its log-likelihood is
// 2 Re(conj(x) match) - |x|^2 gain.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

struct Moments {
    Complex mean;
    Vec square;
};

/// Beyond this, tanh is within 1e-4 of 1.
constexpr float saturated = 5.5F;

/// The mean on an axis with the two levels +-spacing / 2.
inline Vec two_levels(Vec match, float spacing)
{
    // tanh to 4 digits, as a ratio that reaches 1 there
    const Vec x = max(min(spacing * match, splat(saturated)), splat(-saturated));
    const Vec q = x * x;
    const Vec tanh = x * (135135 + q * 17325 + q * q * (378 + q)) /
                     (135135 + q * 62370 + q * q * (3150 + 28 * q));
    return 0.5F * spacing * max(min(tanh, splat(1)), splat(-1));
}

/// An axis with more levels, of which only the two nearest count. `place` is the received value in
/// spacings from the middle, and `sharpness` the gain for that unit. Adds to `square`.
inline Vec two_of_many_levels(Vec place, Vec sharpness, int levels, float spacing, Vec& square)
{
    const auto edge = static_cast<float>(levels - 2) / 2;
    const Vec between = min(round(max(place + edge, Vec{})), splat(2 * edge)) - edge;
    const Vec offset = two_levels(sharpness * (place - between), 1);
    square += (between * (between + 2 * offset) + 0.25F) * (spacing * spacing);
    return (between + offset) * spacing;
}

/// The same for the four nearest.
inline Vec four_of_many_levels(Vec place, Vec sharpness, int levels, float spacing, Vec& square)
{
    const auto top = static_cast<float>(levels - 1);
    place += top / 2;
    const Vec inside = min(max(place, Vec{}), splat(top));
    const Vec first = min(max(round(inside - 1.5F), Vec{}), splat(top - 3));
    const Vec best = round(inside);
    Vec total{}, mean{}, squares{};
    for (int k = 0; k < 4; ++k) {
        const Vec index = first + static_cast<float>(k);
        const Vec odds = decay(min(sharpness * (best - index) * (best + index - 2 * place), Vec{}));
        const Vec level = (index - top / 2) * spacing;
        total += odds;
        mean += odds * level;
        squares += odds * level * level;
    }
    const Vec inverse = 1 / total;
    square += squares * inverse;
    return mean * inverse;
}

inline Moments many_levels(Complex match, Vec gain, const Points& points)
{
    constexpr float sharp = 9; // a third level then has odds of e^-9 at most
    const float spacing = points.spacing;
    const Complex place = match * (1 / (gain * spacing + 1e-20F));
    const Vec sharpness = gain * (spacing * spacing);
    Moments found{};
    // Cells without data have no gain at all.
    if (highest(sharpness > 0 ? sharp - sharpness : Vec{}) > 0)
        found.mean = {
            four_of_many_levels(place.re, sharpness, points.columns, spacing, found.square),
            four_of_many_levels(place.im, sharpness, points.rows, spacing, found.square)};
    else
        found.mean = {
            two_of_many_levels(place.re, sharpness, points.columns, spacing, found.square),
            two_of_many_levels(place.im, sharpness, points.rows, spacing, found.square)};
    return found;
}

inline Moments any_points(Complex match, Vec gain, const Points& points)
{
    const auto likelihood = [&](long k) {
        const float re = points.values[2 * k], im = points.values[2 * k + 1];
        return 2 * (re * match.re + im * match.im) - (re * re + im * im) * gain;
    };
    Vec best = likelihood(0);
    for (long k = 1; k < points.count; ++k)
        best = max(best, likelihood(k));
    Vec total{}, square{};
    Complex mean{};
    for (long k = 0; k < points.count; ++k) {
        const Complex point{splat(points.values[2 * k]), splat(points.values[2 * k + 1])};
        const Vec odds = decay(min(likelihood(k) - best, Vec{}));
        total += odds;
        mean = mean + point * odds;
        square += power(point) * odds;
    }
    return {mean * (1 / total), square / total};
}

/// The loop is compiled for each kind of constellation, which lets its turns overlap.
template <typename Posterior>
Fit decide_with(Symbol symbol, In channel, Variance variance, int n, Out means, float* weights,
                Out gradient, Posterior posterior)
{
    const Vec common = splat(1 / variance.common);
    Vec residual{}, weight{}, information{};
    for (int i = 0; i < n; i += width) {
        const Complex y = load(symbol.carriers, i);
        const Complex h = load(channel, i);
        const Vec precision = variance.own != nullptr ? 1 / load(variance, i) : common;
        Complex match = y * conj(h) * precision;
        Vec gain = power(h) * precision;
        if (symbol.others.gain != nullptr) {
            match = match + load(symbol.others.match, i);
            gain += load(symbol.others.gain + i);
        }
        const Vec data = load(symbol.data + i);
        const Moments point = posterior(match * data, gain * data);
        // Below this share the difference is rounding, which a high SNR would magnify.
        const Vec doubt = max(point.square * (1 - 4e-7F) - power(point.mean), Vec{}) * data;
        const Complex mean = point.mean * data + load(symbol.known, i);
        const Vec square = power(mean) + doubt;

        const Complex error = y - mean * h;
        store(means, i, mean);
        store(weights + i, square);
        store(gradient, i, error * conj(mean) - h * doubt);
        residual += power(error) + doubt * power(h);
        weight += square;
        information += max(square - doubt * power(y) * precision, -2 * square); // Louis's identity
    }
    const Quad total = sums(residual, weight, information, Vec{});
    return {total[0], total[1], total[2]};
}

inline Fit decide(const Symbol& symbol, In channel, Variance variance, int n, Out means,
                  float* weights, Out gradient)
{
    const auto with = [&](auto posterior) {
        return decide_with(symbol, channel, variance, n, means, weights, gradient, posterior);
    };
    if (symbol.points == nullptr)
        return with([](Complex, Vec) { return Moments{Complex{Vec{}, Vec{}}, Vec{}}; });
    const Points points = *symbol.points;
    const float spacing = points.spacing, square = spacing * spacing / 4;
    if (points.columns == 2 && points.rows == 2 && symbol.hard)
        return with([=](Complex match, Vec) {
            const Vec level = splat(spacing / 2);
            return Moments{{match.re < 0 ? -level : level, match.im < 0 ? -level : level}, Vec{}};
        });
    if (points.columns == 2 && points.rows == 1)
        return with([=](Complex match, Vec) {
            return Moments{{two_levels(match.re, spacing), Vec{}}, splat(square)};
        });
    if (points.columns == 2 && points.rows == 2)
        return with([=](Complex match, Vec gain) {
            const Vec doubt = saturated - min(abs(match.re), abs(match.im)) * spacing;
            if (highest(gain > 0 ? doubt : Vec{}) > 0)
                return Moments{{two_levels(match.re, spacing), two_levels(match.im, spacing)},
                               splat(2 * square)};
            const Vec level = gain > 0 ? splat(spacing / 2) : Vec{};
            return Moments{{match.re < 0 ? -level : level, match.im < 0 ? -level : level},
                           splat(2 * square)};
        });
    if (points.columns >= 4 && points.rows >= 4)
        return with([=](Complex match, Vec gain) { return many_levels(match, gain, points); });
    return with([=](Complex match, Vec gain) { return any_points(match, gain, points); });
}

/// For each bit of a label and each of its values, the least squared distance to a point so far.
struct Rivals {
    explicit Rivals(int count)
    {
        for (int bit = 0; bit < count; ++bit)
            least[bit][0] = least[bit][1] = splat(__builtin_inff());
    }

    /// Only for the bits in `mask`.
    void consider(unsigned label, unsigned mask, Vec distance)
    {
        for (; mask != 0; mask &= mask - 1) {
            const int bit = __builtin_ctz(mask);
            Vec& best = least[bit][label >> bit & 1U];
            best = min(distance, best);
        }
    }

    /// On an axis of a grid, whose level k has the label `labels[k * step]`.
    void consider_axis(Vec value, int levels, float spacing, const unsigned* labels, long step)
    {
        unsigned mask = 0;
        for (long k = 0; k < levels; ++k)
            mask |= labels[k * step] ^ labels[0];
        for (int k = 0; k < levels; ++k) {
            const Vec error = value - static_cast<float>(2 * k + 1 - levels) * spacing / 2;
            consider(labels[k * step], mask, error * error);
        }
    }

    Vec least[Points::most_bits][2];
};

inline void ratios(const Points& points, const float* symbols, const float* variances, int n,
                   bool highest_first, float* out)
{
    constexpr float largest = 1e9F;
    const long bits = points.bits;
    for (long i = 0; i < n; i += width) {
        const long count = n - i < width ? n - i : width;
        float last[2 * width] = {};
        if (count < width)
            __builtin_memcpy(last, symbols + 2 * i, 2 * count * sizeof(float));
        Complex y;
        load_pairs(count < width ? last : symbols + 2 * i, y.re, y.im);
        Rivals rivals(points.bits);
        if (points.labels != nullptr) { // the other axis adds the same to both distances
            rivals.consider_axis(y.re, points.columns, points.spacing, points.labels, points.rows);
            rivals.consider_axis(y.im, points.rows, points.spacing, points.labels, 1);
        } else {
            for (long k = 0; k < points.count; ++k)
                rivals.consider(k, points.count - 1,
                                power(y - Complex{splat(points.values[2 * k]),
                                                  splat(points.values[2 * k + 1])}));
        }
        const Ints usable = power(y) < splat(__builtin_inff());
        const Vec variance = abs(load_some(variances + i, count));
        for (long bit = 0; bit < bits; ++bit) {
            const Vec ratio = (rivals.least[bit][0] - rivals.least[bit][1]) / variance;
            float found[width];
            store(found, (usable & (abs(ratio) >= 0)) != 0 // which NaN is not
                             ? min(max(ratio, splat(-largest)), splat(largest))
                             : Vec{});
            float* const to = out + i * bits + (highest_first ? bits - 1 - bit : bit);
            for (long k = 0; k < count; ++k)
                to[k * bits] = found[k];
        }
    }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
