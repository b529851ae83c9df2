// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/pilot_phase.h"

namespace gr::chantrack {

/// The default tracker's one state.
enum class LinkState {
    searching, ///< it has no channel, and waits for a training symbol
    tracking,  ///< it has the channel
    coasting   ///< it carries a channel on that may be wrong, until symbols confirm it
};

/// Moves between the states, by how the symbols fit.
class LockMonitor
{
public:
    /// Powers on a carrier.
    struct Data {
        double residual;
        double distance; ///< between neighbouring points, squared, at the receiver
        bool abrupt;     ///< the channel is far from its prediction
        PilotPhase::Verdict pilots;
        double slip_probability; ///< the chance that this symbol's decisions have slipped
    };

    LinkState state() const { return d_state; }
    /// The chance that the channel is a quarter turn off, which only known cells would show.
    double slip_probability() const;
    /// Tracking, with no likely slip.
    bool locked() const;
    void suspect_slip(double probability)
    {
        d_slip_probability = std::max(d_slip_probability, probability);
    }

    void search() { d_state = LinkState::searching; }
    /// A new channel is unconfirmed until add_training().
    void acquire() { coast(true); }
    /// `phase_lost`: only known cells can show that the phase is right again.
    void coast(bool phase_lost);

    /// The powers on a carrier of the estimated `signal`, of its `error`, and of the noise.
    void add_training(double signal, double error, double noise);
    void add_data(const Data& symbol);

private:
    void track();

    LinkState d_state = LinkState::searching;
    bool d_phase_lost = true;
    int d_misfits = 0; // symbols in a row
    double d_slip_probability = 0;
    double d_noise = 0; // when known cells last confirmed it
};

} // namespace gr::chantrack
