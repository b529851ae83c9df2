// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/pilot_survey.h"

namespace gr::chantrack {
namespace {

/// Symbols further apart than this are taken to have nothing in common.
constexpr int longest_lag = 16;
/// A cluster is the paths within this share of the reach. A wider one might hold an alias too.
constexpr double cluster_share = 0.125;
/// Carrier offsets that are tried, for each symbol of the longest lag.
constexpr int rates_per_lag = 32;
/// What a cluster's score loses half a turn a symbol from the likeliest offset, and for each reach
/// by which it lies outside the expected delays. That decides between exact aliases, and little
/// else.
constexpr double rate_penalty = 0.4, delay_penalty = 0.25;
/// The prefixes must beat noise alone by so many nats. The offset that they show is then wrong by
/// no more than so many radians a symbol: two standard deviations.
constexpr double prefix_nats = 9, prefix_error = 0.5;
/// A path stands out of the noise by so many median deviations: two standard deviations.
constexpr float significance = 3;

float median(Floats values)
{
    const auto middle = values.begin() + static_cast<std::ptrdiff_t>(values.size() / 2);
    std::nth_element(values.begin(), middle, values.end());
    return *middle;
}

/// Sums over `reach` values on each side, round the circle.
std::vector<cfloat> pooled(const std::vector<cfloat>& values, int reach)
{
    const int size = static_cast<int>(values.size());
    std::vector<cfloat> sums(size);
    cdouble sum;
    for (int i = -reach; i < reach; ++i)
        sum += values[wrap(i, size)];
    for (int i = 0; i < size; ++i) {
        sum += values[wrap(i + reach, size)];
        sums[i] = cfloat(sum);
        sum -= values[wrap(i - reach, size)];
    }
    return sums;
}

} // namespace

PilotSurvey::PilotSurvey(const Band& band, double first, double last, double reach, int period)
    : d_band(band),
      d_first(first),
      d_last(last),
      d_reach(reach),
      d_period(period),
      d_fft(band.fft_len(), Fft::inverse),
      d_measured(band.size())
{
}

void PilotSurvey::clear()
{
    d_prefixes = {};
    d_prefix_samples = 0;
    d_earlier.clear();
    d_products.clear();
}

void PilotSurvey::add_products(int lag, const cfloat* earlier, float weight)
{
    Products& sums = d_products.try_emplace(lag, d_fft.size()).first->second;
    for (int i = 0; i < d_fft.size(); ++i)
        sums[i] += times(d_fft.out()[i], std::conj(earlier[i])) * weight;
}

void PilotSurvey::add(std::int64_t n, const SymbolPlan& plan, const Split& carriers, bool complete)
{
    simd::kernels().multiply(carriers.in(), plan.known().in(), true, d_band.size(),
                             d_measured.out());
    d_band.scatter(d_measured, d_fft.in());
    d_fft.run();
    // Fejer's weights over one period put the nulls of a path's score on its aliases' angles.
    add_products(0, d_fft.out(), complete ? 1 : 0.5F);
    for (const auto& [symbol, response] : d_earlier)
        if (const auto lag = static_cast<int>(std::min<std::int64_t>(n - symbol, longest_lag + 1));
            symbol == d_earlier.rbegin()->first ? lag <= longest_lag : lag < d_period)
            add_products(lag, response.data(),
                         symbol == d_earlier.rbegin()->first
                             ? 1
                             : static_cast<float>(d_period - lag) /
                                   static_cast<float>(d_period - 1));
    d_earlier.erase(d_earlier.begin(), d_earlier.upper_bound(n - d_period));
    d_earlier[n].assign(d_fft.out(), d_fft.out() + d_fft.size());
}

void PilotSurvey::add_prefix(const Correlation& correlation)
{
    d_prefixes += correlation;
    d_prefix_samples += d_band.cp_len();
}

std::optional<double> PilotSurvey::rate_by_prefixes() const
{
    if (!(d_prefixes.coherence() * d_prefix_samples > prefix_nats))
        return std::nullopt;
    return std::arg(d_prefixes.product) * d_band.symbol_len() / d_band.fft_len();
}

/// Its delay and its rate of turn.
std::pair<int, double> PilotSurvey::strongest_cluster() const
{
    const int size = d_fft.size(), half = nearest(cluster_share * d_reach / 2);
    const int rates = rates_per_lag * std::max(d_products.rbegin()->first, 1);
    std::vector<std::pair<int, Products>> clusters;
    clusters.reserve(d_products.size());
    for (const auto& [lag, products] : d_products)
        clusters.emplace_back(lag, pooled(pooled(products, half), half + 1));

    const std::optional<double> heard = rate_by_prefixes();
    const double likely = heard.value_or(0);
    const int most = nearest((heard ? prefix_error : pi) / two_pi * rates);
    std::pair<int, double> best{nearest((d_first + d_last) / 2), likely};
    double best_score = 0;
    const int lowest = best.first - size / 2;
    std::vector<cfloat> turns(clusters.size());
    for (int step = -most; step <= most; ++step) {
        const double away = two_pi * step / rates, rate = likely + away;
        for (std::size_t k = 0; k < clusters.size(); ++k)
            turns[k] = phasor(-rate * clusters[k].first);
        for (int delay = lowest; delay < lowest + size; delay += std::max(half / 2, 1)) {
            double score = 0;
            for (std::size_t k = 0; k < clusters.size(); ++k)
                score += times(clusters[k].second[wrap(delay, size)], turns[k]).real();
            const double outside = std::abs(delay - std::clamp<double>(delay, d_first, d_last));
            score *=
                (1 - rate_penalty * std::abs(away) / pi) / (1 + delay_penalty * outside / d_reach);
            if (score > best_score) {
                best_score = score;
                best = {delay, rate};
            }
        }
    }
    return best;
}

/// What stands out of the noise at each delay, with this carrier offset taken out.
Floats PilotSurvey::paths_at(double rate) const
{
    Floats paths(d_fft.size()), deviations(paths);
    for (const auto& [lag, products] : d_products) {
        const cfloat turn = phasor(-rate * lag);
        for (int i = 0; i < d_fft.size(); ++i)
            paths[i] += times(products[i], turn).real();
    }
    const float usual = median(paths);
    for (int i = 0; i < d_fft.size(); ++i)
        deviations[i] = std::abs(paths[i] - usual);
    const float least = std::min(usual + significance * median(deviations),
                                 *std::max_element(paths.begin(), paths.end()) / 2);
    for (float& path : paths)
        path = std::max(path - least, 0.0F);
    return paths;
}

PilotSurvey::Result PilotSurvey::result() const
{
    const auto [strongest, rate] = strongest_cluster();
    Floats paths = paths_at(rate);
    double total = 1e-30, moment = 0;
    for (int away = -nearest(d_reach - 1); away <= nearest(d_reach - 1); ++away) {
        total += paths[wrap(strongest + away, d_fft.size())];
        moment += away * double{paths[wrap(strongest + away, d_fft.size())]};
    }
    const int centre = strongest + nearest(moment / total);
    std::rotate(paths.begin(), paths.begin() + wrap(centre, d_fft.size()), paths.end());
    return {1.0 * centre, rate, paths};
}

} // namespace gr::chantrack
