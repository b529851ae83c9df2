// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/drift_meter.h"
#include "sync/jitter_meter.h"

namespace gr::chantrack {

/// What the radios' oscillators do to all paths alike: carrier offset, phase noise and clock
/// drift. Taking it out first lets the Doppler models see the channel's own motion.
///
/// Each symbol ends with advance(), or with coast() if it gave no measurement.
class Oscillators
{
public:
    /// A measurement beside its prediction, as sums over the components.
    struct Comparison {
        cdouble cross;            ///< conj(predicted) measured
        double energy;            ///< |predicted|^2
        double weighted_variance; ///< |predicted|^2 times the innovation's variance
    };

    explicit Oscillators(const Band& band) : clock(band) {}

    /// Zeroes the phase, the offset and the timing. The phase noise that was learned is kept, and
    /// for the `same_sender` the clock's drift is too.
    void restart(bool same_sender)
    {
        phase = rate = timing = 0;
        d_symbols = d_offset = d_last_turn = 0;
        clock.restart(same_sender);
    }

    /// The same for one sender, but a measured offset stays as a prior, unless it is large enough
    /// to be a false lock.
    void restart_from_offset()
    {
        const bool kept = d_symbols >= prior_symbols && square(d_offset) < first_offset_variance;
        const double offset = d_offset, energy = d_energy / std::clamp(d_symbols, 1.0, memory);
        restart(true);
        if (kept) {
            rate = d_offset = offset;
            d_symbols = prior_symbols;
            d_energy = prior_symbols * energy;
        }
    }

    /// The carrier offset in radians a symbol. `rate` is the part that fading cannot explain.
    double offset() const { return d_offset; }

    /// The variance of the next symbol's predicted phase, in radians^2: the phase noise, and the
    /// error of the offset. Like that of any slope fitted to n points, the latter falls as 1 / n^3.
    double phase_variance() const { return d_jitter.value() + offset_variance(); }

    /// The part of a measurement's phase error that is the oscillators' and not the channel's, in
    /// radians: the error times a Kalman gain. It is 0 if nothing was predicted. Decisions of low
    /// `certainty` fit any phase, and would run off to an alias of the offset.
    double correction(const Comparison& c, double certainty) const
    {
        if (c.energy <= 0)
            return 0;
        const double turn = angle(cfloat(c.cross));
        const double expected = d_jitter.value() + square(certainty) * offset_variance();
        return turn * expected / (expected + variance(c));
    }

    /// Counts a symbol towards the phase noise. Leave out those with a jump or an outlier.
    void learn_jitter(const Comparison& c)
    {
        if (c.energy > 0 && d_symbols >= settling_symbols)
            d_jitter.add(c.cross / c.energy - 1.0, variance(c));
    }

    /// Counts the turn that a symbol needed, before advance(). Two large ones in one direction show
    /// an oscillator that is still moving, as a sender's does when its burst begins. The offset
    /// then starts anew from this symbol, and true is returned. A turn that fading explains is not
    /// large at any SNR: advance() would not take it out, so it would come again without end.
    bool follow_pull(double turn, const Comparison& c)
    {
        const bool large = c.energy > 0 && d_symbols >= symbols_for_offset &&
                           square(turn) > pull_significance * (d_jitter.value() + variance(c)) &&
                           square(turn) > clock.fading_variance(0);
        const bool pulled = large && turn * d_last_turn > 0;
        d_last_turn = large ? turn : 0;
        if (pulled)
            d_symbols = 1;
        return pulled;
    }

    /// Applies a `correction` to the phase, in radians, updates the offset, and moves on. `turn` is
    /// the rotation that is left in the channel's estimate, in radians a symbol. A symbol counts by
    /// the channel's `energy`, which must be positive, since a path's phase moves fast in a fade.
    void advance(double correction, double turn, double energy)
    {
        d_energy = energy + (d_symbols < symbols_for_offset ? 0 : d_energy * (1 - 1 / memory));
        d_offset += (rate + correction + turn - d_offset) * energy / d_energy;
        // Taking out an offset that is only fading would push the spectrum off the models.
        rate = beyond_chance(d_offset, clock.fading_variance(std::min(d_symbols, memory)));
        phase += correction;
        coast();
    }

    /// Moves the phase and the timing on by one symbol.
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
    /// Of the offset, in symbols. A longer one averages more fading away, and lags an oscillator
    /// that wanders.
    static constexpr double memory = 256;
    /// In (radians a symbol)^2, for an offset of about 18 degrees a symbol at a start. More pulls
    /// in a larger offset, and puts more of the early fading down to it.
    static constexpr double first_offset_variance = 0.1;
    /// An offset that is kept counts as so many symbols: too many for a few wrong ones to move it.
    static constexpr double prior_symbols = 16;
    /// It takes two symbols to show an offset, so its mean starts with the second.
    static constexpr double symbols_for_offset = 2;
    /// For so many symbols the phase errors are mostly the offset's, and say nothing of phase
    /// noise.
    static constexpr double settling_symbols = 3;

    /// Of a turn that is large, over its variance: chance gives two in a row once in 1e5 symbols.
    static constexpr double pull_significance = 9;

    double offset_variance() const
    {
        return first_offset_variance / std::max(d_symbols * square(d_symbols), 1.0);
    }

    /// Of the measured phase without phase noise, in radians^2.
    static double variance(const Comparison& c)
    {
        return c.weighted_variance / (2 * square(c.energy)) + 1e-12;
    }

    double d_symbols = 0; // since the restart; a double counts exactly to 2^53
    double d_offset = 0;
    double d_last_turn = 0; // 0 unless it was large
    double d_energy = 0;    // the sum of the offset's weights
    JitterMeter d_jitter;
};

} // namespace gr::chantrack
