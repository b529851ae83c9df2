// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/grid_plans.h"

namespace gr::chantrack {

/// Tells whether a grid's frame starts at a place, by the known cells of its marker rows.
///
/// Received over known cells are the channel, whose power gathers at a few delays within the
/// prefix. At any other row or carrier it spreads evenly. The rows' delay profiles are added, so
/// the channel may move between them.
class MarkerMatcher
{
public:
    struct Match {
        double score = 0;  ///< nats; noise passes s with odds below exp(-s)
        double offset = 0; ///< carrier spacings
    };

    explicit MarkerMatcher(const GridPlans& plans);

    /// From the frame's start to the end of the last marker.
    std::int64_t symbols() const { return d_symbols; }
    /// The best of `offset` and those up to `shifts` whole carriers from it. `samples` are at the
    /// frame's start, as the middle of the paths brings it. `mirrored` swaps their I and Q.
    Match run(const cfloat* samples, double offset, int shifts, bool mirrored = false);

private:
    struct Marker {
        std::int64_t window; ///< samples from the frame's start to its FFT's
        std::vector<int> carriers;
        std::vector<cfloat> turns; ///< undo the known values
        std::vector<cfloat> bins;  ///< as received
    };

    bool add_profile(const Marker& marker, int shift);
    double score(int rows) const;

    const Band& d_band;
    std::vector<Marker> d_markers;
    std::int64_t d_symbols = 0;
    Fft d_forward, d_inverse;
    std::vector<float> d_profile; // at each delay that is searched; noise adds 1 for each row
    double d_resolution;          // independent values in a sample of delay
};

} // namespace gr::chantrack
