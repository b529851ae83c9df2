// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/motion_model.h"
#include "detect/cells.h"

namespace gr::chantrack {

/// A square-root of the channel's covariance over some neighbouring carriers: the channel is the
/// sum of the modes, each times an independent gain of unit power.
class Modes
{
public:
    /// Sets `count` modes of `length` carriers to 0. An odd count gets one more.
    void clear(int count, int length);
    void set(int mode, int carrier, cfloat value);

    /// Real unknowns: the gains' real parts, and then their imaginary parts.
    int unknowns() const { return d_unknowns; }
    int length() const { return d_length; }
    /// A row for each unknown, with the carriers' real parts and then their imaginary parts.
    simd::Matrix rows() { return {d_rows.data(), 2 * d_length}; }
    /// The transpose.
    simd::Matrix columns() { return {d_columns.data(), padded(d_unknowns)}; }

private:
    int d_unknowns = 0, d_length = 0;
    Floats d_rows, d_columns;
};

/// A Kalman filter and smoother, with the full covariance, for one segment of the band.
///
/// It knows which carriers it is unsure of, and so bridges a fade from the carriers on both sides
/// and from the symbols before and after. It is real, since a decision says more of a channel's
/// magnitude than of its phase. Variances are doubled, so that they equal those of complex values.
/// The backward pass is that of Bryson and Frazier, which inverts nothing.
class KalmanSmoother
{
public:
    /// The segment is the `modes.length()` carriers from index `start`, or as many as `size`
    /// leaves. `depth` symbols can be smoothed at once. Forgets the channel.
    void restart(Modes& modes, int start, int size, const MotionModel& motion, int depth);

    /// Sets the cells' channel and variance to the prediction.
    void predict(Cells& cells);
    /// Counts the sites of the symbol in hand. May be repeated.
    void update(Cells& cells);
    /// Sets the cells' channel and variance to the result of the last update.
    void read(Cells& cells);
    /// Accepts the last update as that of symbol `n`, and predicts the next.
    void advance(std::int64_t n);

    /// Remembers the prediction, and returns to it.
    void mark() { d_marked = d_state; }
    void rewind() { d_state = d_marked; }

    /// Begins a backward pass at the last symbol that was accepted.
    void turn_back();
    /// Sets the channel and variance of symbol `n` from all symbols. Call it with falling `n`.
    void smooth(std::int64_t n, Cells& cells);

private:
    /// A matrix of square blocks, one for each pair of differences, over a vector in its last row.
    simd::Matrix block(Floats& matrix, int row, int column) const
    {
        const int stride = order * d_width + simd::lanes; // keeps rows in different cache sets
        return {matrix.data() + std::ptrdiff_t{row} * d_size * stride + column * d_width, stride};
    }
    float* vector(Floats& matrix, int column = 0) const
    {
        return block(matrix, order, column).values;
    }
    simd::Matrix record(std::int64_t n, int row, int column);
    void multiply(simd::Factor a, simd::Matrix b, simd::Matrix out, int blocks = 1) const;
    void step(const MotionModel::Matrix& transition, Floats& matrix) const;
    void write(float* mean, simd::Matrix covariance, Cells& cells);

    Modes* d_modes = nullptr;
    MotionModel::Matrix d_forward{}, d_backward{};
    float d_drive = 0;
    int d_start = 0, d_length = 0, d_depth = 0;
    int d_size = 0, d_width = 0; // of a block, without and with padding
    Floats d_state, d_marked;    // covariance and mean
    Floats d_adjoint;            // the same of the backward pass
    Floats d_update, d_work, d_records;
    Floats d_rows, d_carriers; // laid out like the modes' rows
    Sites d_sites{0};
};

} // namespace gr::chantrack
