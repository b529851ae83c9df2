// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link/handover.h"
#include "link/tap_fit.h"
#include "tracker/tracker.h"

#include <optional>

namespace gr::chantrack {

/// Runs a tracker on a stream of frames, however that stream is cut.
class FrameTracker
{
public:
    FrameTracker(const OfdmFormat& format, const TrackerConfig& config);

    const Band& band() const { return d_plans.band(); }
    const CarrierList& data_carriers() const { return d_plans.data_carriers(); }
    /// How many taps taps() writes.
    int tap_count() const { return d_tap_count; }

    /// Takes samples up to the end of one symbol, and returns how many. Pop all estimates first.
    /// After replace(), one call may take none.
    std::size_t feed(const cfloat* samples, std::size_t count);
    const Estimate* pop();
    /// Ends a stream or burst: every estimate becomes ready.
    void finish();
    /// After finish(): the next sample opens a frame.
    void restart();
    /// Goes on with another estimator when the next frame opens or, if the training never
    /// repeats, within a few symbols.
    void replace(std::unique_ptr<Tracker> tracker);

    /// Whether the next sample is where a frame should open, with no slip since the restart.
    bool at_frame_start() const { return between_frames() && d_slipped == 0; }
    /// How many symbols were taken, and how many of their estimates popped.
    std::int64_t symbols() const { return d_symbols; }
    std::int64_t popped() const { return d_popped; }
    TrackerStatus status() const
    {
        return with_data_power(d_tracker->status(), d_plans.constellation());
    }

    const NoiseProfile* noise_profile() const { return d_tracker->noise_profile(); }

    /// The data carriers of an estimate's `values`, at the scale and timing of the input.
    void restore(const Estimate& estimate, const Split& values, cfloat* out);
    void taps(const Estimate& estimate, cfloat* out);

private:
    bool between_frames() const { return d_plans.at_start() && d_filled == 0; }
    void push(const cfloat* symbol);
    bool hand_over();

    FramePlans d_plans;
    std::unique_ptr<Tracker> d_tracker;
    std::unique_ptr<Handover> d_handover;
    bool d_endless;
    int d_tap_count;
    std::optional<TapFit> d_tap_fit;
    std::vector<cfloat> d_partial;
    Split d_restored;
    int d_filled = 0; // negative while samples are to be skipped
    std::int64_t d_slipped = 0;
    std::int64_t d_symbols = 0, d_popped = 0;
};

} // namespace gr::chantrack
