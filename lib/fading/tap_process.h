// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <gnuradio/chantrack/fader.h>

#include <array>
#include <memory>
#include <vector>

namespace gr::chantrack {

/// A gain and its change per sample.
struct Knot {
    cdouble value;
    cdouble slope;
};

/// The cubic through four evenly spaced values, at `t` from 0 to 1 between the middle two.
/// `rate` is the change of `t` in a sample.
inline Knot cubic_knot(const std::array<cdouble, 4>& y, double t, double rate)
{
    const cdouble c2 = (y[0] + y[2]) / 2.0 - y[1];
    const cdouble c3 = (y[3] - y[0]) / 6.0 + (y[1] - y[2]) / 2.0;
    const cdouble c1 = y[2] - y[1] - c2 - c3;
    return {y[1] + (c1 + (c2 + c3 * t) * t) * t, (c1 + (2.0 * c2 + 3.0 * c3 * t) * t) * rate};
}

/// The gains of some paths over time.
class TapProcess
{
public:
    virtual ~TapProcess() = default;
    virtual void set_motion(const Motion& motion) = 0;
    /// Moves on by `samples` and gives each path's knot there. An AR model takes one step.
    virtual void advance(int samples, std::vector<Knot>& knots) = 0;
};

/// Independent fading gains of unit power, stationary from the start.
std::unique_ptr<TapProcess> make_tap_process(const Motion& motion, int paths, std::uint64_t seed);

} // namespace gr::chantrack
