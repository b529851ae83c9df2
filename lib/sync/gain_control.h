// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

namespace gr::chantrack {

/// Holds the carriers at a level near 1, through steps in the receiver's gain.
class GainControl
{
public:
    /// What a symbol's carriers should hold, as sums over them.
    struct Expectation {
        double channel; ///< the predicted channel's energy
        double doubt;   ///< that of its error
        double noise;
    };

    explicit GainControl(const Band& band) : d_band(band) {}

    float gain() const { return d_gain; }
    void reset() { d_gain = 1; }
    /// Brings carriers that now have this power to 1.
    void normalize(double level)
    {
        d_before = d_gain = static_cast<float>(d_gain / std::sqrt(level));
    }

    /// A step shows in a symbol's `energy`, before any decision is taken. Returns whether there
    /// was one, and the gain has changed.
    bool follow(const SymbolPlan& plan, double energy, const Expectation& expected);

private:
    const Band& d_band;
    float d_gain = 1, d_before = 1;
};

} // namespace gr::chantrack
