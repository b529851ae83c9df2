// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Expectation propagation on one symbol: from what the other cells say of a cell's channel, its
// cavity, to the Gaussian term that the cell itself adds, its site.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

/// Means under a point's posterior. The cell is turned so that its channel is a real `gain`, and
/// the error is e = received - gain a.
struct Posterior {
    Complex mean;  ///< of a
    Vec square;    ///< |a|^2
    Vec error;     ///< |e|^2
    Complex score; ///< e conj(a): along the channel, and across it
    Complex doubt; ///< the variance of each part of the score
};

/// `a` where `first` is positive, and otherwise `b`.
inline Posterior choose(Vec first, const Posterior& a, const Posterior& b)
{
    const auto either = [first](Complex x, Complex y) {
        return Complex{first > 0 ? x.re : y.re, first > 0 ? x.im : y.im};
    };
    return {either(a.mean, b.mean), first > 0 ? a.square : b.square, first > 0 ? a.error : b.error,
            either(a.score, b.score), either(a.doubt, b.doubt)};
}

/// What a cell's posterior is made of.
struct Observation {
    Complex received;
    Vec gain, precision;
    const float* priors; ///< of the label's lowest bit, with the others `n` apart; or null
    long n;
    Complex others_match; ///< as an Opinion has them, or 0
    Vec others_gain;

    Vec log_prior(unsigned label) const
    {
        Vec total{};
        for (; priors != nullptr && label != 0; label &= label - 1)
            total += load(priors + __builtin_ctz(label) * n);
        return total;
    }
};

struct AxisPosterior {
    Vec mean, variance, error, score, doubt;
};

/// On one axis of a grid, whose level k has the label `labels[k * step]`. The loops unroll for a
/// `fixed` number of levels, which is otherwise 0.
template <int fixed>
[[gnu::always_inline]] inline AxisPosterior
axis_posterior(const Observation& cell, Vec received, Vec others_match, int levels, float spacing,
               const unsigned* labels, long step)
{
    levels = fixed > 0 ? fixed : levels;
    const auto level = [&](int k) { return static_cast<float>(2 * k + 1 - levels) * spacing / 2; };
    Vec likelihoods[fixed > 0 ? fixed : Points::most_levels], best = splat(-__builtin_inff()),
                                                              likeliest{};
    for (int k = 0; k < levels; ++k) {
        const Vec error = received - cell.gain * level(k);
        likelihoods[k] = level(k) * (2 * others_match - level(k) * cell.others_gain) -
                         error * error * cell.precision;
        if (cell.priors != nullptr)
            likelihoods[k] += cell.log_prior(labels[k * step]);
        likeliest = likelihoods[k] > best ? splat(level(k)) : likeliest;
        best = max(best, likelihoods[k]);
    }
    // Moments about the likeliest level keep a small variance from being lost in rounding.
    Vec total{}, offset{}, offsets{}, errors{}, score{}, scores{};
    for (int k = 0; k < levels; ++k) {
        const Vec odds = decay(likelihoods[k] - best);
        const Vec error = received - cell.gain * level(k), away = level(k) - likeliest;
        total += odds;
        offset += odds * away;
        offsets += odds * away * away;
        errors += odds * error * error;
        score += odds * error * level(k);
        scores += odds * error * error * (level(k) * level(k));
    }
    const Vec share = 1 / total;
    offset *= share;
    score *= share;
    return {likeliest + offset, max(offsets * share - offset * offset, Vec{}), errors * share,
            score, max(scores * share - score * score, Vec{})};
}

template <int fixed>
Posterior grid_posterior(const Observation& cell, const Points& points)
{
    const Complex y = cell.received;
    const AxisPosterior re = axis_posterior<fixed>(cell, y.re, cell.others_match.re, points.columns,
                                                   points.spacing, points.labels, points.rows);
    const AxisPosterior im = axis_posterior<fixed>(cell, y.im, cell.others_match.im, points.rows,
                                                   points.spacing, points.labels, 1);
    const Complex mean{re.mean, im.mean};
    return {mean,
            power(mean) + re.variance + im.variance,
            re.error + im.error,
            {re.score + im.score, y.im * re.mean - y.re * im.mean},
            {re.doubt + im.doubt, y.im * y.im * re.variance + y.re * y.re * im.variance}};
}

inline Posterior any_posterior(const Observation& cell, const Points& points)
{
    const auto point = [&](long k) {
        return Complex{splat(points.values[2 * k]), splat(points.values[2 * k + 1])};
    };
    const auto likelihood = [&](int k) {
        return cell.log_prior(k) + 2 * (cell.others_match * conj(point(k))).re -
               power(point(k)) * cell.others_gain -
               power(cell.received - point(k) * cell.gain) * cell.precision;
    };
    Vec best = likelihood(0), total{};
    for (int k = 1; k < points.count; ++k)
        best = max(best, likelihood(k));
    Posterior sums{};
    for (int k = 0; k < points.count; ++k) {
        const Vec odds = decay(min(likelihood(k) - best, Vec{}));
        const Complex error = cell.received - point(k) * cell.gain, score = error * conj(point(k));
        total += odds;
        sums.mean = sums.mean + point(k) * odds;
        sums.square += power(point(k)) * odds;
        sums.error += power(error) * odds;
        sums.score = sums.score + score * odds;
        sums.doubt = sums.doubt + Complex{score.re * score.re, score.im * score.im} * odds;
    }
    const Vec share = 1 / total;
    const Complex score = sums.score * share, squares = sums.doubt * share;
    return {sums.mean * share,
            sums.square * share,
            sums.error * share,
            score,
            {max(squares.re - score.re * score.re, Vec{}),
             max(squares.im - score.im * score.im, Vec{})}};
}

/// What the first loop over the cells leaves for the second. Each array has zeros on both sides.
struct CellScratch {
    CellScratch(float* memory, long n)
    {
        float** const arrays[] = {&score.re,    &score.im, &seen.re, &seen.im, &complete.re,
                                  &complete.im, &unit.re,  &unit.im, &square,  &precision};
        for (long k = 0; k < 10; ++k)
            *arrays[k] = memory + lanes + k * (n + lanes);
    }

    Out score{};
    Out seen{}, complete{}; ///< the score's square, and what it would be if the point were known
    Out unit{};             ///< the cavity over its magnitude
    float *square = nullptr, *precision = nullptr;
};

inline Vec pooled(const float* values)
{
    Vec total{};
    for (int k = -pooling_reach; k <= pooling_reach; ++k)
        total += load(values + k);
    return total;
}

/// The slope of a site's log-likelihood at a channel.
inline Complex gradient(const Site& site, int i, Complex channel)
{
    return load(site.weighted, i) - channel * load(site.precision + i) -
           load(site.pseudo, i) * conj(channel);
}

/// Takes each cell's own site out of the channel, and decides on the cell with what is left.
/// Returns the noise's posterior power over its variance.
inline Vec decide_cells(const Cells& cells, int i, int n, const CellScratch& scratch)
{
    // The site is taken out as if it were circular. Where it holds nearly all that is known, that
    // or rounding could leave less than nothing.
    constexpr float least_share_left = 0.02F, tiny = 1e-15F;
    const Complex channel = load(cells.channel, i), y = load(cells.symbol.carriers, i);
    const Vec variance = load(cells.variance + i), own = load(cells.site.precision + i);
    const Vec spread = variance / max(1 - variance * own, splat(least_share_left));
    Complex cavity = channel - gradient(cells.site, i, channel) * spread;
    store(cells.cavity, i, cavity);
    store(cells.cavity_variance + i, spread);

    cavity.re += tiny;
    const Vec gain = sqrt(power(cavity)), noise = load(cells.noise + i);
    const Complex unit = cavity * (1 / max(gain, splat(tiny)));
    const Complex known = load(cells.symbol.known, i);
    const Vec data = load(cells.symbol.data + i);
    Vec total = noise + spread * power(known), error = power(y - known * cavity);
    Posterior point{};
    for (int kind = 0; kind < cells.constellations; ++kind) {
        const bool mixed = cells.kinds != nullptr;
        const Vec here =
            mixed ? (load(cells.kinds + i) == splat(static_cast<float>(kind)) ? data : Vec{})
                  : data;
        if (mixed && sum(here) == 0)
            continue;
        // A large point is blurred more by the channel's error. Its size is taken from the cell.
        const Points& points = cells.symbol.points[kind];
        const Vec size = min(max(power(y) / (gain * gain + tiny), splat(points.least_power)),
                             splat(points.most_power));
        total += here * spread * size;
        const Opinion others = cells.symbol.others;
        const Observation cell{y * conj(unit),
                               gain,
                               1 / total,
                               cells.priors != nullptr ? cells.priors + i : nullptr,
                               n,
                               others.gain != nullptr ? load(others.match, i) : Complex{},
                               others.gain != nullptr ? load(others.gain + i) : Vec{}};
        const bool by_axes =
            points.columns > 0 && (points.labels != nullptr || cells.priors == nullptr);
        const int levels = points.columns == points.rows ? points.rows : 0;
        const Posterior found = !by_axes      ? any_posterior(cell, points)
                                : levels == 2 ? grid_posterior<2>(cell, points)
                                : levels == 4 ? grid_posterior<4>(cell, points)
                                              : grid_posterior<0>(cell, points);
        point = mixed ? choose(here, found, point) : found;
    }
    error = data > 0 ? point.error : error;
    const Vec precision = 1 / total;
    const Complex seen{point.score.re * point.score.re, point.score.im * point.score.im};
    store(scratch.score, i, point.score * (data * precision));
    store(scratch.seen, i, seen * (data * precision));
    store(scratch.complete, i, (seen + point.doubt) * (data * precision));
    store(scratch.unit, i, unit);
    store(scratch.square + i, point.square * data);
    store(scratch.precision + i, precision);
    store(cells.mean, i, point.mean * data + known);
    store(cells.uncertainty + i, max(point.square - power(point.mean), Vec{}) * data);
    store(cells.misfit + i, error * precision);
    return 1 + noise * precision * (error * precision - 1);
}

inline Fit weigh_cells(const Cells& cells, float step, int n, float* memory)
{
    const CellScratch scratch(memory, n);
    Vec residual{}, weight{}, information{};
    for (int i = 0; i < n; i += width) {
        const Vec share = decide_cells(cells, i, n, scratch);
        residual +=
            load(cells.symbol.data + i) + power(load(cells.symbol.known, i)) > 0 ? share : Vec{};
    }
    for (int i = 0; i < n; i += width) {
        const Vec noise = load(cells.noise + i), precision = load(scratch.precision + i);
        const Vec spread = load(cells.cavity_variance + i), square = load(scratch.square + i);
        const Complex unit = load(scratch.unit, i), score = load(scratch.score, i);
        // The precision and the gradient on one axis that give the posterior its right moments.
        const auto match = [&](const float* seen, const float* complete, Vec slope) {
            const Vec worth = (pooled(seen + i) + 1e-20F) / (pooled(complete + i) + 1e-20F);
            const Vec fisher = worth * square * precision;
            const Vec boost = 1 / max(1 - spread * fisher, noise * precision);
            return Complex{fisher * boost, slope * boost};
        };
        const Complex along = match(scratch.seen.re, scratch.complete.re, score.re);
        const Complex across = match(scratch.seen.im, scratch.complete.im, score.im);

        const Complex known = load(cells.symbol.known, i);
        const Vec clarity = 1 / noise;
        const Vec own = (along.re + across.re) / 2 + power(known) * clarity;
        const Complex pseudo = unit * unit * ((along.re - across.re) / 2);
        const Complex weighted = load(cells.cavity, i) * along.re +
                                 Complex{along.im, across.im} * unit +
                                 load(cells.symbol.carriers, i) * conj(known) * clarity;
        const Vec rest = splat(1 - step), move = splat(step);
        const Site& site = cells.site;
        store(site.precision + i, load(site.precision + i) * rest + own * move);
        store(site.pseudo, i, load(site.pseudo, i) * rest + pseudo * move);
        store(site.weighted, i, load(site.weighted, i) * rest + weighted * move);
        weight += square + power(known);
        information += own * noise;
    }
    const Quad total = sums(residual, weight, information, Vec{});
    return {total[0], total[1], total[2]};
}

inline void count_sites(const Site& site, int n, Out channel, float* variance)
{
    for (int i = 0; i < n; i += width) {
        const Complex before = load(channel, i);
        const Vec left = load(variance + i) / (1 + load(variance + i) * load(site.precision + i));
        store(channel, i, before + gradient(site, i, before) * left);
        store(variance + i, left);
    }
}

inline void pool_sites(const Site& site, In a, float x, In b, float y, int n, const Site& sum)
{
    for (int i = 0; i < n; i += width) {
        const Complex away = load(a, i) * splat(x) + load(b, i) * splat(y);
        store(sum.weighted, i, load(sum.weighted, i) + gradient(site, i, away));
        store(sum.pseudo, i, load(sum.pseudo, i) + load(site.pseudo, i));
        store(sum.precision + i, load(sum.precision + i) + load(site.precision + i));
    }
}

inline void weigh_rows(const Site& site, Matrix rows, int count, int n, Matrix out)
{
    for (int i = 0; i < n; i += width) {
        const Vec precision = load(site.precision + i);
        const Complex pseudo = load(site.pseudo, i);
        for (long row = 0; row < count; ++row) {
            const float* from = rows.values + row * rows.stride;
            float* to = out.values + row * out.stride;
            const Complex value = load(In{from, from + n}, i);
            store({to, to + n}, i, value * precision + pseudo * conj(value));
        }
    }
}

inline void inner_columns(Matrix a, Matrix b, int count, int n, float* out)
{
    for (int i = 0; i < n; i += width) {
        Vec total{};
        for (long row = 0; row < count; ++row)
            for (long at = i; at < 2L * n; at += n)
                total +=
                    load(a.values + row * a.stride + at) * load(b.values + row * b.stride + at);
        store(out + i, max(total, Vec{}));
    }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
