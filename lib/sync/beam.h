// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/antenna_matrix.h"
#include "sync/antenna_stores.h"

namespace gr::chantrack {

/// One stream out of several antennas', for a search to look at. Its weights need nothing to be
/// known of the signal, and change from block to block.
class Beam
{
public:
    enum class Aim {
        /// At what repeats after an FFT length, as prefixes do. That gives the best ratio of signal
        /// to noise and interference. It waits for each block.
        prefixes,
        /// At the second strongest source, and so away from the strongest, by the block before. It
        /// is silent unless one source rules the antennas.
        past_strongest
    };

    Beam(const Band& band, int antennas, Aim aim);

    /// Samples before this index are no longer needed.
    std::int64_t oldest() const { return d_block; }
    /// The antenna that counts most.
    int strongest() const { return d_strongest; }
    void restart(std::int64_t index) { d_block = d_position = index; }
    /// The samples that follow on from the last call's. Valid until the next.
    const std::vector<cfloat>& advance(const AntennaStores& stores);

private:
    void measure(const AntennaStores& stores, std::int64_t first, int count);
    void aim_at_prefixes();
    void aim_past_strongest();
    /// Of the covariance, with each antenna at unit power.
    AntennaMatrix correlation() const;
    void set_weights(const AntennaMatrix& beams, int row);

    const Band& d_band;
    Aim d_aim;
    int d_antennas, d_length; // of a block
    std::int64_t d_block = 0, d_position = 0;
    PerAntenna<PerAntenna<cdouble>> d_covariance{}, d_lagged{};
    PerAntenna<double> d_scales{};  // bring each antenna to unit power
    PerAntenna<cfloat> d_weights{}; // on antennas at that scale
    int d_strongest = 0;
    bool d_ruled = false; // by one source
    std::vector<cfloat> d_samples;
};

} // namespace gr::chantrack
