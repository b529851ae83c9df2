// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/derotate.h"
#include "grid/grid_plans.h"

namespace gr::chantrack {

/// Correlates the first prefixes of a grid's frame with their symbols' tails, for each place at
/// which the frame may start. The prefixes may be unequal, and nothing need be known of the cells.
class PrefixPattern
{
public:
    struct Peak {
        int place;
        cdouble product; ///< its angle is the carrier offset's over one FFT length
        double score;    ///< nats; noise passes s at one place with the odds of exp(-s)
    };

    /// `symbols` are sure to follow one another. Throws if the prefixes are too short to be seen.
    PrefixPattern(const GridPlans& plans, std::int64_t symbols);

    /// Samples that one place reads.
    int length() const { return d_offsets.back() + d_prefix + d_fft_len; }
    /// Tries `count` places, from that of the first sample on.
    void run(const cfloat* samples, int count);
    /// The best of those from `first` to before `end`.
    Peak peak(int first, int end) const;

private:
    int d_fft_len, d_prefix;    // the shortest
    std::vector<int> d_offsets; // of the part of each prefix that is used
    std::vector<Correlation> d_running;
    std::vector<cfloat> d_products, d_sums;
    std::vector<float> d_powers, d_energies;
};

} // namespace gr::chantrack
