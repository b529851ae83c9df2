// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/cells.h"

namespace gr::chantrack {

/// Compares a symbol's known cells with the channel that was predicted for it.
class PilotCheck
{
public:
    /// From the best to the worst.
    enum class Verdict {
        usual,       ///< they fit, or at least show much of the predicted channel
        jumped,      ///< they fit once the gain, the phase or the timing is changed
        contradicted ///< they show another channel, or none, or an impulse
    };

    struct Result {
        Verdict verdict = Verdict::usual;
        cdouble factor = 1; ///< of a jump: the channel is this many times the prediction,
        int delay = 0;      ///< and so many samples later
    };

    /// The timing may jump by up to `reach` samples.
    PilotCheck(const Band& band, int reach);

    /// The cells' channel and variance must be the prediction. `other` is null, or has the link
    /// from a second transmit antenna.
    Result run(const Cells& cells, const Cells* other);

private:
    const Band& d_band;
    int d_reach;
    Fft d_fft;
    Split d_products;
};

} // namespace gr::chantrack
