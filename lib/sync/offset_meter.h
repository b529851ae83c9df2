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
    /// Takes a link's channel in the next symbol and its change in a symbol, both with `taken`
    /// taken out.
    void add_link(const Split& channel, const Split& slope, const Reference& taken);
    /// Ends that symbol, with the channel of one link. Its paths lie within `width` samples.
    void add_symbol(const Split& channel, const Reference& taken, double width);

    /// Sets the rate and the drift, in as far as fading cannot explain what was measured. Taking
    /// out more would push the Doppler spectrum off the models.
    void steer(Reference& reference) const;
    /// The carrier offset in radians a symbol.
    double offset() const { return d_turn.value() / (d_energy.value() + 1e-30); }
    /// In samples a symbol.
    double drift() const { return d_clock.drift(); }

private:
    const Band& d_band;
    DriftMeter d_clock;
    RunningMean d_turn, d_energy;
    Split d_slope;
    simd::Turning d_sums{}; // over the links of the symbol in hand
};

} // namespace gr::chantrack
