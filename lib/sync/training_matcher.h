// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

#include <array>

namespace gr::chantrack {

/// Tests whether known symbols start near a sample, at a whole number of carriers off frequency.
///
/// Dividing by the right training leaves a channel, whose energy gathers in a few delays. Anything
/// else spreads over all delays. The score is the log-likelihood ratio between the two.
class TrainingMatcher
{
public:
    struct Match {
        double score = 0;
        double share = 0;  ///< of the energy that lies in the best delays
        double offset = 0; ///< carrier spacings
        double middle = 0; ///< of the paths' delays, from the start that was tried
        double spread = 0;

        /// Samples to move the start by to put the middle at `delay`, or as near as the spread
        /// allows.
        double timing(double delay) const { return middle - std::max(delay, spread / 2 - 1); }
    };

    TrainingMatcher(const Band& band, const SymbolRows& training);

    /// Samples that a test reads.
    int length() const { return static_cast<int>(d_references.size()) * d_band.symbol_len(); }

    /// The best of the offsets `near` + k `step`, in spacings, that lie within `limit` of zero.
    /// They are tried outwards from `near`, and one that is beyond doubt ends the search.
    Match find(const cfloat* start, double near, int step, double limit);
    Match test(const cfloat* start, double offset)
    {
        return find(start, offset, d_band.fft_len(), infinity);
    }

private:
    void transform(const cfloat* start, double offset, std::size_t first, std::size_t last);
    Match score(int shift, std::size_t rows);
    void locate(Match& match, int first, int width) const;
    float delay_power(int delay) const;

    const Band& d_band;
    std::vector<Split> d_references;
    std::vector<std::vector<cfloat>> d_bins;
    Fft d_forward, d_inverse;
    Split d_carriers, d_sum;
    std::vector<float> d_profile;
    int d_images = 1;       ///< of each path: 2 if the training is on every other carrier
    double d_per_delay = 0; ///< dimensions of noise that each delay takes in
};

} // namespace gr::chantrack
