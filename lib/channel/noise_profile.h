// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

namespace gr::chantrack {

/// Learns which carriers have more noise than the rest, as a factor on the usual variance.
///
/// The noise counts as even until some carrier's stands out beyond chance. Until then only a few
/// symbols are looked at, and nothing is weighted, so a clean band pays next to nothing.
class NoiseProfile
{
public:
    explicit NoiseProfile(const Band& band);

    bool even() const { return d_even; }
    /// Over the band, and 1 or more. Null while the noise is even.
    const Floats* factors() const { return d_even ? nullptr : &d_factors; }
    /// Their mean over the carriers in use.
    double mean_factor() const { return d_mean_factor; }
    /// The mean of their inverses: the share of a clean band's information that is left.
    double information_share() const { return d_information_share; }
    /// The inverse of their roots.
    const float* weights() const { return d_weights.in().re; }
    /// out = in over the root of each factor, which makes the noise even. `out` may be `in`.
    void whiten(const Split& in, Split& out) const;

    /// Counts a symbol. If true, add() wants it.
    bool wants_symbol();
    /// For each carrier, its error's power over the variance that it was given.
    void add(const Floats& misfit);
    /// Finds the jammed carriers that a filter has cut out, from a symbol whose points have the
    /// mean `sent_power`. What is left there fits the innermost points, so its misfit is too small.
    void add_levels(const Split& carriers, const Split& channel, double sent_power, double noise);

private:
    void refresh();

    const Band* d_band;
    Floats d_means, d_factors, d_sorted;
    Floats d_missing; // the signal that has been cut out, over the usual noise; else negative
    Split d_weights;
    double d_mean_factor = 1, d_information_share = 1;
    bool d_even = true;
    int d_skipped = 0, d_added = 0;
};

} // namespace gr::chantrack
