// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/modes.h"
#include "channel/motion_model.h"

namespace gr::chantrack {

/// A Kalman filter and smoother, with the full covariance, for the gains of some modes.
///
/// It knows which carriers it is unsure of, and so bridges a fade from the carriers on both sides
/// and from the symbols before and after. It is real, since a decision says more of a channel's
/// magnitude than of its phase. Variances are doubled, so that they equal those of complex values.
/// The backward pass is that of Bryson and Frazier, which inverts nothing.
///
/// Each step is any number of update(), an accept() and a move(). Steps may be any whole number of
/// symbols apart, up to longest_move.
class KalmanSmoother
{
public:
    static constexpr int longest_move = 8;

    /// Where a channel is written: `count` carriers of its value, and of as many of its differences
    /// from symbol to symbol as `terms` leaves. `variance` is the value's, and may be null.
    struct Output {
        std::array<simd::Out, order> means;
        int terms;
        float* variance;
        int count;
    };

    /// Between the states on a carrier, averaged over the carriers: the products of their means,
    /// and the covariance of their errors.
    struct Outlook {
        MotionModel::Matrix power, error;
    };

    /// `depth` steps can be smoothed at once. Forgets the channel.
    void restart(Modes& modes, const MotionModel& motion, int depth);

    void predict(const Output& out);
    /// Counts a site on each of the modes' carriers. A second call replaces the first.
    void update(const simd::Site& site);
    /// The value alone, after the last update.
    void read(const Output& out);
    /// Makes the last update a step. Only one `with_differences` can be smoothed with more than one
    /// term, and no more than about every other step may be such.
    void accept(bool with_differences);
    /// After accept(), of the estimate; error_after() is its error some symbols on.
    Outlook outlook() const;
    float error_after(const Outlook& outlook, int symbols) const;
    void move(int symbols);

    /// Remembers the prediction, and returns to it.
    void mark() { d_marked = d_state; }
    void rewind() { d_state = d_marked; }

    /// Begins a backward pass at the last step.
    void turn_back();
    /// The same, with the last update as a further step, which the forward pass does not keep.
    void turn_back_from_update(bool with_differences);
    /// Writes a step's channel from all steps, and goes on to the one before.
    void smooth(const Output& out);

private:
    struct State {
        Floats matrix;               ///< the covariance and the mean
        int step = 0, full_step = 0; ///< places in the rings of records
        int moved = 1;               ///< symbols since the last step
    };

    /// Of so many symbols.
    struct Move {
        MotionModel::Matrix forward, backward, drive;
    };

    /// What a step was.
    struct Step {
        int moved, full_step;
    };

    /// A matrix of square blocks, one for each pair of differences, over a vector in its last row.
    simd::Matrix block(Floats& matrix, int row, int column) const
    {
        return {matrix.data() + std::ptrdiff_t{row} * d_size * d_stride + column * d_width,
                d_stride};
    }
    float* vector(Floats& matrix, int column = 0) const
    {
        return block(matrix, order, column).values;
    }
    simd::Matrix record(int step, int row, int column);
    simd::Matrix full_record(int full_step, int row);
    void set_moves(const MotionModel& motion);
    void multiply(simd::Factor a, simd::Matrix b, simd::Matrix out, int blocks = 1) const;
    void apply(const MotionModel::Matrix& transition, Floats& matrix) const;
    void write(float* means, simd::Matrix covariance, const Output& out);

    Modes* d_modes = nullptr;
    std::array<Move, longest_move + 1> d_moves{};
    float d_level = 0;                         // the modes' power on a carrier
    int d_size = 0, d_width = 0, d_stride = 0; // of a block, without and with padding; of a row
    State d_state, d_marked;
    Floats d_adjoint; // the backward pass's matrix and vector
    int d_back = 0;   // the step that it has reached
    Floats d_update, d_work, d_records, d_full_records;
    std::vector<Step> d_steps;
    int d_full_steps = 0;
    Floats d_rows, d_variances; // laid out like the modes' rows
};

} // namespace gr::chantrack
