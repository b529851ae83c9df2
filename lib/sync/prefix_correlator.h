// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/derotate.h"
#include "grid/band.h"

#include <optional>

namespace gr::chantrack {

/// Of whole symbols whose timing is known: their prefixes with their tails, and how many products
/// that sum has.
std::pair<Correlation, int> correlate_prefixes(const Band& band, const cfloat* samples, int length);

/// Every symbol's prefix repeats its tail. That gives the symbols' timing, and the carrier offset
/// but for whole carriers, with nothing known of what they hold.
class PrefixCorrelator
{
public:
    struct Timing {
        int place;       ///< of a prefix, in samples from the first; less than a symbol
        double fraction; ///< of the carrier offset, from -0.5 to 0.5 spacings
        double share;    ///< of the power that repeats: about SNR / (1 + SNR)
    };

    /// A shorter prefix is lost in the echoes.
    static bool serves(const Band& band) { return band.cp_len() >= 4; }

    /// `most_symbols` is how many are sure to follow one another.
    PrefixCorrelator(const Band& band, std::int64_t most_symbols);

    /// Whose prefixes are added.
    int symbols() const { return d_symbols; }
    /// Samples that find() reads.
    int length() const { return (d_symbols + 2) * d_band.symbol_len(); }
    /// Empty if nothing stands out from noise.
    std::optional<Timing> find(const cfloat* samples);

private:
    const Band& d_band;
    int d_symbols;
    Split d_products;
    Floats d_powers;
};

} // namespace gr::chantrack
