// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <gnuradio/chantrack/fader.h>

#include <memory>
#include <vector>

namespace gr::chantrack {

/// A gain and its change per sample.
struct Knot {
    cdouble value;
    cdouble slope;
};

/// Independent fading gains of unit power, stationary from the start.
class TapProcess
{
public:
    virtual ~TapProcess() = default;
    virtual void set_motion(const Motion& motion) = 0;
    /// Moves on by `samples` and gives each path's knot there. An AR model takes one step.
    virtual void advance(int samples, std::vector<Knot>& knots) = 0;
};

std::unique_ptr<TapProcess> make_tap_process(const Motion& motion, int paths, std::uint64_t seed);

} // namespace gr::chantrack
