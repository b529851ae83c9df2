// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/check.h"
#include "link/tracked_stream.h"
#include "tracker/cell_tracker.h"

namespace gr::chantrack {

/// Runs a tracker on the samples or the cells of a grid. Every symbol gives a row of every column.
class GridStream final : public TrackedStream
{
public:
    GridStream(const ResourceGrid& grid, const TrackerConfig& config, GridInput input);
    /// For a format with several antennas at either end. Its rows are a format's.
    GridStream(const OfdmFormat& format, const TrackerConfig& config, GridInput input);

    const Band& band() const override { return d_plans.band(); }
    int antennas() const override { return d_antennas; }
    EstimateWriter& writer() override { return d_writer; }

    std::size_t feed(const cfloat* values, std::size_t count) override;
    const Estimate* pop() override;
    std::size_t keep_data(std::vector<cfloat>& row) const override;
    void finish() override;
    void restart() override;
    std::unique_ptr<Tracker> prepare(const TrackerConfig& config) const override
    {
        require(config.antennas == d_antennas, "antennas cannot change while the block exists");
        return make_tracker(d_plans, config, d_input);
    }
    void replace(std::unique_ptr<Tracker> tracker) override;

    bool at_frame_start() const override;
    std::int64_t next_symbol() const override { return d_symbols + (overrun() >= 0 ? 1 : 0); }
    TrackerStatus status() const override;
    const NoiseProfile* noise_profile() const override { return d_tracker->noise_profile(); }

private:
    std::size_t latest_size() const;
    int symbol_values() const;
    /// Values by which the input is past the end of the symbol in hand, as its own timing has it.
    std::int64_t overrun() const { return d_taken + d_slipped - symbol_values(); }
    void push();

    GridPlans d_plans;
    GridInput d_input;
    int d_antennas;
    std::unique_ptr<Tracker> d_tracker, d_successor;
    EstimateWriter d_writer;
    std::vector<cfloat> d_latest; // as many values as the tracker takes for a symbol
    Estimate d_estimate;
    int d_taken = 0, d_slip = 0; // of the symbol in hand
    std::int64_t d_row = 0, d_slipped = 0;
    std::int64_t d_restarted = 0; // at this symbol
};

/// A FrameTracker for one antenna at each end, and otherwise a GridStream.
std::unique_ptr<TrackedStream> make_stream(const OfdmFormat& format, const TrackerConfig& config);

} // namespace gr::chantrack
