// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/auto/jitter_meter.h"
#include "ofdm/band.h"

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

    /// In fading, a clock takes thousands of symbols to measure, so it is kept if it can be.
    void restart(bool same_sender)
    {
        phase = rate = timing = 0;
        d_symbols = d_offset = 0;
        if (same_sender)
            return;
        drift = d_speed = 0;
        d_drift.reset();
        d_motion.reset();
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
        // A first turn that noise or fading can explain is left to the Doppler models.
        const double prior = square(turn) > 16 * variance(c) ? doubt() : d_jitter.value();
        return turn * prior / (prior + variance(c));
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
        rate = trusted(d_offset, d_motion.value() / fades(std::min(d_symbols, memory)));
        phase += correction;
        coast();
    }

    void coast()
    {
        phase += rate;
        if (std::abs(phase) > pi)
            phase = std::remainder(phase, two_pi);
        timing += drift;
        ++d_symbols;
    }

    /// A delay that grows turns the upper carriers back and the lower ones forward. `share`
    /// weighs a faded channel less; the call comes once in `symbols`.
    void learn_drift(const simd::Turning& t, const Band& band, double share, int symbols)
    {
        const double mean = t.weight[1] / (t.weight[0] + 1e-30);
        const double spread = t.weight[2] - mean * t.weight[1];
        if (spread <= 1e-3 * t.weight[0])
            return;
        const double slope = (t.turn[1] - mean * t.turn[0]) / spread;
        const double samples = band.fft_len() / two_pi; // of delay, for a radian a carrier
        const double rest = t.motion - square(t.turn[0]) / t.weight[0] - square(slope) * spread;
        d_drift.add(drift - slope * samples * share);
        d_motion.add(std::max(rest, 0.0) / t.weight[0] * share);
        d_speed = std::sqrt(d_motion.value());

        // Fading mimics a drift for the length of a fade, and following that would walk the
        // window off the paths. The motion that is left says how large the mimicry can be.
        const double variance = d_motion.value() * square(samples) * t.weight[0] / spread /
                                fades(d_drift.count() * symbols);
        const double limit = 250e-6 * band.symbol_len(); // far beyond any crystal
        drift = std::clamp(trusted(d_drift.value(), 12 * variance), -limit, limit);
    }

    double phase = 0, rate = 0;   ///< radians, and radians a symbol
    double timing = 0, drift = 0; ///< samples, and samples a symbol

private:
    static constexpr double memory = 256;

    static double variance(const Comparison& c)
    {
        return c.spread / (2 * square(c.energy)) + 1e-12;
    }
    /// A mean, shrunk to 0 as its square falls to `chance`.
    static double trusted(double mean, double chance)
    {
        return square(mean) > chance ? mean - chance / mean : 0;
    }
    double fades(double symbols) const { return 1 + symbols * d_speed; }

    double d_symbols = 0, d_offset = 0, d_energy = 0;
    RunningMean d_drift{4096}, d_motion{4096};
    double d_speed = 0; // the root of the motion
    JitterMeter d_jitter;
};

} // namespace gr::chantrack
