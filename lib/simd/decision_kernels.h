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

/// The mean on an axis with the two levels +-spacing / 2.
inline Vec two_levels(Vec match, float spacing)
{
    // tanh to 4 digits, as a ratio that reaches 1 where the true one is within 1e-4 of it
    const Vec x = max(min(spacing * match, splat(5.5F)), splat(-5.5F));
    const Vec q = x * x;
    const Vec tanh = x * (135135 + q * 17325 + q * q * (378 + q)) /
                     (135135 + q * 62370 + q * q * (3150 + 28 * q));
    return 0.5F * spacing * max(min(tanh, splat(1)), splat(-1));
}

/// An axis with more levels, of which only the four nearest count. Adds to `square`.
inline Vec many_levels(Vec match, Vec gain, int levels, float spacing, Vec& square)
{
    const auto top = static_cast<float>(levels - 1);
    const Vec place = match / (gain * spacing + 1e-20F) + top / 2;
    const Vec inside = min(max(place, Vec{}), splat(top));
    const Vec first = min(max(round(inside - 1.5F), Vec{}), splat(top - 3));
    const Vec best = round(inside);
    const Vec sharpness = gain * (spacing * spacing);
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
        const Moments point = posterior(y * conj(h) * precision, power(h) * precision);
        const Vec data = load(symbol.data + i);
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
        return with([=](Complex match, Vec) {
            return Moments{{two_levels(match.re, spacing), two_levels(match.im, spacing)},
                           splat(2 * square)};
        });
    if (points.columns >= 4 && points.rows >= 4)
        return with([=](Complex match, Vec gain) {
            Vec total{};
            const Vec re = many_levels(match.re, gain, points.columns, spacing, total);
            const Vec im = many_levels(match.im, gain, points.rows, spacing, total);
            return Moments{{re, im}, total};
        });
    return with([=](Complex match, Vec gain) { return any_points(match, gain, points); });
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
