// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/antenna_matrix.h"
#include "detect/cells.h"
#include "detect/estimate.h"
#include "detect/point_posterior.h"

namespace gr::chantrack {

/// One symbol's cells on every link. A link is the channel from one transmit antenna to one receive
/// antenna. Those of a receive antenna have the same received values and noise, and those of a
/// transmit antenna the same plan. The first receive antenna's have the priors.
struct LinkCells {
    int antennas, transmitters;
    PerAntenna<std::array<Cells*, 2>> cells;

    Cells& operator()(int antenna, int transmitter = 0) const
    {
        return *cells[antenna][transmitter];
    }
};

/// What a CellDetector does for one link, for several: it decides on each point from all antennas
/// together, and turns the decisions into evidence on each link.
///
/// Two streams are decided jointly, and so are the two points of an Alamouti pair, each cell with
/// its own channel. `whitener` makes the antennas' errors white, once each is divided by
/// the deviation that is expected of it. It is null if they are uncorrelated.
class JointDetector
{
public:
    enum class Sites { known, data, all };

    explicit JointDetector(const Band& band);

    /// From each link's channel and variance, finds its cavities, the decisions and the misfits.
    /// The sites of the cells that are `moved` go `step` of the way to their new values.
    void run(const LinkCells& links, const AntennaMatrix* whitener, float step, Sites moved);
    /// After that: each stream's points, without their own priors, as estimates with a variance
    /// of 1.
    void equalize(const LinkCells& links, const AntennaMatrix* whitener, Estimate& out);

private:
    /// The whitened channels' products with each other and with the received values.
    struct Gram {
        std::array<cfloat, 2> matched;
        std::array<float, 2> gain;
        cfloat coupling;
    };

    /// Of what the two transmit antennas sent in one cell.
    struct Sent {
        std::array<PointMoments, 2> points;
        cfloat product; ///< the mean of conj(first) second
    };

    void find_cavities(Cells& cells) const;
    void find_grams(const LinkCells& links, const AntennaMatrix* whitener);
    PointEvidence evidence(const LinkCells& links, int transmitter, int i) const;
    PairPosterior::Pair alamouti_pair(const LinkCells& links, int i, int j) const;
    void decide(const LinkCells& links);
    void find_errors(const LinkCells& links, int antenna);
    void move_sites(const LinkCells& links, int antenna, int transmitter, float step, Sites moved);

    const Band& d_band;
    PairPosterior d_pair;
    std::vector<Gram> d_grams;
    std::vector<Sent> d_sent;
    // Of the antenna in hand.
    Floats d_expected;         // the variance of its error
    Floats d_seen, d_complete; // its misfit without and with the doubt, and zeros on both sides
};

} // namespace gr::chantrack
