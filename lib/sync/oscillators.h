// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/drift_meter.h"
#include "sync/jitter_meter.h"

namespace gr::chantrack {

/// What the radios' oscillators do to all paths alike: carrier offset, phase noise and clock
/// drift. Taking it out first lets the Doppler models see the channel's own motion.
class Oscillators
{
public:
    /// A measurement beside its prediction, as sums over the components.
    struct Comparison {
        cdouble cross; ///< conj(predicted) measured
        double energy; ///< |predicted|^2
        double spread; ///< |predicted|^2 times the innovation's variance
    };

    explicit Oscillators(const Band& band) : clock(band) {}

    void restart(bool same_sender)
    {
        phase = rate = timing = 0;
        d_symbols = d_offset = 0;
        clock.restart(same_sender);
    }

    /// The mean turn in radians a symbol, of which `rate` is the part that is beyond doubt.
    double offset() const { return d_offset; }

    /// The variance of the next symbol's phase. Early on, most of it is doubt about the rate.
    double doubt() const
    {
        return d_jitter.value() + 0.1 / std::max(d_symbols * square(d_symbols), 1.0);
    }

    /// The part of a measurement's turn that is the oscillators' and not the channel's.
    double correction(const Comparison& c) const
    {
        if (c.energy <= 0)
            return 0;
        const double turn =
            std::atan2(static_cast<float>(c.cross.imag()), static_cast<float>(c.cross.real()));
        return turn * doubt() / (doubt() + variance(c));
    }

    void learn_jitter(const Comparison& c)
    {
        if (c.energy > 0 && d_symbols >= 3)
            d_jitter.add(c.cross / c.energy - 1.0, variance(c));
    }

    /// Takes over a share of the turn that the channel shows, in radians a symbol, and moves on.
    /// A turn counts by the channel's `energy`, since a path swings round as it fades.
    void advance(double correction, double turn, double energy)
    {
        d_energy = energy + (d_symbols < 2 ? 0 : d_energy * (1 - 1 / memory));
        d_offset += (rate + correction + turn - d_offset) * energy / d_energy;
        // Taking out an offset that is only fading would push the spectrum off the models.
        rate = beyond_chance(d_offset, clock.mimicry(std::min(d_symbols, memory)));
        phase += correction;
        coast();
    }

    void coast()
    {
        phase += rate;
        if (std::abs(phase) > pi)
            phase = std::remainder(phase, two_pi);
        timing += clock.drift();
        ++d_symbols;
    }

    double phase = 0, rate = 0; ///< radians, and radians a symbol
    double timing = 0;          ///< samples
    DriftMeter clock;

private:
    static constexpr double memory = 256;

    static double variance(const Comparison& c)
    {
        return c.spread / (2 * square(c.energy)) + 1e-12;
    }

    double d_symbols = 0, d_offset = 0, d_energy = 0;
    JitterMeter d_jitter;
};

} // namespace gr::chantrack
