// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/kalman_smoother.h"
#include "detect/cells.h"

namespace gr::chantrack {

/// Filters and smooths the channel on one segment of the band, symbol by symbol.
///
/// The matrices are most of a receiver's work, and slow fading does not need them for each symbol.
/// So a run of symbols shares one step of the Kalman smoother, at its middle. Their sites are
/// pooled, and the channel follows a parabola through the run. A run is as long as the channel can
/// be predicted to well under the noise, so in fast fading, in a fade of the whole band and at a
/// start it is one symbol, and nothing is approximated.
class SegmentSmoother
{
public:
    /// The segment is the `modes.length()` carriers from index `start`, or as many as `size`
    /// leaves. `depth` symbols can be smoothed at once. Forgets the channel.
    void restart(Modes& modes, int start, int size, const MotionModel& motion, int depth);

    /// Sets the cells' channel and variance to the prediction.
    void predict(Cells& cells);
    /// The same with their sites counted. May be repeated.
    void count(Cells& cells);
    /// Accepts the symbol that was last counted, and goes on to the next. So many of those that
    /// follow are `decided`, and need no prediction.
    void accept(Cells& cells, int decided = 0);
    /// Counts and accepts a symbol, and leaves its channel as it is.
    void filter(Cells& cells, int decided);

    /// Remembers the place of the forward pass, and returns to it.
    void mark();
    void rewind();

    /// Begins a backward pass at the last symbol that was accepted.
    void turn_back();
    /// Sets that symbol's channel and variance from all symbols, and goes on to the one before.
    void smooth(Cells& cells);

private:
    /// The channel at the middle of a run.
    struct Parabola {
        std::array<Split, order> terms; ///< the value and its backward differences
        Floats variance;
    };

    /// How much of d_predicted is up to date.
    enum class Known { nothing, means, all };

    struct Run {
        int length = 1, taken = 0; ///< symbols
        int index = 0;             ///< in d_lengths
        Sites sites{0};            ///< the sum over those that were taken

        int offset() const { return taken - length / 2; }
    };

    KalmanSmoother::Output output(Cells& cells) const;
    KalmanSmoother::Output output(Parabola& parabola, bool with_variance) const;
    simd::Site whole_site(Cells& cells);
    Parabola& predicted(Known wanted);
    void write(Parabola& parabola, int offset, Cells& cells) const;
    void pool(Cells& cells);
    int next_length(const Cells& cells, int decided) const;

    KalmanSmoother d_kalman;
    int d_start = 0, d_length = 0, d_whole = 0; // carriers: here, and in a whole segment
    int d_longest = 1;
    Run d_run, d_marked;
    std::vector<int> d_lengths; // of the last runs
    Parabola d_predicted, d_smoothed;
    Known d_known = Known::nothing;
    // The backward pass: the run in hand, and its symbols that are still to come.
    int d_back_index = 0, d_back_left = 0;
};

} // namespace gr::chantrack
