// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <array>
#include <string_view>

namespace gr::chantrack {

/// What the name of a Kalman or H-infinity filter asks for.
struct FilterKind {
    /// How the AR model is found. A filter that is told none learns it by likelihood.
    enum Model { told, by_likelihood, by_regression };

    std::string_view name;
    Model model;
    bool bounded;

    /// A Kalman filter is an H-infinity filter with no bound.
    double gamma(double given) const { return bounded ? given : infinity; }
};

constexpr std::array<FilterKind, 6> filter_kinds{{
    {"kalman", FilterKind::told, false},
    {"hinf", FilterKind::told, true},
    {"dual_kalman", FilterKind::by_likelihood, false},
    {"dual_hinf", FilterKind::by_likelihood, true},
    {"thesis_dual_kalman", FilterKind::by_regression, false},
    {"thesis_dual_hinf", FilterKind::by_regression, true},
}};

/// Null for any other name.
inline const FilterKind* filter_kind(std::string_view name)
{
    for (const FilterKind& kind : filter_kinds)
        if (kind.name == name)
            return &kind;
    return nullptr;
}

} // namespace gr::chantrack
