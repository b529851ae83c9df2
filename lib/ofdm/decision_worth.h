// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

#include <array>
#include <cstdint>
#include <cstring>

namespace gr::chantrack {

/// What an unknown point tells of its carrier's channel, as a share of what a known point would:
/// the ratio of their Fisher informations, tabulated over the SNR.
///
/// As the points blur together, the received power still shows the channel's magnitude long after
/// its phase is lost. QPSK at 0 dB keeps 73 % of the one and 10 % of the other.
class DecisionWorth
{
public:
    struct Shares {
        float magnitude, phase;
    };

    void measure(const simd::Points& points, float mean_power);

    /// `snr` is that of a point of mean power, as a plain ratio.
    Shares at(float snr) const
    {
        const float bounded = std::min(snr > lowest ? snr : lowest, highest);
        const std::uint32_t place = bits_of(bounded) - bits_of(lowest);
        const Shares &below = d_nodes[place / node_bits], &above = d_nodes[place / node_bits + 1];
        const float part = static_cast<float>(place % node_bits) / node_bits;
        return {below.magnitude + part * (above.magnitude - below.magnitude),
                below.phase + part * (above.phase - below.phase)};
    }

private:
    // A float's bits rise with its logarithm, so the nodes lie two to an octave: 1, 1.5, 2, 3, ...
    static constexpr std::uint32_t node_bits = 1U << 22U;
    static constexpr int octaves = 26;
    static constexpr float lowest = 1.0F / 128, highest = lowest * (1U << octaves);

    static std::uint32_t bits_of(float value)
    {
        std::uint32_t bits = 0;
        std::memcpy(&bits, &value, sizeof bits);
        return bits;
    }

    std::array<Shares, 2 * octaves + 2> d_nodes{};
};

} // namespace gr::chantrack
