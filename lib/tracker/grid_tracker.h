// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/doppler_meter.h"
#include "detect/pilot_check.h"
#include "tracker/cell_tracker.h"
#include "tracker/grid_lock.h"
#include "tracker/grid_start.h"

namespace gr::chantrack {

/// The default tracker on a resource grid, and on any layout with several antennas at either end.
/// This is what happens to a symbol:
///
/// 1. Its known cells are checked against the prediction, for a jump or another channel.
/// 2. It is decided by that prediction and its own cells.
/// 3. Every few symbols, a round smooths the latest ones from both sides, cancels their leakage,
///    and decides them again. Each symbol is in several rounds.
/// 4. It settles, and teaches the noise, the offsets, the delay profile and the Doppler.
/// 5. It is given out, `lag` symbols after it came.
///
/// With no channel, symbols only gather until a few have come, and GridStart takes them together.
class GridTracker final : public CellTracker
{
public:
    GridTracker(const GridPlans& plans, const TrackerConfig& config, GridInput input);

    void restart() override;
    void push(const cfloat* symbol, const SymbolPlan& plan) override;
    void push_cells(const cfloat* row, const SymbolPlan& plan) override;
    const Estimate* pop() override;
    void flush() override;
    int take_slip() override;
    /// The caller has slipped unasked.
    void follow_slip(int slip) { d_slipped += slip; }
    TrackerStatus status() const override;
    const NoiseProfile* noise_profile() const override
    {
        return &d_channel.noise(d_channel.best()).profile();
    }

private:
    void add(const SymbolPlan& plan);
    void search_from(std::int64_t n);
    bool wants_start() const;
    void acquire();
    void follow(std::int64_t n);
    PilotCheck::Verdict check_pilots(std::int64_t n);
    void round();
    bool fits_badly(Stretch live);
    void redo(Stretch live);
    void settle(bool new_model);

    const GridPlans& d_plans;
    const Band& d_band;
    TrackerConfig d_config;
    int d_hop, d_depth, d_youth; // symbols between rounds, in a round, and in a start
    GridChannel d_channel;
    GridStart d_starter;
    PilotCheck d_check;
    GridLock d_lock;
    DopplerMeter d_doppler;
    std::vector<cfloat> d_values; // of one antenna
    Estimate d_estimate;
    double d_slipped = 0;

    // Symbols' numbers.
    std::int64_t d_start = 0;   // since when the channel has gone on
    std::int64_t d_heard = 0;   // the first since then with known cells
    std::int64_t d_settled = 0; // up to where the sites stay as they are
    std::int64_t d_next = 0;
    std::int64_t d_acquired = 0, d_smoothed = 0, d_learned = 0, d_redone = 0; // when last done
    std::int64_t d_ready = 0, d_popped = 0;
};

} // namespace gr::chantrack
