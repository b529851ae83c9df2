// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/joint_state.h"

namespace gr::chantrack {

void JointState::clear(int rank)
{
    d_size = 2 * rank;
    d_rows = (d_size + 3) / 4 * 4;
    d_width = padded(d_size);
    const auto zero = [&](Floats& matrix, std::size_t rows) { matrix.assign(rows * stride(), 0); };
    zero(d_vectors, 2);
    zero(d_covariance, std::size_t{order} * d_rows);
    zero(d_evidence, d_size);
    zero(d_solved, d_size);
    zero(d_spread, d_size);
}

/// With G the information and P the value's covariance, the value's rows of the covariance shrink
/// by (I + P G)^-1. That form subtracts nothing, and so holds up in single precision.
void JointState::weigh()
{
    const auto& simd = simd::kernels();
    const int stride = this->stride();
    simd.product({covariance(0, 0), stride, 1}, information(), stride, d_size, d_size, d_width, 1,
                 nullptr, d_solved.data());
    for (int row = 0; row < d_size; ++row) {
        at(d_solved, row, 0)[row] += 1;
        std::fill_n(at(d_solved, row, 1), d_width, 0.0F);
        at(d_solved, row, 1)[row] = 1;
    }
    simd.eliminate(d_solved.data(), stride, 2 * d_width, d_size);
    simd.product(shrinkage(), covariance(0, 0), stride, d_size, d_size, d_width, 1, nullptr,
                 d_solved.data());
}

const float* JointState::correct()
{
    const auto& simd = simd::kernels();
    // The information carries the gradient over from the guess to the prediction.
    for (int i = 0; i < d_size; ++i)
        guess()[i] -= mean(0)[i];
    simd.product({guess(), 0, 1}, information(), stride(), 1, d_size, d_width, 1, gradient(),
                 gradient());
    float* const value = at(d_vectors, 1, 2);
    simd.product({gradient(), 0, 1}, error(), stride(), 1, d_size, d_width, 1, mean(0), value);
    return value;
}

/// Carries the correction over to the differences, which the passes have no use for.
void JointState::accept()
{
    const auto& simd = simd::kernels();
    const int n = d_size, stride = this->stride();
    const int rest = (order - 1) * d_width;
    float *const shrunk = at(d_evidence, 0, 1), *const weighted = at(d_solved, 0, 1);
    simd.product(shrinkage(), covariance(0, 1), stride, n, n, rest, 1, nullptr, shrunk);
    simd.product({information(), stride, 1}, shrunk, stride, n, n, rest, 1, nullptr, weighted);
    for (int k = 1; k < order; ++k)
        simd.product({covariance(0, k), 1, stride}, at(d_solved, 0, k), stride, n, n,
                     (order - k) * d_width, -1, covariance(k, k), covariance(k, k));
    for (int row = 0; row < n; ++row)
        for (int k = 0; k < order; ++k)
            copy_padded(at(k == 0 ? d_solved : d_evidence, row, k), n, covariance(0, k, row));
    simd.product({gradient(), 0, 1}, covariance(0, 0), stride, 1, n, order * d_width, 1, mean(0),
                 mean(0));
    for (int first = 0; first < order; ++first)
        for (int second = first; second < order; ++second)
            simd.mirror(covariance(first, second), stride, d_rows, covariance(second, first));
}

void JointState::advance(const MotionModel& model)
{
    accept();
    for (int row = 0; row < d_size; ++row) // keeps rounding from making it indefinite
        covariance(order - 1, order - 1, row)[row] *= 1.0001F;
    simd::kernels().joint_step({mean(0), covariance(0, 0), spread(0), stride(), d_rows, d_width},
                               d_size, model.weights.data(), model.drive);
}

} // namespace gr::chantrack
