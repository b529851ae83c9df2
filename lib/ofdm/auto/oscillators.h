// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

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
        d_symbols = 0;
        if (same_sender)
            return;
        drift = 0;
        d_drift.reset();
        d_motion.reset();
    }

    /// The variance of the next symbol's phase. Early on, most of it is doubt about the rate.
    double doubt() const { return jitter() + 0.1 / std::max(d_symbols * square(d_symbols), 1.0); }

    /// The part of a measurement's turn that is the oscillators' and not the channel's.
    double correction(const Comparison& c) const
    {
        if (c.energy <= 0)
            return 0;
        return std::atan2(static_cast<float>(c.cross.imag()), static_cast<float>(c.cross.real())) *
               doubt() / (doubt() + variance(c));
    }

    /// Fading moves a channel as much along itself as around the origin. Phase noise is the excess.
    void learn_jitter(const Comparison& c)
    {
        if (c.energy <= 0 || d_symbols < 3)
            return;
        const cdouble error = c.cross / c.energy - 1.0;
        const double expected = variance(c) + jitter();
        const double excess =
            std::clamp(square(error.imag()) - square(error.real()), -12 * expected, 12 * expected);
        d_weight += 1 / square(expected) - d_weight / memory;
        d_jitter += (excess - d_jitter) / (square(expected) * d_weight);
    }

    /// Takes over a share of the turn that the channel shows, in radians a symbol, and moves on.
    void advance(double correction, double turn)
    {
        rate += (correction + turn) * gain();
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

        // Fading mimics a drift for the length of a fade, and following that would walk the
        // window off the paths. The motion that is left says how large the mimicry can be.
        const double fades = 1 + d_drift.count() * symbols * std::sqrt(d_motion.value());
        const double variance = d_motion.value() * square(samples) * t.weight[0] / spread / fades;
        const double trust = 1 - 12 * variance / (square(d_drift.value()) + 1e-30);
        const double limit = 250e-6 * band.symbol_len(); // far beyond any crystal
        drift = std::clamp(d_drift.value() * std::max(trust, 0.0), -limit, limit);
    }

    double phase = 0, rate = 0;   ///< radians, and radians a symbol
    double timing = 0, drift = 0; ///< samples, and samples a symbol

private:
    static constexpr double memory = 256;

    static double variance(const Comparison& c)
    {
        return c.spread / (2 * square(c.energy)) + 1e-12;
    }
    double jitter() const { return std::max(d_jitter, 0.0); }
    double gain() const { return 1 / std::clamp(d_symbols, 1.0, memory); }

    double d_symbols = 0;
    RunningMean d_drift{4096}, d_motion{4096};
    double d_jitter = 3e-4, d_weight = 1e7; // a degree a symbol, with the weight of one symbol
};

} // namespace gr::chantrack
