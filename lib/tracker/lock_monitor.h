// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tracker/pilot_aid.h"

namespace gr::chantrack {

/// Judges whether the decisions can be trusted.
class LockMonitor
{
public:
    struct Symbol {
        double noise;    ///< the residual's power on a carrier
        double distance; ///< between neighbouring points, squared, at the receiver
        bool leapt;      ///< the channel is far from its prediction
        PilotAid::Verdict pilots;
    };

    bool locked() const { return d_locked; }

    /// `ambiguous`: only known symbols can show that the phase is right again.
    void lose(bool ambiguous)
    {
        d_locked = false;
        d_ambiguous |= ambiguous;
    }

    /// An estimate of noise alone has about the power of its own `error`.
    void training(double signal, double error, double noise)
    {
        d_locked = signal > 0.05 * noise + 2 * error;
        d_ambiguous = !d_locked;
        d_misfits = 0;
        d_noise = noise;
    }

    void data(const Symbol& s)
    {
        // Any input lies within distance^2 / 6 of some point on average. A residual near that is
        // a sign of loss only if the training showed less noise.
        const bool misfit = s.noise > s.distance / 12 && s.noise > 3 * d_noise;
        d_misfits = misfit ? d_misfits + 1 : 0;
        if (d_misfits >= 3 || s.leapt || s.pilots == PilotAid::Verdict::disagree)
            lose(true);
        else if (!misfit && (!d_ambiguous || s.pilots == PilotAid::Verdict::agree)) {
            d_locked = true;
            d_ambiguous = false;
        }
        if (s.pilots == PilotAid::Verdict::agree && d_misfits >= 8)
            d_noise = s.noise; // the noise really rose
    }

private:
    bool d_locked = false, d_ambiguous = true;
    int d_misfits = 0;
    double d_noise = 0;
};

} // namespace gr::chantrack
