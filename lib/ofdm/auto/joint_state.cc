// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/auto/joint_state.h"

namespace gr::chantrack {

JointState::JointState(int max_rank)
{
    d_size = 2 * max_rank;
    d_width = padded(d_size);
    const auto rows = [&](std::size_t count) { return Floats(count * stride()); };
    d_mean = rows(1);
    d_covariance = rows(std::size_t{order} * d_size);
    d_evidence = rows(d_size + 2);
    d_solved = rows(d_size + 1);
    d_product = rows(d_size);
}

void JointState::clear(int rank)
{
    d_size = 2 * rank;
    d_width = padded(d_size);
    std::fill_n(d_mean.begin(), stride(), 0.0F);
    std::fill_n(d_covariance.begin(), order * d_size * stride(), 0.0F);
    std::fill_n(d_evidence.begin(), (d_size + 2) * stride(), 0.0F);
}

/// With G the information and P the covariance, the value's rows of P become (I + P00 G)^-1 times
/// themselves. That form subtracts nothing, and so holds up in single precision.
void JointState::update()
{
    const auto& simd = simd::kernels();
    const int n = d_size, stride = this->stride();
    for (int row = 0; row < n; ++row) {
        std::fill_n(at(d_solved, row, 0), d_width, 0.0F);
        at(d_solved, row, 0)[row] = 1;
        std::copy_n(covariance(0, 0, row), order * d_width, at(d_solved, row, 1));
    }
    simd.add_product({d_covariance.data(), stride, 1}, information(), stride, n, n, d_width, 1,
                     d_solved.data());
    simd.eliminate(d_solved.data(), stride, stride, n);

    // The gradient was taken at the guess; G carries it over to the prediction.
    for (int i = 0; i < n; ++i)
        guess()[i] -= d_mean[i];
    simd.add_product({guess(), 0, 1}, information(), stride, 1, n, d_width, 1, gradient());
    float* const state = at(d_solved, n, 0);
    std::copy_n(d_mean.begin(), order * d_width, state);
    simd.add_product({gradient(), 0, 1}, error(0), stride, 1, n, order * d_width, 1, state);
}

/// Completes the update for the differences' covariance, which the passes have no use for.
void JointState::finish_update()
{
    const auto& simd = simd::kernels();
    const int n = d_size, stride = this->stride();
    std::fill_n(d_product.begin(), n * stride, 0.0F);
    simd.add_product({information(), stride, 1}, at(d_solved, 0, 2), stride, n, n,
                     (order - 1) * d_width, 1, at(d_product, 0, 1));
    for (int block = 1; block < order; ++block)
        simd.add_product({covariance(0, block, 0), 1, stride}, at(d_product, 0, block), stride, n,
                         n, (order - block) * d_width, -1, covariance(block, block, 0));
    for (int row = 0; row < n; ++row)
        std::copy_n(error(row), order * d_width, covariance(0, 0, row));
    std::copy_n(estimate(), order * d_width, d_mean.begin());

    for (int first = 0; first < order; ++first)
        for (int second = first; second < order; ++second)
            for (int row = 0; row < n; ++row) {
                float* const upper = covariance(first, second, row);
                float* const lower = covariance(second, first, 0) + row;
                if (first == second)
                    for (int i = 0; i < row; ++i)
                        upper[i] = lower[i * stride] = 0.5F * (upper[i] + lower[i * stride]);
                else
                    for (int i = 0; i < n; ++i)
                        lower[i * stride] = upper[i];
            }
}

void JointState::advance(const MotionModel& model)
{
    finish_update();
    const auto move = [model, width = d_width](float* values, int step) {
#pragma omp simd
        for (int i = 0; i < width; ++i) {
            float highest = 0;
            for (int k = 0; k < order; ++k)
                highest += model.weights[k] * values[k * step + i];
            values[(order - 1) * step + i] = highest;
            for (int k = order - 2; k >= 0; --k)
                values[k * step + i] = highest += values[k * step + i];
        }
    };
    move(d_mean.data(), d_width);
    for (int row = 0; row < d_size; ++row) {
        covariance(order - 1, order - 1, row)[row] *= 1.0001F;
        for (int k = 0; k < order; ++k)
            move(covariance(k, 0, row), d_width);
        for (int k = 0; k < order; ++k)
            move(covariance(0, k, row), d_size * stride());
        const float* const added = drive(row);
        for (int first = 0; first < order; ++first)
            for (int second = 0; second < order; ++second) {
                float* const values = covariance(first, second, row);

#pragma omp simd
                for (int i = 0; i < d_width; ++i)
                    values[i] += model.drive * added[i];
            }
    }
}

} // namespace gr::chantrack
