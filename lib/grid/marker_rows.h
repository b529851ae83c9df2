// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/grid_plans.h"

namespace gr::chantrack {

/// The symbols whose known cells best show where a grid's frame starts, the richest first. Those
/// of a short frame with few known cells reach into the next frames.
///
/// Throws std::invalid_argument if the known cells cannot show it, and says why.
std::vector<std::int64_t> marker_rows(const GridPlans& plans);

} // namespace gr::chantrack
