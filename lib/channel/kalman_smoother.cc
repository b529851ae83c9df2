// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/kalman_smoother.h"

#include <numeric>

namespace gr::chantrack {
namespace {

using Small = MotionModel::Matrix;

simd::Factor plain(simd::Matrix matrix) { return {matrix.values, matrix.stride, 1}; }
simd::Factor transposed(simd::Matrix matrix) { return {matrix.values, 1, matrix.stride}; }
simd::Factor row_of(const float* values) { return {values, 0, 1}; }
float* row_at(simd::Matrix matrix, int row)
{
    return matrix.values + std::ptrdiff_t{row} * matrix.stride;
}

/// a b^T
Small times_transposed(const Small& a, const Small& b)
{
    Small product{};
    for (int i = 0; i < order; ++i)
        for (int j = 0; j < order; ++j)
            product[i][j] = std::inner_product(a[i].begin(), a[i].end(), b[j].begin(), 0.0F);
    return product;
}

void grow(Floats& values, std::size_t size) { values.resize(std::max(values.size(), size)); }

} // namespace

void KalmanSmoother::set_moves(const MotionModel& motion)
{
    const Small one = motion.transition();
    d_moves[0] = {};
    for (int i = 0; i < order; ++i)
        d_moves[0].forward[i][i] = d_moves[0].backward[i][i] = 1;
    for (int symbols = 1; symbols <= longest_move; ++symbols) {
        const Move& shorter = d_moves[symbols - 1];
        Move& move = d_moves[symbols];
        move.forward = times_transposed(one, shorter.backward);
        move.backward = times_transposed(shorter.backward, one);
        move.drive = times_transposed(times_transposed(one, shorter.drive), one);
        for (auto& row : move.drive)
            for (float& value : row)
                value += motion.drive;
    }
}

void KalmanSmoother::restart(Modes& modes, const MotionModel& motion, int depth)
{
    d_modes = &modes;
    d_size = modes.unknowns();
    d_width = modes.width();
    d_stride = order * d_width + simd::lanes; // keeps rows in different cache sets
    d_level = std::reduce(modes.powers().begin(), modes.powers().end()) / 2;
    set_moves(motion);

    const std::size_t rows = order * d_size + 1;
    for (Floats* matrix : {&d_state.matrix, &d_adjoint, &d_update, &d_work})
        matrix->assign(rows * d_stride, 0);
    d_state.step = d_state.full_step = 0;
    d_steps.resize(depth);
    d_full_steps = depth / 2 + 2; // both ends of a stretch may cut a step
    grow(d_records, std::size_t{2} * d_width * (rows + d_size) * depth);
    grow(d_full_records, std::size_t{order - 1} * d_width * rows * d_full_steps);
    d_rows.resize(std::size_t{2} * modes.length() * (d_size + 1));
    d_variances.resize(modes.length());

    const Small prior = MotionModel::jakes_covariance(motion.rate);
    for (int i = 0; i < order; ++i)
        for (int j = 0; j < order; ++j)
            for (int k = 0; k < d_size; ++k)
                row_at(block(d_state.matrix, i, j), k)[k] = prior[i][j];
}

/// What the backward pass needs of a step. Rows 0 to 2 have each difference's covariance with the
/// value, and how its error follows the predicted value's. Row 3 has the inverse covariance of the
/// innovation. Row 4 is a single row, with the value and the weighted innovation.
simd::Matrix KalmanSmoother::record(int step, int row, int column)
{
    const std::ptrdiff_t first = std::ptrdiff_t{step} * ((order + 1) * d_size + 1) + row * d_size;
    return {d_records.data() + (2 * first + column) * d_width, 2 * d_width};
}

/// The rest of a step's covariance and mean: the columns of the differences.
simd::Matrix KalmanSmoother::full_record(int full_step, int row)
{
    const std::ptrdiff_t first = std::ptrdiff_t{full_step} * (order * d_size + 1) + row * d_size;
    return {d_full_records.data() + first * (order - 1) * d_width, (order - 1) * d_width};
}

/// Of a block with a row of `blocks`.
void KalmanSmoother::multiply(simd::Factor a, simd::Matrix b, simd::Matrix out, int blocks) const
{
    simd::kernels().product(a, b, d_size, d_size, blocks * d_width, 1, nullptr, out);
}

/// `means` are a block's width apart.
void KalmanSmoother::write(float* means, simd::Matrix covariance, const Output& out)
{
    const auto& simd = simd::kernels();
    const int modes = out.variance != nullptr ? d_size / 2 : 0, length = d_modes->length();
    // A carrier's variance depends only on the complex covariance, which is half the work.
    const simd::Matrix folded = block(d_update, 1, 2), rows{d_rows.data(), 2 * length};
    for (int a = 0; a < modes; ++a) {
        const float *re = row_at(covariance, a), *im = row_at(covariance, modes + a);
        float* to = row_at(folded, a);
#pragma omp simd
        for (int b = 0; b < modes; ++b) {
            to[b] = (re[b] + im[modes + b]) / 2;
            to[modes + b] = (re[modes + b] - im[b]) / 2;
        }
    }
    simd.copy({means, d_width}, out.terms, d_width, {row_at(folded, modes), d_stride});
    simd.product(plain(folded), d_modes->rows(), modes + out.terms, d_size, 2 * length, 1, nullptr,
                 rows);
    for (int k = 0; k < out.terms; ++k) {
        std::copy_n(row_at(rows, modes + k), out.count, out.means[k].re);
        std::copy_n(row_at(rows, modes + k) + length, out.count, out.means[k].im);
    }
    if (out.variance != nullptr) {
        simd.inner_columns(d_modes->rows(), rows, modes, length, d_variances.data());
        std::copy_n(d_variances.data(), out.count, out.variance);
    }
}

void KalmanSmoother::predict(const Output& out)
{
    write(vector(d_state.matrix), block(d_state.matrix, 0, 0), out);
}

/// With G the sites' information on the value and P the value's covariance, the value's rows of the
/// covariance shrink by R = (I + P G)^-1. That form subtracts nothing, and so holds up in single
/// precision. d_update gets [R P, R, G] in its first row of blocks, and the gradient as a vector.
void KalmanSmoother::update(const simd::Site& site)
{
    const auto& simd = simd::kernels();
    const int length = d_modes->length();
    const simd::Matrix rows{d_rows.data(), 2 * length}, prior = block(d_state.matrix, 0, 0);
    std::copy_n(site.weighted.im, length,
                std::copy_n(site.weighted.re, length, row_at(rows, d_size)));
    simd.weigh_rows(site, d_modes->rows(), d_size, length, rows);
    const simd::Matrix information = block(d_update, 0, 2), system = block(d_update, 0, 0),
                       shrinkage = block(d_update, 0, 1);
    simd.product(plain(rows), d_modes->columns(), d_size + 1, 2 * length, d_width, 1, nullptr,
                 information);
    simd.product(row_of(vector(d_state.matrix)), information, 1, d_size, d_width, -1,
                 row_at(information, d_size), {vector(d_update), 0});

    multiply(plain(prior), information, system);
    simd.copy({vector(d_update, 1), 0}, d_size, d_width, shrinkage); // which stays 0
    for (int row = 0; row < d_size; ++row) {
        row_at(system, row)[row] += 1;
        row_at(shrinkage, row)[row] = 1;
    }
    simd.eliminate(system, 2 * d_width, d_size);
    multiply(plain(shrinkage), prior, system);
}

void KalmanSmoother::read(const Output& out)
{
    const simd::Matrix covariance = block(d_update, 0, 0);
    simd::kernels().product(row_of(vector(d_update)), covariance, 1, d_size, d_width, 1,
                            vector(d_state.matrix), {vector(d_work), 0});
    write(vector(d_work), covariance, out);
}

void KalmanSmoother::accept(bool with_differences)
{
    const auto& simd = simd::kernels();
    const auto state = [this](int row, int column) { return block(d_state.matrix, row, column); };
    const int step = d_state.step, all = order * d_size;
    const simd::Matrix shrinkage = block(d_update, 0, 1), weights = record(step, order, 1);
    multiply(plain(block(d_update, 0, 2)), shrinkage, weights);
    simd.product(row_of(vector(d_update)), shrinkage, 1, d_size, d_width, 1, nullptr,
                 record(step, order + 1, 1));
    simd.copy(shrinkage, d_size, d_width, record(step, 0, 1));
    for (int k = 1; k < order; ++k) {
        simd.product(transposed(state(0, k)), weights, d_size, d_size, d_width, -1, nullptr,
                     record(step, k, 1));
        simd.product(plain(record(step, k, 1)), state(0, k), d_size, d_size, (order - k) * d_width,
                     1, state(k, k).values, state(k, k));
    }
    multiply(plain(shrinkage), state(0, 1), block(d_work, 0, 1), order - 1);
    simd.copy(block(d_update, 0, 0), d_size, d_width, state(0, 0));
    simd.copy(block(d_work, 0, 1), d_size, (order - 1) * d_width, state(0, 1));
    simd.product(row_of(vector(d_update)), state(0, 0), 1, d_size, order * d_width, 1,
                 vector(d_state.matrix), {vector(d_state.matrix), 0});
    for (int first = 0; first < order; ++first)
        for (int second = first; second < order; ++second)
            simd.mirror(state(first, second), d_size, state(second, first));
    simd.copy(state(0, 0), all, d_width, record(step, 0, 0));
    simd.copy({vector(d_state.matrix), 0}, 1, d_width, record(step, order + 1, 0));

    d_steps[step] = {d_state.moved, d_state.full_step};
    d_state.step = (step + 1) % static_cast<int>(d_steps.size());
    if (with_differences) {
        simd.copy(state(0, 1), all + 1, (order - 1) * d_width, full_record(d_state.full_step, 0));
        d_state.full_step = (d_state.full_step + 1) % d_full_steps;
    }
}

KalmanSmoother::Outlook KalmanSmoother::outlook() const
{
    const float* const matrix = d_state.matrix.data();
    const std::ptrdiff_t down = std::ptrdiff_t{d_size} * d_stride;
    Outlook found{};
    for (int k = 0; k < d_size; ++k) {
        const float power = d_modes->powers()[k];
        const float* const diagonal = matrix + std::ptrdiff_t{k} * (d_stride + 1);
        const float* const mean = matrix + order * down + k;
        for (std::ptrdiff_t i = 0; i < order; ++i)
            for (std::ptrdiff_t j = 0; j < order; ++j) {
                found.power[i][j] += power * mean[i * d_width] * mean[j * d_width];
                found.error[i][j] += power / 2 * diagonal[i * down + j * d_width];
            }
    }
    return found;
}

float KalmanSmoother::error_after(const Outlook& outlook, int symbols) const
{
    const Move& move = d_moves[symbols];
    float error = d_level * move.drive[0][0];
    for (int i = 0; i < order; ++i)
        for (int j = 0; j < order; ++j)
            error += move.forward[0][i] * outlook.error[i][j] * move.forward[0][j];
    return error;
}

void KalmanSmoother::move(int symbols)
{
    constexpr float margin = 1.0001F; // keeps rounding from making the covariance indefinite
    const Move& move = d_moves[d_state.moved = symbols];
    for (int k = 0; k < d_size; ++k)
        row_at(block(d_state.matrix, order - 1, order - 1), k)[k] *= margin;
    apply(move.forward, d_state.matrix);
    for (int i = 0; i < order; ++i)
        for (int j = 0; j < order; ++j) {
            float* const diagonal = block(d_state.matrix, i, j).values;
            const float drive = move.drive[i][j];
            for (std::ptrdiff_t k = 0, step = d_stride + 1; k < d_size; ++k)
                diagonal[k * step] += drive;
        }
}

void KalmanSmoother::apply(const Small& transition, Floats& matrix) const
{
    static_assert(order == 3);
    simd::kernels().transition(transition[0].data(), block(matrix, 0, 0), d_size, d_width);
    float *const a = vector(matrix, 0), *const b = vector(matrix, 1), *const c = vector(matrix, 2);
#pragma omp simd
    for (int k = 0; k < d_width; ++k) {
        const float x = a[k], y = b[k], z = c[k];
        a[k] = transition[0][0] * x + transition[0][1] * y + transition[0][2] * z;
        b[k] = transition[1][0] * x + transition[1][1] * y + transition[1][2] * z;
        c[k] = transition[2][0] * x + transition[2][1] * y + transition[2][2] * z;
    }
}

void KalmanSmoother::turn_back()
{
    std::fill(d_adjoint.begin(), d_adjoint.end(), 0.0F);
    d_back = d_state.step;
}

void KalmanSmoother::turn_back_from_update(bool with_differences)
{
    const int step = d_state.step, full_step = d_state.full_step;
    d_adjoint = d_state.matrix;
    accept(with_differences);
    std::swap(d_adjoint, d_state.matrix);
    turn_back();
    d_state.step = step;
    d_state.full_step = full_step;
}

void KalmanSmoother::smooth(const Output& out)
{
    const auto& simd = simd::kernels();
    const auto adjoint = [this](int row, int column) { return block(d_adjoint, row, column); };
    const int step = d_back = wrap(d_back - 1, static_cast<int>(d_steps.size()));
    // The adjoint matrix and vector, times both columns of the record.
    const simd::Matrix both = block(d_work, 0, 0), covariance = block(d_update, 1, 0);
    const int all = order * d_size;
    for (int k = 0; k < order; ++k)
        simd.product(plain(adjoint(0, k)), record(step, k, 0), all + 1, d_size, 2 * d_width, 1,
                     k > 0 ? both.values : nullptr, both);

    float* const means = block(d_update, 2, 0).values;
    for (int k = 0; k < order && out.terms > 1; ++k) {
        const int full_step = d_steps[step].full_step;
        simd.product(row_of(vector(d_adjoint, k)), full_record(full_step, k), 1, d_size,
                     (order - 1) * d_width, 1,
                     k > 0 ? means + d_width : full_record(full_step, order).values,
                     {means + d_width, 0});
    }
    const float *filtered = record(step, order + 1, 0).values, *innovation = filtered + d_width;
    const float* const product = vector(d_work);
    float* const next = vector(d_adjoint);
#pragma omp simd
    for (int k = 0; k < d_width; ++k) {
        means[k] = product[k] + filtered[k];
        next[k] = product[d_width + k] + innovation[k];
    }
    simd.copy(record(step, 0, 0), d_size, d_width, covariance);
    simd.product(transposed(record(step, 0, 0)), both, d_size, all, d_width, -1, covariance.values,
                 covariance);
    write(means, covariance, out);

    simd.copy(record(step, order, 1), d_size, d_width, adjoint(0, 0));
    simd.product(transposed(record(step, 0, 1)), block(d_work, 0, 1), d_size, all, d_width, 1,
                 adjoint(0, 0).values, adjoint(0, 0));
    // Where the sites are uneven, the asymmetry that rounding leaves would grow with each step.
    simd.mirror(adjoint(0, 0), d_size, adjoint(0, 0));
    simd.copy(block(d_work, 1, 1), all - d_size, d_width, adjoint(1, 0));
    for (int k = 1; k < order; ++k)
        simd.mirror(adjoint(k, 0), d_size, adjoint(0, k));
    apply(d_moves[d_steps[step].moved].backward, d_adjoint);
}

} // namespace gr::chantrack
