// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/antenna_matrix.h"

#include <numeric>
#include <tuple>

namespace gr::chantrack {
namespace {

/// Single precision cannot show a null that is deeper than this.
constexpr float deepest_null = 1e-5F;
/// Once two antennas need turning, all are turned until no more than this coherence is left.
constexpr double coherence_left = 0.1;

} // namespace

AntennaMatrix::AntennaMatrix(int size, float diagonal) : d_size(size)
{
    for (int row = 0; row < size; ++row)
        d_values[row][row] = diagonal;
}

AntennaMatrix& AntennaMatrix::operator+=(const AntennaMatrix& other)
{
    for (int row = 0; row < d_size; ++row)
        for (int column = 0; column < d_size; ++column)
            d_values[row][column] += other(row, column);
    return *this;
}

AntennaMatrix AntennaMatrix::operator*(const AntennaMatrix& other) const
{
    AntennaMatrix out(d_size);
    for (int row = 0; row < d_size; ++row)
        for (int k = 0; k < d_size; ++k)
            for (int column = 0; column < d_size; ++column)
                out(row, column) += times(d_values[row][k], other(k, column));
    return out;
}

AntennaMatrix AntennaMatrix::adjoint() const
{
    AntennaMatrix out(d_size);
    for (int a = 0; a < d_size; ++a)
        for (int b = 0; b < d_size; ++b)
            out(a, b) = std::conj(d_values[b][a]);
    return out;
}

PerAntenna<float> AntennaMatrix::mix_variances(const PerAntenna<float>& variances) const
{
    PerAntenna<float> out{};
    for (int row = 0; row < d_size; ++row)
        for (int column = 0; column < d_size; ++column)
            out[row] += power(d_values[row][column]) * variances[column];
    return out;
}

void AntennaMatrix::mix(const PerAntenna<Split*>& values, int count) const
{
    PerAntenna<cfloat> cell{};
    for (int i = 0; i < count; ++i) {
        for (int a = 0; a < d_size; ++a)
            cell[a] = (*values[a])[i];
        cell = *this * cell;
        for (int a = 0; a < d_size; ++a)
            values[a]->set(i, cell[a]);
    }
}

AntennaMatrix AntennaMatrix::with_variances(const PerAntenna<float>& variances) const
{
    AntennaMatrix out(d_size);
    PerAntenna<float> scales{};
    for (int a = 0; a < d_size; ++a)
        scales[a] =
            d_values[a][a].real() > 1e-20F ? std::sqrt(variances[a] / d_values[a][a].real()) : 0;
    for (int a = 0; a < d_size; ++a)
        for (int b = 0; b < d_size; ++b)
            out(a, b) = a == b ? variances[a] : d_values[a][b] * scales[a] * scales[b];
    return out;
}

PerAntenna<int> AntennaMatrix::by_variance() const
{
    PerAntenna<int> order{};
    std::iota(order.begin(), order.end(), 0);
    const auto variance = [this](int a) {
        return a < d_size ? std::fmax(d_values[a][a].real(), 0) : -1;
    };
    std::stable_sort(order.begin(), order.end(),
                     [&](int a, int b) { return variance(a) > variance(b); });
    return order;
}

/// Gram and Schmidt: each antenna loses what those before it foretell.
AntennaMatrix AntennaMatrix::whitener() const
{
    AntennaMatrix out(d_size, 1);
    for (int row = 0; row < d_size; ++row) {
        const float whole = d_values[row][row].real();
        float left = whole;
        for (int earlier = 0; earlier < row; ++earlier) {
            cfloat shared;
            for (int k = 0; k <= earlier; ++k)
                shared += times(d_values[row][k], std::conj(out(earlier, k)));
            for (int k = 0; k <= earlier; ++k)
                out(row, k) -= times(shared, out(earlier, k));
            left -= power(shared);
        }
        const float scale = 1 / std::sqrt(std::max(left, deepest_null * whole));
        for (int k = 0; k <= row; ++k)
            out(row, k) *= scale;
    }
    return out;
}

/// Jacobi's rotations, each on the most coherent pair and by the smaller of the two angles.
std::optional<AntennaMatrix> AntennaMatrix::decorrelator(double coherence) const
{
    AntennaMatrix left = *this;
    std::optional<AntennaMatrix> total;
    for (int count = 0; count < square(d_size); ++count) {
        int p = 0, q = 0;
        double most = total ? std::min(coherence, coherence_left) : coherence;
        for (int a = 0; a < d_size; ++a)
            for (int b = a + 1; b < d_size; ++b)
                if (const double own = power(cdouble(left(a, b))) /
                                       (1.0 * left(a, a).real() * left(b, b).real() + 1e-60);
                    own > most)
                    std::tie(most, p, q) = std::tuple{own, a, b};
        if (p == q)
            break;
        const float angle =
            std::atan(2 * std::abs(left(p, q)) / (left(p, p) - left(q, q)).real()) / 2;
        const float cosine = std::cos(angle);
        const cfloat sine = left(p, q) * (std::sin(angle) / std::abs(left(p, q)));
        const auto turn = [cosine](cfloat& first, cfloat& second, cfloat by) {
            const cfloat before = first;
            first = cosine * before + times(by, second);
            second = cosine * second - times(std::conj(by), before);
        };
        AntennaMatrix& all = total ? *total : total.emplace(d_size, 1);
        for (int k = 0; k < d_size; ++k) {
            turn(left(p, k), left(q, k), sine);
            turn(all(p, k), all(q, k), sine);
        }
        for (int k = 0; k < d_size; ++k)
            turn(left(k, p), left(k, q), std::conj(sine));
    }
    return total;
}

} // namespace gr::chantrack
