// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaning/run_powers.h"
#include "cleaning/wanted_signal.h"

namespace gr::chantrack {

/// Sets impulses to zero, a run of samples at a time.
///
/// OFDM has peaks of its own, and regular data makes them as high as impulses. So the blanker
/// rests until it has seen one that no symbol could have made, and spares those that recur a
/// symbol apart.
class Blanker
{
public:
    explicit Blanker(const WantedSignal& wanted);

    /// Samples that are read on either side of those in hand.
    int reach() const { return std::max(d_symbol_len + 1, 2 * d_run); }
    bool active() const { return d_surveys_left > 0; }
    /// Of the recent samples, that was blanked.
    double share() const { return active() ? d_share.value() : 0; }

    /// Looks for impulses in the samples of a survey. Nothing beyond their end is read.
    /// `wanted_share` of their power is not that of a narrow signal or a neighbour.
    void survey(const cfloat* samples, const RunPowers& powers, float wanted_share);
    /// Cleans one run in place.
    void blank(cfloat* run);
    void forget() { d_surveys_left = 0; }

private:
    bool recurs(const cfloat* sample) const;
    bool repeats(const cfloat* sample) const;
    float median_level(const cfloat* samples);

    int d_run, d_symbol_len;
    float d_own_peak; // the highest that the wanted signal can have, over its mean power
    int d_surveys_left = 0;
    RunningMean d_share;
    std::vector<float> d_powers;
};

} // namespace gr::chantrack
