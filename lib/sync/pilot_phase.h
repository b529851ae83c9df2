// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

#include <optional>

namespace gr::chantrack {

/// Compares a symbol's pilots with the predicted channel, before any decision is taken. Decisions
/// alone cannot tell a channel from its quarter turn, or follow a jump; the pilots can.
class PilotPhase
{
public:
    enum class Verdict { silent, agree, disagree };

    struct Result {
        cdouble factor = 1; ///< on the prediction
        /// If the common phase has jumped or slipped, rather than wandered: by how many radians.
        std::optional<double> jump;
        Verdict verdict = Verdict::silent; ///< on the last few predictions
    };

    struct Variances {
        double noise;
        double channel; ///< of the prediction on a carrier
        double phase;   ///< of the common phase
    };

    /// A symbol with its predicted channel, and sums over its pilots of the received values y and
    /// the predicted ones p.
    struct Pilots {
        Pilots(const SymbolPlan& plan, const Split& carriers, const Split& channel);
        double expected_noise(const Variances& variances) const
        {
            return variances.noise + variances.channel * sent / count;
        }

        const SymbolPlan* plan;
        const Split *carriers, *channel;
        cdouble cross;              ///< conj(p) y
        double predicted, received; ///< energies
        double sent, count;
    };

    explicit PilotPhase(const Band& band) : d_band(band) {}

    void restart() { d_match = d_expected = 0; }

    /// Samples by which the symbol came later than predicted; 0 unless beyond doubt.
    double timing_jump(const Pilots& pilots, const Variances& variances) const;
    Result compare(const Pilots& pilots, const Variances& variances);

private:
    const Band& d_band;
    cdouble d_match;       // recent log-likelihood for the predicted pilots, as a phasor
    double d_expected = 0; // what it would be if they were right
};

} // namespace gr::chantrack
