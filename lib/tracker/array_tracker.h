// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tracker/grid_tracker.h"
#include "tracker/sharing_combiner.h"

namespace gr::chantrack {

/// The default tracker for a format's frames on several antennas.
///
/// It runs the SharingCombiner, at the cost of so many single antennas, and keeps the frame's
/// samples. When that is no longer calm, the GridTracker goes over the frame from its training, and
/// takes over before the symbol comes out. Some frames later, the fast path gets another try.
class ArrayTracker final : public Tracker
{
public:
    /// Whether there is one transmit antenna, and a frame is short enough to be gone over again.
    static bool suits(const GridPlans& plans);

    ArrayTracker(const GridPlans& plans, const TrackerConfig& config);

    void restart() override;
    void push(const cfloat* symbol, const SymbolPlan& plan) override;
    const Estimate* pop() override;
    void flush() override { current().tracker->flush(); }
    int take_slip() override;
    TrackerStatus status() const override { return current().tracker->status(); }
    const NoiseProfile* noise_profile() const override
    {
        return current().tracker->noise_profile();
    }

private:
    /// One of the two, with the numbers of the next symbols that it will take and give.
    struct Engine {
        Tracker* tracker = nullptr;
        std::int64_t pushed = 0, popped = 0;

        /// Goes on at a symbol, with a new channel unless it had come that far.
        void resume(std::int64_t symbol);
        /// Drops those before it. Null if it is not ready.
        const Estimate* pop(std::int64_t symbol);
    };

    const Engine& current() const { return d_engines[d_joint_frames > 0 ? 1 : 0]; }
    void open_frame();
    void take_over();
    cfloat* samples(std::int64_t row) { return &d_samples[row * d_symbol_values]; }

    const GridPlans& d_plans;
    TrackerConfig d_config;
    SharingCombiner d_fast;
    std::unique_ptr<GridTracker> d_joint; // made on first use
    std::array<Engine, 2> d_engines;      // the fast one and the joint one
    int d_joint_frames = 0;               // that are left, with the present one
    std::int64_t d_next = 0, d_given = 0, d_frame_start = 0, d_since = 0; // symbols' numbers
    std::size_t d_symbol_values;
    std::vector<cfloat> d_samples; // of the frame so far
    std::vector<int> d_slips;      // after each of its symbols
    SymbolPlan d_plan;
};

} // namespace gr::chantrack
