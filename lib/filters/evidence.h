// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <vector>

namespace gr::chantrack {

/// A square complex matrix, by rows. The filters' matrices have a few dozen entries, and plain
/// loops over them beat a library's dispatch on their size.
class Square
{
public:
    explicit Square(int size) : d_size(size), d_values(static_cast<std::size_t>(size) * size) {}
    cdouble* operator[](int row) { return d_values.data() + std::ptrdiff_t{row} * d_size; }
    const cdouble* operator[](int row) const
    {
        return d_values.data() + std::ptrdiff_t{row} * d_size;
    }
    void clear() { std::fill(d_values.begin(), d_values.end(), cdouble()); }

private:
    int d_size;
    std::vector<cdouble> d_values;
};

/// Observations y = A h + noise in information form, around a guess of h with error
/// e = y - A guess. Its size is that of h, however many observations there were.
struct Evidence {
    explicit Evidence(int taps) : taps(taps), gram(taps), gradient(taps) {}

    int taps;
    Square gram;                   ///< A^H A; only the upper triangle is read
    std::vector<cdouble> gradient; ///< A^H e
    double energy = 0;             ///< e^H e
    int count = 0;                 ///< of observations
};

/// Evidence as independent scalar measurements: with gram = U^H diag(weights) U,
/// values[i] = U[i] . (h - guess) + noise of variance noise_var / weights[i].
struct Measurements {
    explicit Measurements(int taps) : rows(taps), weights(taps), values(taps) {}

    /// Directions that the evidence does not cover get weight 0.
    void factor(const Evidence& evidence);
    /// For another gradient under the same gram.
    void set_gradient(const std::vector<cdouble>& gradient);
    /// The least-squares value of h - guess.
    void solve(std::vector<cdouble>& change) const;

    Square rows; ///< U: upper triangular, with ones on the diagonal
    std::vector<double> weights;
    std::vector<cdouble> values;
    double residual = 0; ///< of the least-squares fit
    int freedom = 0;     ///< observations that the fit leaves over
};

} // namespace gr::chantrack
