// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <string>

// What "kalman", "hinf", "dual_kalman" and "dual_hinf" ask of a filter.

namespace gr::chantrack {

inline bool is_dual(const std::string& name) { return name.rfind("dual", 0) == 0; }

/// A Kalman filter is an H-infinity filter with no bound.
inline double gamma_of(const std::string& name, double gamma)
{
    return name.find("hinf") != std::string::npos ? gamma : infinity;
}

} // namespace gr::chantrack
