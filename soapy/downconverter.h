// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "air.h"
#include "base/sinc.h"
#include "ranges.h"

namespace gr::chantrack::virtual_radio {

/// Brings a sender's samples to a receiver's frequency, rate and sampling times. Only the part
/// of the sender's band that lies in the receiver's comes through.
class Downconverter
{
public:
    /// Seconds that its filter reaches to either side, at most.
    static constexpr double reach = (sinc_reach + 2) / least_rate;

    /// Adds the receiver's samples from `first` on to `out`. Returns false if the air no longer
    /// remembers them.
    bool add(const AirReader& sender, const Carrier& receiver, std::int64_t first,
             std::vector<cfloat>& out);

private:
    bool add(const AirReader& sender, const Stretch& stretch, const Carrier& receiver,
             std::int64_t first, std::vector<cfloat>& out);
    void design(double width, double step);

    double d_width = 0, d_step = 0;
    std::int64_t d_half = 0, d_phases = 0;
    std::vector<float> d_taps; // d_phases + 1 rows of 2 d_half
    std::vector<Stretch> d_stretches;
    std::vector<cfloat> d_sent;
};

} // namespace gr::chantrack::virtual_radio
