// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tracker/cell_tracker.h"

namespace gr::chantrack {

/// "wiener": the two-dimensional Wiener filter on the nearest known cells, up to `lag` symbols
/// ahead. It makes no decisions. Its design is what it is told, and otherwise the likeliest.
std::unique_ptr<CellTracker> make_wiener_tracker(const Band& band, const TrackerConfig& config,
                                                 GridInput input);

} // namespace gr::chantrack
