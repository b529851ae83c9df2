// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/grid_plans.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// A tracker of a grid. Its estimates have every cell, and it may be given carriers for samples.
class CellTracker : public Tracker
{
public:
    /// In place of push(), for a caller that took the FFT. `row` has DC in its middle.
    virtual void push_cells(const cfloat* row, const SymbolPlan& plan) = 0;
};

/// What a grid's tracker is given.
enum class GridInput { samples, cells };

/// For cells it is a CellTracker. Throws std::invalid_argument if the configuration is wrong, or
/// with the reason why its estimator cannot work on this grid or input.
std::unique_ptr<Tracker> make_tracker(const GridPlans& plans, const TrackerConfig& config,
                                      GridInput input);

} // namespace gr::chantrack
