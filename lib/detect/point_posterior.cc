// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/point_posterior.h"

#include <array>

namespace gr::chantrack {
namespace {

/// Nats under the likeliest, at which a point no longer counts.
constexpr float negligible = 14;
/// A rival within so many nats raises the variance. One beyond wins once in 20,000 times.
constexpr float rival_nats = 10;
constexpr float tiny = 1e-20F;

float log_prior(const PointEvidence& point, unsigned label)
{
    float total = 0;
    for (std::ptrdiff_t bit = 0; point.priors != nullptr && label >> bit != 0; ++bit)
        total += (label >> bit & 1U) != 0 ? point.priors[bit * point.stride] : 0;
    return total;
}

cfloat value_of(const PointEvidence& point, std::ptrdiff_t label)
{
    return {point.points->values[2 * label], point.points->values[2 * label + 1]};
}

float own_score(const PointEvidence& point, int label)
{
    const cfloat x = value_of(point, label);
    return 2 * times(std::conj(x), point.matched).real() - point.gain * power(x) +
           log_prior(point, label);
}

/// Adds the moments of `count` values to `out`, and returns the log of the sum of their odds.
template <typename Value, typename Score>
float add_moments(int count, const Value& value, const Score& score, PointMoments& out)
{
    float best = score(0), total = 0, square = 0;
    for (int k = 1; k < count; ++k)
        best = std::max(best, score(k));
    cfloat mean;
    for (int k = 0; k < count; ++k)
        if (const float nats = score(k) - best; nats > -negligible) {
            const float odds = nats < 0 ? std::exp(nats) : 1;
            total += odds;
            mean += value(k) * odds;
            square += power(value(k)) * odds;
        }
    total = std::max(total, 1.0F); // no score passes if all are NaN
    out.mean += mean / total;
    out.square += square / total;
    return total > 1 ? best + std::log(total) : best;
}

/// Returns the log of the sum of all points' odds, but for a constant of the priors.
float weigh(const PointEvidence& point, PointMoments& out)
{
    const simd::Points& points = *point.points;
    out = {};
    if (points.columns == 0 || (points.labels == nullptr && point.priors != nullptr))
        return add_moments(
            points.count, [&](int k) { return value_of(point, k); },
            [&](int k) { return own_score(point, k); }, out);
    std::array<float, simd::Points::most_levels> scores; // NOLINT: filled as far as it is read
    const auto axis = [&](int levels, std::ptrdiff_t step, float matched, cfloat unit) {
        const auto level = [&](int k) {
            return static_cast<float>(2 * k + 1 - levels) * points.spacing / 2;
        };
        for (int k = 0; k < levels; ++k)
            scores[k] = level(k) * (2 * matched - point.gain * level(k)) +
                        (point.priors != nullptr ? log_prior(point, points.labels[k * step]) : 0);
        return add_moments(
            levels, [&](int k) { return unit * level(k); }, [&](int k) { return scores[k]; }, out);
    };
    const float across = axis(points.columns, points.rows, point.matched.real(), {1, 0});
    const float up = axis(points.rows, 1, point.matched.imag(), {0, 1});
    // Each axis has also counted the bits of the other's first level.
    return across + up - (point.priors != nullptr ? log_prior(point, points.labels[0]) : 0);
}

} // namespace

PointMoments posterior(const PointEvidence& point)
{
    PointMoments out;
    weigh(point, out);
    return out;
}

/// For each value of a, b is an ordinary point. Most values of a are dropped before that is worked
/// out, by the score that they would have if b could be any number.
PairPosterior::Moments PairPosterior::run(const Pair& pair)
{
    const int count = pair.a.points->count;
    const auto given = [&](int label) {
        const cfloat a = value_of(pair.a, label);
        PointEvidence b = pair.b;
        b.matched -= pair.conjugate ? times(pair.coupling, std::conj(a))
                                    : times(std::conj(pair.coupling), a);
        return b;
    };
    float best_prior = 0;
    for (std::ptrdiff_t bit = 0; pair.b.priors != nullptr && bit < pair.b.points->bits; ++bit)
        best_prior += std::max(pair.b.priors[bit * pair.b.stride], 0.0F);
    d_own.resize(count);
    d_bounds.resize(count);
    for (int label = 0; label < count; ++label) {
        d_own[label] = own_score(pair.a, label);
        d_bounds[label] =
            d_own[label] + power(given(label).matched) / (pair.b.gain + tiny) + best_prior;
    }

    d_candidates.clear();
    const auto add = [&](int label) {
        Candidate& added = d_candidates.emplace_back();
        added.a = value_of(pair.a, label);
        added.score = d_own[label] + weigh(given(label), added.b);
        if (added.score > d_candidates.front().score)
            std::swap(added, d_candidates.front());
    };
    const auto first =
        static_cast<int>(std::max_element(d_bounds.begin(), d_bounds.end()) - d_bounds.begin());
    add(first);
    for (int label = 0; label < count; ++label)
        if (label != first && d_bounds[label] > d_candidates.front().score - negligible)
            add(label);

    Moments sums;
    float total = 0;
    for (const Candidate& each : d_candidates) {
        const float odds = std::exp(each.score - d_candidates.front().score);
        total += odds;
        sums.a.mean += each.a * odds;
        sums.a.square += power(each.a) * odds;
        sums.b.mean += each.b.mean * odds;
        sums.b.square += each.b.square * odds;
        sums.product +=
            times(std::conj(each.a), pair.conjugate ? std::conj(each.b.mean) : each.b.mean) * odds;
    }
    return {{sums.a.mean / total, sums.a.square / total},
            {sums.b.mean / total, sums.b.square / total},
            sums.product / total};
}

PairPosterior::Equalized PairPosterior::equalize(Pair pair)
{
    pair.a.priors = nullptr;
    const PointMoments b = run(pair).b;
    const float inverse = 1 / (pair.a.gain + tiny);
    const cfloat leak = pair.coupling * inverse;
    Equalized out{pair.a.matched * inverse -
                      times(leak, pair.conjugate ? std::conj(b.mean) : b.mean),
                  inverse + power(leak) * b.variance()};
    const auto rival = std::max_element(
        d_candidates.begin() + 1, d_candidates.end(),
        [](const Candidate& one, const Candidate& other) { return one.score < other.score; });
    if (rival == d_candidates.end())
        return out;
    const float margin = d_candidates.front().score - rival->score;
    const float lead = power(out.value - rival->a) - power(out.value - d_candidates.front().a);
    // Near a tie both are about 0, and the variance that is left of b already says so.
    if (margin < rival_nats && margin > 1)
        out.variance = std::max(out.variance, lead / margin);
    return out;
}

} // namespace gr::chantrack
