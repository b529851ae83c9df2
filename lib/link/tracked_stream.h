// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link/estimate_writer.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// Runs a tracker on a stream, however that stream is cut.
class TrackedStream
{
public:
    TrackedStream() = default;
    TrackedStream(const TrackedStream&) = delete;
    TrackedStream& operator=(const TrackedStream&) = delete;
    virtual ~TrackedStream() = default;

    virtual const Band& band() const = 0;
    virtual int antennas() const { return 1; }
    virtual EstimateWriter& writer() = 0;

    /// Takes values up to the end of one symbol, and returns how many. Both counts are for one
    /// antenna, and several have a value each in turn. Pop all estimates first.
    /// After replace(), one call may take none.
    virtual std::size_t feed(const cfloat* values, std::size_t count) = 0;
    virtual const Estimate* pop() = 0;
    /// Moves the data to the front of a row of the estimate that was popped last, and counts them.
    virtual std::size_t keep_data(std::vector<cfloat>& row) const { return row.size(); }
    /// Ends a stream or burst: every estimate becomes ready.
    virtual void finish() = 0;
    /// After finish(): the next value opens a frame.
    virtual void restart() = 0;

    /// Makes an estimator for replace(), or throws. It may run beside the other calls.
    virtual std::unique_ptr<Tracker> prepare(const TrackerConfig& config) const = 0;
    /// Goes on with another estimator when the next frame opens or, if the training never
    /// repeats, within a few symbols.
    virtual void replace(std::unique_ptr<Tracker> tracker) = 0;

    /// Whether the next value is where a frame should open, so that the tracker can go on.
    virtual bool at_frame_start() const = 0;
    /// The symbol that the next value is in by the input's own timing.
    virtual std::int64_t next_symbol() const { return d_symbols; }
    virtual TrackerStatus status() const = 0;
    virtual const NoiseProfile* noise_profile() const = 0;
    /// How many symbols were taken, and how many of their estimates popped.
    std::int64_t symbols() const { return d_symbols; }
    std::int64_t popped() const { return d_popped; }

protected:
    std::int64_t d_symbols = 0, d_popped = 0;
};

} // namespace gr::chantrack
