// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/drift_meter.h"
#include "sync/symbol_ring.h"

namespace gr::chantrack {

/// Learns the carrier's and the clock's offset from how a smoothed channel turns.
class OffsetMeter
{
public:
    explicit OffsetMeter(const Band& band);

    /// What is known of the clock stays for the `same_sender`.
    void restart(bool same_sender);
    /// Takes the next symbol's channel and its change in a symbol, both with `taken` taken out.
    /// Its paths lie within `width` samples.
    void add(const Split& channel, const Split& slope, const Reference& taken, double width);

    /// Sets the rate and the drift, in as far as fading cannot explain what was measured. Taking
    /// out more would push the Doppler spectrum off the models.
    void steer(Reference& reference) const;
    /// The carrier offset in radians a symbol.
    double offset() const { return d_turn.value() / (d_energy.value() + 1e-30); }
    /// The channel's mean over the band.
    double energy() const { return d_energy.value(); }
    /// In samples a symbol.
    double drift() const { return d_clock.drift(); }

private:
    const Band& d_band;
    DriftMeter d_clock;
    RunningMean d_turn, d_energy;
    Split d_slope;
};

} // namespace gr::chantrack
