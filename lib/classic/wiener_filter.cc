// SPDX-License-Identifier: GPL-3.0-or-later
#include "classic/wiener_filter.h"

namespace gr::chantrack {
namespace {

/// Times further apart are rare enough to need no table.
constexpr int most_tabled = 1024;

double dot(const double* a, const double* b, int count)
{
    double sum = 0;
#pragma omp simd reduction(+ : sum)
    for (int i = 0; i < count; ++i)
        sum += a[i] * b[i];
    return sum;
}

/// function(distance), which is worked out once for each distance.
template <typename Function>
double tabled(std::vector<double>& table, int distance, Function function)
{
    distance = std::abs(distance);
    if (distance >= most_tabled)
        return function(distance);
    if (distance >= static_cast<int>(table.size()))
        table.resize(distance + 1, infinity);
    return table[distance] < infinity ? table[distance] : table[distance] = function(distance);
}

} // namespace

double WienerFilter::along_band(int carriers)
{
    return tabled(d_along_band, carriers, [this](int distance) {
        const double angle = pi * (d_design.last - d_design.first) * distance;
        return angle > 0 ? std::sin(angle) / angle : 1;
    });
}

double WienerFilter::along_time(int symbols)
{
    return tabled(d_along_time, symbols,
                  [this](int distance) { return j0(two_pi * d_design.doppler * distance); });
}

cdouble WienerFilter::turn(int carrier) const
{
    return std::polar(1.0, -pi * (d_design.first + d_design.last) * carrier);
}

void WienerFilter::factor()
{
    d_factor.resize(square(d_places.size()));
    d_turns.resize(size());
    d_weights.clear();
    for (int i = 0; i < size(); ++i) {
        const Patch::Place& place = d_places[i];
        double* row = &d_factor[i * size()];
        for (int j = 0; j < i; ++j) {
            const double* above = &d_factor[j * size()];
            const double correlation = along_band(place.carrier - d_places[j].carrier) *
                                       along_time(place.symbol - d_places[j].symbol);
            row[j] = (correlation - dot(row, above, j)) / above[j];
        }
        row[i] =
            std::sqrt(std::max(1 - dot(row, row, i), 0.0) + d_design.noise_share / place.power);
        d_turns[i] = std::conj(turn(place.carrier));
    }
}

template <typename T>
void WienerFilter::whiten(T* values) const
{
    for (int i = 0; i < size(); ++i) {
        const double* row = &d_factor[i * size()];
        T sum = values[i];
        if constexpr (std::is_same_v<T, double>)
            sum -= dot(row, values, i);
        else
            for (int j = 0; j < i; ++j)
                sum -= row[j] * values[j];
        values[i] = sum / row[i];
    }
}

void WienerFilter::load(const WienerDesign& design, const Patch& patch)
{
    const bool same_design = design == d_design;
    if (!same_design) {
        d_design = design;
        d_along_band.clear();
        d_along_time.clear();
    }
    if (!same_design || patch.places != d_places) {
        d_places = patch.places;
        factor();
    }
    d_whitened.resize(size());
    d_energy = 0;
    for (int i = 0; i < size(); ++i) {
        d_whitened[i] = times(cdouble(patch.gains[i]), d_turns[i]);
        d_energy += power(d_whitened[i]);
    }
    whiten(d_whitened.data());
}

double WienerFilter::likelihood(double level) const
{
    double sum = 0;
    for (int i = 0; i < size(); ++i)
        sum -= 2 * std::log(d_factor[i * size() + i]) + power(d_whitened[i]) / level;
    return sum;
}

double WienerFilter::unexplained() const
{
    double sum = 0;
    for (int i = 0; i < size(); ++i)
        sum += power(d_whitened[i] * d_factor[i * size() + i]);
    return d_energy > 0 ? sum / d_energy : 1;
}

WienerFilter::Cell WienerFilter::estimate(int carrier)
{
    if (d_places.empty())
        return {0, 1};
    for (int next = static_cast<int>(d_weights.size()) / size(); next <= carrier; ++next) {
        for (const Patch::Place& place : d_places)
            d_weights.push_back(along_band(place.carrier - next) * along_time(place.symbol));
        whiten(&d_weights[next * size()]);
    }
    const double* weights = &d_weights[carrier * size()];
    cdouble sum;
    for (int i = 0; i < size(); ++i)
        sum += weights[i] * d_whitened[i];
    return {cfloat(times(sum, turn(carrier))),
            static_cast<float>(std::max(1 - dot(weights, weights, size()), 0.0))};
}

} // namespace gr::chantrack
