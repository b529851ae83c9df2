// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

namespace gr::chantrack {

/// Learns a receiver's DC from blocks of samples, in the presence of a signal whose carriers may
/// lie on DC, as they do under a carrier offset.
///
/// It is a Kalman filter on the blocks' means. Each counts by the inverse of its variance, so the
/// gaps between bursts decide. A mean that comes with a burst and is no larger than one of its
/// carriers is not taken for a change of the DC, however steady it is.
class DcEstimate
{
public:
    explicit DcEstimate(const Band& band);

    /// Samples in a block.
    int block() const { return d_block; }
    /// Zero unless it is significant, since a signal's own mean would act as a spur.
    cfloat value() const { return d_applied; }
    /// value(), or zero if a carrier could explain it even in the quietest of the recent blocks.
    cfloat proven() const { return power(d_applied) > d_carrier_share * d_quiet ? d_applied : 0; }
    /// The sum and the energy of a block from which value() was subtracted.
    void add(cdouble sum, double energy);
    /// Whether the DC has moved more often than steps in the gain explain. The count starts anew.
    bool take_wandering();
    void forget();

private:
    bool has_moved(cdouble error, double noise, double level);

    int d_block;
    double d_mean_share;    // of a signal's power, the most that is left in a block's mean
    double d_carrier_share; // of a signal's power, the most that one carrier has
    cdouble d_mean, d_surprise;
    double d_variance = -1; // of d_mean; negative before the first block
    double d_quiet = 0;     // the least power of the recent blocks
    double d_moves = 0;     // the recent blocks in which it has moved
    cfloat d_applied;
};

} // namespace gr::chantrack
