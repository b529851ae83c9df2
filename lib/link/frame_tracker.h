// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/check.h"
#include "link/handover.h"
#include "link/tracked_stream.h"

namespace gr::chantrack {

/// Runs a tracker on the frames of a format.
class FrameTracker final : public TrackedStream
{
public:
    FrameTracker(const OfdmFormat& format, const TrackerConfig& config);

    const Band& band() const override { return d_plans.band(); }
    EstimateWriter& writer() override { return d_writer; }

    std::size_t feed(const cfloat* samples, std::size_t count) override;
    const Estimate* pop() override;
    void finish() override;
    void restart() override;
    std::unique_ptr<Tracker> prepare(const TrackerConfig& config) const override
    {
        require(config.antennas == 1, "antennas cannot change while the block exists");
        return make_tracker(band(), config, Frames::stream);
    }
    void replace(std::unique_ptr<Tracker> tracker) override;

    bool at_frame_start() const override { return between_frames() && d_slipped == 0; }
    TrackerStatus status() const override
    {
        return with_data_power(d_tracker->status(), d_plans.constellation());
    }
    const NoiseProfile* noise_profile() const override { return d_tracker->noise_profile(); }

private:
    bool between_frames() const { return d_plans.at_start() && d_filled == 0; }
    void push(const cfloat* symbol);
    bool hand_over();

    FramePlans d_plans;
    std::unique_ptr<Tracker> d_tracker;
    std::unique_ptr<Handover> d_handover;
    bool d_endless;
    EstimateWriter d_writer;
    std::vector<cfloat> d_partial;
    int d_filled = 0; // negative while samples are to be skipped
    std::int64_t d_slipped = 0;
};

} // namespace gr::chantrack
