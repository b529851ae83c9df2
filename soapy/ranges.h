// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstddef>
#include <cstdint>

// What the radio can do. The gains and the top rate are a B210's.

namespace gr::chantrack::virtual_radio {

constexpr std::size_t channel_count = 2;
constexpr double least_rate = 10e3, most_rate = 61.44e6;
constexpr double least_freq = 1e6, most_freq = 8e9;
constexpr double most_tx_gain_db = 90, most_rx_gain_db = 76;

/// Samples that one call moves at most.
constexpr std::size_t mtu = 2048;
/// Samples that the air remembers of each sender.
constexpr std::int64_t air_memory = 1 << 20;
/// A sender may be so many samples ahead and a receiver so many behind, within that memory.
constexpr std::int64_t most_buffered = 500'000;

/// Samples that one call moves: at low rates only 10 ms, well within a caller's time-out.
inline std::size_t packet_size(double rate)
{
    return std::min(mtu, static_cast<std::size_t>(rate / 100));
}

} // namespace gr::chantrack::virtual_radio
