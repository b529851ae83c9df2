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
    if (any_above(sharpness > 0 ? splat(sharp) : Vec{}, sharpness))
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

/// What a vector of cells shows of its points. All are 0 where there are no data.
struct Evidence {
    Complex match;
    Vec gain, data;
};

/// The loop is compiled for each kind of constellation, and once more for the `plain` case of one
/// antenna and even noise. `posterior` calls sure(point) if no cell is in doubt, which is most of
/// the time, and soft(moments) otherwise.
template <bool plain, typename Posterior>
Fit decide_with(Symbol symbol, In channel, Variance variance, int n, Out means, float* weights,
                Out gradient, Posterior posterior)
{
    const Vec common = splat(1 / variance.common);
    Vec residual{}, weight{}, lost{};
    for (int i = 0; i < n; i += width) {
        const Complex y = load(symbol.carriers, i);
        const Complex h = load(channel, i);
        const Vec data = load(symbol.data + i);
        const Vec precision = plain || variance.own == nullptr ? common : 1 / load(variance, i);
        Evidence evidence{y * conj(h) * (precision * data), power(h) * (precision * data), data};
        if (!plain && symbol.others.gain != nullptr)
            evidence = {evidence.match + load(symbol.others.match, i) * data,
                        evidence.gain + load(symbol.others.gain + i) * data, data};

        const auto put = [&](Complex mean, Vec square, Complex pull, Vec misfit) {
            store(means, i, mean);
            store(weights + i, square);
            store(gradient, i, pull);
            residual += misfit;
            weight += square;
        };
        const auto sure = [&](Complex point) {
            const Complex mean = point * data + load(symbol.known, i), error = y - mean * h;
            put(mean, power(mean), error * conj(mean), power(error));
        };
        const auto soft = [&](Moments point) {
            // Below this share the difference is rounding, which a high SNR would magnify.
            const Vec doubt = max(point.square * (1 - 4e-7F) - power(point.mean), Vec{}) * data;
            const Complex mean = point.mean * data + load(symbol.known, i), error = y - mean * h;
            const Vec square = power(mean) + doubt;
            put(mean, square, error * conj(mean) - h * doubt, power(error) + doubt * power(h));
            lost += min(doubt * power(y) * precision, 3 * square); // Louis's identity
        };
        posterior(evidence, sure, soft);
    }
    const Quad total = sums(residual, weight, lost, Vec{});
    return {total[0], total[1], total[1] - total[2]};
}

inline Fit decide(const Symbol& symbol, In channel, Variance variance, int n, Out means,
                  float* weights, Out gradient)
{
    const auto with = [&](auto posterior) {
        return variance.own == nullptr && symbol.others.gain == nullptr
                   ? decide_with<true>(symbol, channel, variance, n, means, weights, gradient,
                                       posterior)
                   : decide_with<false>(symbol, channel, variance, n, means, weights, gradient,
                                        posterior);
    };
    if (symbol.points == nullptr)
        return with([](Evidence, auto sure, auto) { sure(Complex{Vec{}, Vec{}}); });
    const Points points = *symbol.points;
    const float spacing = points.spacing, square = spacing * spacing / 4;
    if (points.columns == 2 && points.rows == 1)
        return with([=](Evidence cell, auto, auto soft) {
            soft({{two_levels(cell.match.re, spacing), Vec{}}, splat(square)});
        });
    if (points.columns == 2 && points.rows == 2)
        return with([=, limit = splat(symbol.hard ? 0 : saturated / spacing)](
                        Evidence cell, auto sure, auto soft) {
            const Complex match = cell.match;
            const Vec level = splat(spacing / 2);
            if (any_above(limit * cell.data, min(abs(match.re), abs(match.im))))
                soft({{two_levels(match.re, spacing), two_levels(match.im, spacing)},
                      splat(2 * square)});
            else
                sure({with_sign(level, match.re), with_sign(level, match.im)});
        });
    if (points.columns >= 4 && points.rows >= 4)
        return with([=](Evidence cell, auto, auto soft) {
            soft(many_levels(cell.match, cell.gain, points));
        });
    return with(
        [=](Evidence cell, auto, auto soft) { soft(any_points(cell.match, cell.gain, points)); });
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
