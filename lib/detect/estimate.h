// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

namespace gr::chantrack {

/// One symbol's carriers and channel, at whatever scale and timing suited the tracker.
struct Estimate {
    explicit Estimate(const Band& band)
        : carriers(band.size()),
          channel(band.size()),
          shape(band.size())
    {
    }

    void erase()
    {
        carriers.clear();
        channel.clear();
        variance = infinity_f;
        locked = shaped = false;
        scale = 1;
        for (Split& link : links)
            link.clear();
        for (Estimate& stream : other_streams) {
            stream.carriers.clear();
            stream.channel.clear();
        }
    }

    simd::Variance variances() const
    {
        return shaped ? simd::Variance{0, shape.data(), variance}
                      : simd::Variance{variance, nullptr, 0};
    }

    Split carriers, channel;
    float variance = infinity_f; ///< of carriers - x channel
    Floats shape;                ///< if `shaped`, a factor on the variance for each carrier
    bool shaped = false;
    bool training = false;
    bool locked = false;
    /// Band::rotate with these returns to the scale and timing of the input.
    double delay = 0, phase = 0;
    float scale = 1;
    std::vector<cfloat> taps; ///< as the input has them; empty unless the tracker holds taps

    // With several antennas at either end, `carriers` and `channel` are those after combining.
    std::vector<Estimate> other_streams; ///< the same for a second stream
    /// For each receive antenna, the channel from each transmit antenna, as the input has it.
    std::vector<Split> links;
};

} // namespace gr::chantrack
