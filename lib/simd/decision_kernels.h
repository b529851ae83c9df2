// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The posterior mean and power of a sent point x, given y = x h + noise of variance v.
// With match = y conj(h) / v and gain = |h|^2 / v, its log-likelihood is
// 2 Re(conj(x) match) - |x|^2 gain.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

struct Moments {
    Vec mean, square;
};

/// One axis of a grid. Only the four levels nearest to the observation count.
inline Moments decide_axis(Vec match, Vec gain, int levels, float spacing)
{
    if (levels == 1)
        return {Vec{}, Vec{}};
    if (levels == 2) {
        const Vec odds = decay(-2 * spacing * abs(match));
        const Vec size = 0.5F * spacing * (1 - odds) / (1 + odds);
        return {match < 0 ? -size : size, splat(0.25F * spacing * spacing)};
    }
    const float top = static_cast<float>(levels - 1);
    const Vec place = match / (gain * spacing + 1e-20F) + top / 2;
    const Vec inside = min(max(place, Vec{}), splat(top));
    const Vec first = min(max(round(inside - 1.5F), Vec{}), splat(top - 3));
    const Vec best = round(inside);
    const Vec sharpness = gain * (spacing * spacing);
    Vec total{}, mean{}, square{};
    for (int k = 0; k < 4; ++k) {
        const Vec index = first + static_cast<float>(k);
        const Vec odds = decay(sharpness * (best - index) * (best + index - 2 * place));
        const Vec level = (index - top / 2) * spacing;
        total += odds;
        mean += odds * level;
        square += odds * level * level;
    }
    const Vec inverse = 1 / total;
    return {mean * inverse, square * inverse};
}

inline void decide_points(Complex match, Vec gain, const Points& points, Complex& mean, Vec& square)
{
    const auto likelihood = [&](long k) {
        const float re = points.values[2 * k], im = points.values[2 * k + 1];
        return 2 * (re * match.re + im * match.im) - (re * re + im * im) * gain;
    };
    Vec best = likelihood(0);
    for (long k = 1; k < points.count; ++k)
        best = max(best, likelihood(k));
    Vec total{};
    for (long k = 0; k < points.count; ++k) {
        const Complex point{splat(points.values[2 * k]), splat(points.values[2 * k + 1])};
        const Vec odds = decay(min(likelihood(k) - best, Vec{}));
        total += odds;
        mean = mean + point * odds;
        square += power(point) * odds;
    }
    mean = mean * (1 / total);
    square /= total;
}

inline Fit decide(const Symbol& symbol, In channel, float variance, int n, Out means,
                  float* weights, Out gradient)
{
    const Vec precision = splat(1 / variance);
    const Points points = symbol.points != nullptr ? *symbol.points : Points{};
    Vec residual{}, weight{}, information{};
    for (int i = 0; i < n; i += width) {
        const Complex y = load(symbol.carriers, i);
        const Complex h = load(channel, i);
        const Complex match = y * conj(h) * precision;
        const Vec gain = power(h) * precision;
        Complex mean{};
        Vec square{};
        if (points.columns > 0) {
            const Moments re = decide_axis(match.re, gain, points.columns, points.spacing);
            const Moments im = decide_axis(match.im, gain, points.rows, points.spacing);
            mean = {re.mean, im.mean};
            square = re.square + im.square;
        } else if (points.count > 0) {
            decide_points(match, gain, points, mean, square);
        }
        const Vec data = load(symbol.data + i);
        // Below this share the difference is rounding, which a high SNR would magnify.
        const Vec doubt = max(square * (1 - 4e-7F) - power(mean), Vec{}) * data;
        mean = mean * data + load(symbol.known, i);
        square = power(mean) + doubt;

        const Complex error = y - mean * h;
        store(means, i, mean);
        store(weights + i, square);
        store(gradient, i, error * conj(mean) - h * doubt);
        residual += power(error) + doubt * power(h);
        weight += square;
        information += max(square - doubt * power(y) * precision, -2 * square); // Louis's identity
    }
    return {sum(residual), sum(weight), sum(information)};
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
