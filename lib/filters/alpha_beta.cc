// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters/alpha_beta.h"

namespace gr::chantrack {
namespace {

/// Steps over which the filters are compared. Their errors differ slowly, with the Doppler.
constexpr double memory = 32;

} // namespace

AlphaBetaPredictor::AlphaBetaPredictor(int size) : d_error(size)
{
    // The first is followed until there are errors to compare.
    for (const double alpha : {0.6, 1.0, 0.8, 0.4, 0.25, 0.1})
        d_filters.push_back({alpha, d_error, d_error, 0, 0});
}

void AlphaBetaPredictor::restart()
{
    for (Filter& filter : d_filters) {
        std::fill(filter.level.begin(), filter.level.end(), cdouble());
        std::fill(filter.slope.begin(), filter.slope.end(), cdouble());
    }
    d_count = 0;
}

double AlphaBetaPredictor::size_of_error(const Measurements* metric) const
{
    const int size = static_cast<int>(d_error.size());
    double sum = 0;
    for (int i = 0; i < size; ++i) {
        cdouble part = d_error[i];
        for (int j = i + 1; metric != nullptr && j < size; ++j)
            part += times(metric->rows[i][j], d_error[j]);
        sum += power(part) * (metric != nullptr ? metric->weights[i] : 1);
    }
    return sum;
}

void AlphaBetaPredictor::update(const std::vector<cdouble>& values, const Measurements* metric)
{
    ++d_count;
    double total = 0;
    for (Filter& filter : d_filters) {
        const double alpha = std::max(filter.alpha, 1 / d_count);
        const double beta = d_count > 1 ? beta_for(filter.alpha) : 0;
        for (std::size_t i = 0; i < values.size(); ++i) {
            d_error[i] = values[i] - filter.level[i];
            filter.level[i] += alpha * d_error[i];
            filter.slope[i] += beta * d_error[i];
        }
        total += filter.latest_error = size_of_error(metric);
    }
    if (d_count > 2 && total > 0) // they all predict the first two alike
        for (Filter& filter : d_filters)
            filter.mean_error += (filter.latest_error / total - filter.mean_error) / memory;
}

const std::vector<cdouble>& AlphaBetaPredictor::predict()
{
    for (Filter& filter : d_filters)
        for (std::size_t i = 0; i < filter.level.size(); ++i)
            filter.level[i] += filter.slope[i];
    return std::min_element(
               d_filters.begin(), d_filters.end(),
               [](const auto& a, const auto& b) { return a.mean_error < b.mean_error; })
        ->level;
}

} // namespace gr::chantrack
