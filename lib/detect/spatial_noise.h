// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/joint_detector.h"

namespace gr::chantrack {

/// The covariance of the antennas' errors, summed over some cells. Each is scaled to the usual
/// noise of its symbol, so that a jammed carrier does not rule it.
struct Scatter {
    explicit Scatter(int antennas = 1) : sum(antennas) {}

    /// Counts a cell whose links have their cavities and decisions. With `known_only` a cell of
    /// data is left out, and the first transmit antenna's received values must be its own alone.
    void add(const LinkCells& links, int index, bool known_only);
    Scatter& operator+=(const Scatter& other);
    /// Whether every antenna has about the same variance in both.
    bool resembles(const Scatter& other) const;
    /// The correlation coefficients. Empty if chance may have made them.
    std::optional<AntennaMatrix> correlation() const;

    AntennaMatrix sum;
    double cells = 0;
};

} // namespace gr::chantrack
