// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "classic/wiener_filter.h"

#include <array>

namespace gr::chantrack {

/// Finds the design of a Wiener filter by maximum likelihood, one step at a time. Each possible
/// step gathers its log-likelihood ratio against the present design, and is taken once that is
/// convincing: a cumulative sum test.
class WienerTuner
{
public:
    struct Free {
        bool doppler, window, noise;
    };

    /// The window never leaves that of `widest`, and is never narrower than `least_width`.
    WienerTuner(const WienerDesign& widest, Free free, double least_width);

    const WienerDesign& design() const { return d_design; }
    void set_noise_share(double share);
    /// Weighs one patch, of a channel with the mean power `level`. Returns whether it took a step.
    bool learn(const Patch& patch, double level);

private:
    enum Step {
        more_noise,
        less_noise,
        faster,
        slower,
        much_slower, // between trainings, the likelihood has many peaks along the Doppler
        first_earlier,
        first_later,
        last_later,
        last_earlier,
        widest_window, // a new path may lie far from the window
        steps
    };

    WienerDesign after(Step step) const;

    WienerDesign d_widest, d_design;
    Free d_free;
    double d_least_width;
    WienerFilter d_filter;
    std::array<double, steps> d_evidence{};
};

} // namespace gr::chantrack
