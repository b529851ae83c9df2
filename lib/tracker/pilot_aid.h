// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"
#include "channel/doppler_bank.h"
#include "grid/symbol_plan.h"

namespace gr::chantrack {

/// Improves a prediction with the pilots before any decision is taken. Decisions alone cannot
/// tell a channel from its quarter turn; the pilots can.
class PilotAid
{
public:
    enum class Verdict { silent, agree, disagree };

    struct Result {
        double turn = 0; ///< a jump of the common phase, already applied to the guess
        bool jumped = false;
        Verdict verdict = Verdict::silent;
    };

    struct Doubt {
        double noise;
        double channel; ///< the prediction's variance on a carrier
        double phase;   ///< the variance of the common phase
    };

    void restart() { d_match = d_expected = 0; }

    /// `channel` is the guess over the band, and is kept so.
    Result refine(const SymbolPlan& plan, const Split& carriers, const Subspace& subspace,
                  const Floats& variances, const Doubt& doubt, Split& guess, Split& channel);

private:
    cdouble d_match;       // recent log-likelihood for the predicted pilots, as a phasor
    double d_expected = 0; // what it would be if they were right
};

} // namespace gr::chantrack
