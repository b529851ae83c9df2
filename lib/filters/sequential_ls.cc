// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "base/numbers.h"

#include <Eigen/Core>
#include <gnuradio/chantrack/sequential_ls.h>

namespace gr::chantrack {

using Matrix = Eigen::Matrix<cdouble, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;

/// The triangular factor of all rows [x y] so far. Unlike the covariance recursion, it needs no
/// starting guess, and so equals batch least squares exactly.
struct SequentialLS::State {
    int taps;
    double noise_var, forgetting;
    Matrix factor, inverse;
    std::vector<cdouble> estimate, covariance;
};

SequentialLS::SequentialLS(int taps, double noise_var, double forgetting)
{
    require_range("taps", taps, 1, 4096);
    require_non_negative("noise_var", noise_var);
    require(forgetting > 0 && forgetting <= 1, "forgetting is ", forgetting,
            ", but must be above 0 and at most 1");
    d_state = std::make_unique<State>(
        State{taps, noise_var, forgetting, Matrix::Zero(taps + 1, taps + 1), Matrix(taps, taps),
              std::vector<cdouble>(taps), std::vector<cdouble>(square<std::size_t>(taps))});
}

SequentialLS::~SequentialLS() = default;

int SequentialLS::taps() const { return d_state->taps; }

void SequentialLS::update(const cdouble* x, cdouble y)
{
    Matrix& factor = d_state->factor;
    const int n = taps();
    if (!is_finite(y) || !std::all_of(x, x + n, is_finite<double>))
        return;
    factor *= std::sqrt(d_state->forgetting);
    std::copy_n(x, n, &factor(n, 0));
    factor(n, n) = y;
    for (int i = 0; i < n; ++i) { // Givens rotations fold the new row in
        const double length = std::hypot(factor(i, i).real(), std::abs(factor(n, i)));
        if (length == 0)
            continue;
        const double cos = factor(i, i).real() / length;
        const cdouble sin = factor(n, i) / length;
        for (int j = i; j <= n; ++j) {
            const cdouble old = factor(i, j);
            factor(i, j) = cos * old + std::conj(sin) * factor(n, j);
            factor(n, j) = cos * factor(n, j) - sin * old;
        }
    }
}

bool SequentialLS::determined() const
{
    const Matrix& factor = d_state->factor;
    for (int i = 0; i < taps(); ++i)
        if (power(factor(i, i)) <= 1e-24 * factor.col(i).head(i + 1).squaredNorm() + 1e-280)
            return false;
    return true;
}

const std::vector<cdouble>& SequentialLS::estimate()
{
    const int n = taps();
    Eigen::Map<Eigen::VectorXcd> estimate(d_state->estimate.data(), n);
    estimate.setZero();
    if (determined()) {
        estimate = d_state->factor.col(n).head(n);
        d_state->factor.topLeftCorner(n, n).triangularView<Eigen::Upper>().solveInPlace(estimate);
    }
    return d_state->estimate;
}

const std::vector<cdouble>& SequentialLS::covariance()
{
    const int n = taps();
    Eigen::Map<Matrix> covariance(d_state->covariance.data(), n, n);
    if (determined()) {
        Matrix& inverse = d_state->inverse.setIdentity();
        d_state->factor.topLeftCorner(n, n).triangularView<Eigen::Upper>().solveInPlace(inverse);
        covariance = inverse.lazyProduct(inverse.adjoint()) * d_state->noise_var;
    } else {
        covariance.setZero().diagonal().setConstant(infinity);
    }
    return d_state->covariance;
}

} // namespace gr::chantrack
