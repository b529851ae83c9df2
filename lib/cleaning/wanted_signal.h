// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

#include <gnuradio/chantrack/clean.h>

namespace gr::chantrack {

/// What the cleaner must not take for interference. Frequencies are in cycles a sample.
struct WantedSignal {
    /// Throws std::invalid_argument.
    explicit WantedSignal(const CleanerConfig& config);
    /// `max_offset` is in carrier spacings, and `pilot_boost` is a pilot's power over the data's.
    WantedSignal(const Band& band, double max_offset, double pilot_boost);

    /// Samples that resolve about one carrier, as a power of two. All the cleaner's lengths are
    /// multiples of it.
    int resolution() const;
    /// The most that one of its spectral lines may have of its whole power.
    double line_share() const;

    int fft_len, symbol_len;
    double occupancy;    ///< the share of the sample rate that it fills
    double reach;        ///< it lies within this of DC
    double steady_power; ///< of its strongest spectral line, over that of a mean carrier
};

/// The greatest power among the pilots, over that of the data.
double pilot_boost(const SymbolRows& pilot_symbols, double data_power);

} // namespace gr::chantrack
