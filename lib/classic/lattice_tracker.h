// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tracker/cell_tracker.h"

namespace gr::chantrack {

/// "pilot_ls" on a grid, as most receivers of scattered pilots have it: least squares on each known
/// cell, straight lines along time between those on a carrier, and then across the band. It waits
/// `lag` symbols for the next pilot on a carrier, and holds the last one if none has come.
std::unique_ptr<CellTracker> make_lattice_tracker(const GridPlans& plans,
                                                  const TrackerConfig& config, GridInput input);

} // namespace gr::chantrack
