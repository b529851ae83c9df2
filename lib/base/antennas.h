// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <array>
#include <vector>

namespace gr::chantrack {

constexpr int max_antennas = 8;

/// A value for each antenna.
template <typename T>
using PerAntenna = std::array<T, max_antennas>;

/// One antenna's `count` values, from an array that has one of each in turn. They may be in `room`.
inline const cfloat* pick_antenna(const cfloat* values, std::size_t count, int antenna,
                                  int antennas, std::vector<cfloat>& room)
{
    if (antennas == 1)
        return values;
    room.resize(std::max(room.size(), count));
    for (std::size_t i = 0; i < count; ++i)
        room[i] = values[i * antennas + antenna];
    return room.data();
}

} // namespace gr::chantrack
