// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"
#include "filters/evidence.h"

namespace gr::chantrack {

/// LMMSE across the band from one symbol, for paths that are spread evenly over `width` samples
/// around delay 0. It works in that profile's leading eigenvectors.
class BandSmoother
{
public:
    BandSmoother(const Band& band, double width);

    /// How many known carriers it takes to fix the channel.
    int rank() const { return d_basis.total_rank(); }
    /// `sent` is 0 where it is not known. `noise_share` is the noise over the channel's power.
    /// For soft decisions, `sent` has their means and `powers` their mean powers.
    void run(const Split& carriers, const Split& sent, double noise_share, Split& channel,
             const Floats* powers = nullptr);

private:
    DelayBasis d_basis;
    Evidence d_evidence;
    Measurements d_factors;
    std::vector<cdouble> d_solution;
    Split d_components;
};

} // namespace gr::chantrack
