// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/kalman_smoother.h"

namespace gr::chantrack {
namespace {

simd::Factor plain(simd::Matrix matrix) { return {matrix.values, matrix.stride, 1}; }
simd::Factor transposed(simd::Matrix matrix) { return {matrix.values, 1, matrix.stride}; }
simd::Factor row_of(const float* values) { return {values, 0, 1}; }
float* row_at(simd::Matrix matrix, int row)
{
    return matrix.values + std::ptrdiff_t{row} * matrix.stride;
}

void copy(simd::Matrix from, int size, simd::Matrix to)
{
    for (int row = 0; row < size; ++row)
        copy_padded(row_at(from, row), size, row_at(to, row));
}

} // namespace

void Modes::clear(int count, int length)
{
    d_unknowns = 2 * (count + count % 2); // the matrix kernels work on tiles of four
    d_length = length;
    d_rows.assign(std::size_t{2} * length * d_unknowns, 0);
    d_columns.assign(std::size_t{2} * length * padded(d_unknowns), 0);
}

void Modes::set(int mode, int carrier, cfloat value)
{
    for (const auto& [row, part] :
         {std::pair{mode, value}, {d_unknowns / 2 + mode, {-value.imag(), value.real()}}}) {
        row_at(rows(), row)[carrier] = row_at(columns(), carrier)[row] = part.real();
        row_at(rows(), row)[d_length + carrier] = row_at(columns(), d_length + carrier)[row] =
            part.imag();
    }
}

void KalmanSmoother::restart(Modes& modes, int start, int size, const MotionModel& motion,
                             int depth)
{
    d_modes = &modes;
    d_start = start;
    d_length = std::min(modes.length(), size - start);
    d_size = modes.unknowns();
    d_width = padded(d_size);
    d_depth = depth;
    d_forward = motion.transition();
    for (int i = 0; i < order; ++i)
        for (int j = 0; j < order; ++j)
            d_backward[i][j] = d_forward[j][i];
    d_drive = motion.drive;

    const std::size_t stride = block(d_state, 0, 0).stride, rows = order * d_size + 1;
    for (Floats* matrix : {&d_state, &d_adjoint, &d_update, &d_work})
        matrix->assign(rows * stride, 0);
    const std::size_t records = std::size_t{2} * d_width * ((order + 1) * d_size + 1) * depth;
    d_records.resize(std::max(d_records.size(), records));
    d_rows.resize(std::size_t{2} * modes.length() * (d_size + 1));
    d_carriers.resize(std::size_t{3} * modes.length());
    if (static_cast<int>(d_sites.precision.size()) != modes.length())
        d_sites = Sites(modes.length());

    const MotionModel::Matrix prior = MotionModel::jakes_covariance(motion.rate);
    for (int i = 0; i < order; ++i)
        for (int j = 0; j < order; ++j)
            for (int k = 0; k < d_size; ++k)
                row_at(block(d_state, i, j), k)[k] = prior[i][j];
}

/// What the backward pass needs of a symbol. Rows 0 to 2 have each difference's covariance with the
/// value, and how its error follows the predicted value's. Row 3 has the inverse covariance of the
/// innovation. Row 4 is a single row, with the value and the weighted innovation.
simd::Matrix KalmanSmoother::record(std::int64_t n, int row, int column)
{
    const std::ptrdiff_t first = n % d_depth * ((order + 1) * d_size + 1) + row * d_size;
    return {d_records.data() + (2 * first + column) * d_width, 2 * d_width};
}

/// Of a block with a row of `blocks`.
void KalmanSmoother::multiply(simd::Factor a, simd::Matrix b, simd::Matrix out, int blocks) const
{
    simd::kernels().product(a, b, d_size, d_size, blocks * d_width, 1, nullptr, out);
}

void KalmanSmoother::write(float* mean, simd::Matrix covariance, Cells& cells)
{
    const auto& simd = simd::kernels();
    const int modes = d_size / 2, length = d_modes->length();
    // A carrier's variance depends only on the complex covariance, which is half the work.
    const simd::Matrix folded = block(d_work, 2, 2), rows{d_rows.data(), 2 * length};
    for (int a = 0; a < modes; ++a) {
        const float *re = row_at(covariance, a), *im = row_at(covariance, modes + a);
        float* out = row_at(folded, a);
#pragma omp simd
        for (int b = 0; b < modes; ++b) {
            out[b] = (re[b] + im[modes + b]) / 2;
            out[modes + b] = (re[modes + b] - im[b]) / 2;
        }
    }
    std::copy_n(mean, d_size, row_at(folded, modes));
    simd.product(plain(folded), d_modes->rows(), modes + 1, d_size, 2 * length, 1, nullptr, rows);
    simd.inner_columns(d_modes->rows(), rows, modes, length, d_carriers.data());
    const simd::Out channel = cells.channel.out(d_start);
    std::copy_n(row_at(rows, modes), d_length, channel.re);
    std::copy_n(row_at(rows, modes) + length, d_length, channel.im);
    std::copy_n(d_carriers.data(), d_length, cells.variance.data() + d_start);
}

void KalmanSmoother::predict(Cells& cells) { write(vector(d_state), block(d_state, 0, 0), cells); }

/// With G the sites' information on the value and P the value's covariance, the value's rows of the
/// covariance shrink by R = (I + P G)^-1. That form subtracts nothing, and so holds up in single
/// precision. d_update gets [R P, R, G] in its first row of blocks, and the gradient as a vector.
void KalmanSmoother::update(Cells& cells)
{
    const auto& simd = simd::kernels();
    const int length = d_modes->length();
    simd::Site site = cells.sites.view(d_start);
    const simd::Matrix rows{d_rows.data(), 2 * length};
    float* const weighted = row_at(rows, d_size);
    std::fill(std::copy_n(site.weighted.re, d_length, weighted), weighted + length, 0.0F);
    std::fill(std::copy_n(site.weighted.im, d_length, weighted + length), weighted + 2 * length,
              0.0F);
    if (d_length < length) { // the last segment: d_sites has zeros beyond it
        const simd::Site whole = d_sites.view();
        std::copy_n(site.precision, d_length, whole.precision);
        std::copy_n(site.pseudo.re, d_length, whole.pseudo.re);
        std::copy_n(site.pseudo.im, d_length, whole.pseudo.im);
        site = whole;
    }
    simd.weigh_rows(site, d_modes->rows(), d_size, length, rows);
    const simd::Matrix information = block(d_update, 0, 2), system = block(d_update, 0, 0),
                       shrinkage = block(d_update, 0, 1);
    simd.product(plain(rows), d_modes->columns(), d_size + 1, 2 * length, d_width, 1, nullptr,
                 information);
    copy_padded(row_at(information, d_size), d_size, vector(d_update));
    simd.product(row_of(vector(d_state)), information, 1, d_size, d_width, -1, vector(d_update),
                 {vector(d_update), 0});

    multiply(plain(block(d_state, 0, 0)), information, system);
    for (int row = 0; row < d_size; ++row) {
        row_at(system, row)[row] += 1;
        std::fill_n(row_at(shrinkage, row), d_width, 0.0F);
        row_at(shrinkage, row)[row] = 1;
    }
    simd.eliminate(system, 2 * d_width, d_size);
    multiply(plain(shrinkage), block(d_state, 0, 0), system);
}

void KalmanSmoother::read(Cells& cells)
{
    const simd::Matrix covariance = block(d_update, 0, 0);
    simd::kernels().product(row_of(vector(d_update)), covariance, 1, d_size, d_width, 1,
                            vector(d_state), {vector(d_work), 0});
    write(vector(d_work), covariance, cells);
}

void KalmanSmoother::advance(std::int64_t n)
{
    const auto& simd = simd::kernels();
    const auto state = [this](int row, int column) { return block(d_state, row, column); };
    const simd::Matrix shrinkage = block(d_update, 0, 1), weights = record(n, order, 1);
    multiply(plain(block(d_update, 0, 2)), shrinkage, weights);
    simd.product(row_of(vector(d_update)), shrinkage, 1, d_size, d_width, 1, nullptr,
                 record(n, order + 1, 1));
    copy(shrinkage, d_size, record(n, 0, 1));
    for (int k = 1; k < order; ++k) {
        simd.product(transposed(state(0, k)), weights, d_size, d_size, d_width, -1, nullptr,
                     record(n, k, 1));
        simd.product(plain(record(n, k, 1)), state(0, k), d_size, d_size, (order - k) * d_width, 1,
                     state(k, k).values, state(k, k));
    }
    multiply(plain(shrinkage), state(0, 1), block(d_work, 0, 1), order - 1);
    for (int k = 0; k < order; ++k)
        copy(block(k == 0 ? d_update : d_work, 0, k), d_size, state(0, k));
    simd.product(row_of(vector(d_update)), state(0, 0), 1, d_size, order * d_width, 1,
                 vector(d_state), {vector(d_state), 0});
    for (int first = 0; first < order; ++first) {
        for (int second = first; second < order; ++second)
            simd.mirror(state(first, second), d_size, state(second, first));
        copy(state(first, 0), d_size, record(n, first, 0));
    }
    copy_padded(vector(d_state), d_size, record(n, order + 1, 0).values);

    constexpr float margin = 1.0001F; // keeps rounding from making the covariance indefinite
    for (int k = 0; k < d_size; ++k)
        row_at(state(order - 1, order - 1), k)[k] *= margin;
    step(d_forward, d_state);
    for (int i = 0; i < order; ++i)
        for (int j = 0; j < order; ++j)
            for (int k = 0; k < d_size; ++k)
                row_at(state(i, j), k)[k] += d_drive;
}

void KalmanSmoother::step(const MotionModel::Matrix& transition, Floats& matrix) const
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

void KalmanSmoother::turn_back() { std::fill(d_adjoint.begin(), d_adjoint.end(), 0.0F); }

void KalmanSmoother::smooth(std::int64_t n, Cells& cells)
{
    const auto& simd = simd::kernels();
    const auto adjoint = [this](int row, int column) { return block(d_adjoint, row, column); };
    // The adjoint matrix and vector, times both columns of the record.
    const simd::Matrix both = block(d_work, 0, 0), covariance = block(d_update, 1, 0);
    const int all = order * d_size;
    for (int k = 0; k < order; ++k)
        simd.product(plain(adjoint(0, k)), record(n, k, 0), all + 1, d_size, 2 * d_width, 1,
                     k > 0 ? both.values : nullptr, both);

    float* const mean = vector(d_work, 0);
    const float* filtered = record(n, order + 1, 0).values;
    const float* innovation = record(n, order + 1, 1).values;
    for (int k = 0; k < d_width; ++k) {
        mean[k] += filtered[k];
        vector(d_adjoint)[k] = vector(d_work, 1)[k] + innovation[k];
    }
    copy(record(n, 0, 0), d_size, covariance);
    simd.product(transposed(record(n, 0, 0)), both, d_size, all, d_width, -1, covariance.values,
                 covariance);
    write(mean, covariance, cells);

    copy(record(n, order, 1), d_size, adjoint(0, 0));
    simd.product(transposed(record(n, 0, 1)), block(d_work, 0, 1), d_size, all, d_width, 1,
                 adjoint(0, 0).values, adjoint(0, 0));
    // Where the sites are uneven, the asymmetry that rounding leaves would grow with each symbol.
    simd.mirror(adjoint(0, 0), d_size, adjoint(0, 0));
    for (int k = 1; k < order; ++k) {
        copy(block(d_work, k, 1), d_size, adjoint(k, 0));
        simd.mirror(adjoint(k, 0), d_size, adjoint(0, k));
    }
    step(d_backward, d_adjoint);
}

} // namespace gr::chantrack
