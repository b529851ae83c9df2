// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

#include <array>

namespace gr::chantrack {

/// The known values that two transmit antennas put in one cell.
using KnownPair = std::array<cfloat, 2>;

/// Whether two cells with the same channels show each of them, at a cost of 6 dB at most.
inline bool separates(const KnownPair& one, const KnownPair& other)
{
    constexpr float least_share = 0.25F;
    return power(times(one[0], other[1]) - times(one[1], other[0])) >
           least_share * (power(one[0]) + power(one[1])) * (power(other[0]) + power(other[1]));
}

/// How many of `count` points in one symbol's data carriers a transmit antenna sends. Two streams
/// take the carriers of the first, and then those of the second.
inline int points_sent(Transmission transmission, int transmitter, int count, int carriers)
{
    if (transmitter == 0)
        return std::min(count, carriers);
    return transmission == Transmission::alamouti ? count - count % 2
                                                  : std::max(count - carriers, 0);
}

} // namespace gr::chantrack
