// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

namespace gr::chantrack {

/// Learns the sampling clock's drift, in samples a symbol.
///
/// Fading mimics a drift, and following that would walk the window off the paths. There are two
/// witnesses. The channel's slope shows a drift at once if the paths are still. The paths' mean
/// delay takes longer, but fading only moves it to and fro, so it soon wins if they are not.
class DriftMeter
{
public:
    explicit DriftMeter(const Band& band) : d_band(band) {}

    /// In fading a clock takes hundreds of symbols to measure, so it is kept if it can be.
    void restart(bool same_sender);

    /// The part of the drift that is beyond doubt.
    double drift() const { return d_drift; }
    /// The variance of the mean turn, in radians a symbol, that fading gives a channel over
    /// so many symbols.
    double mimicry(double symbols) const { return d_motion.value() / (1 + symbols * d_speed); }

    /// For a slope with drift() taken out. `share` weighs a faded channel less, and the call comes
    /// once in `symbols`.
    void add_slope(const simd::Turning& t, double share, int symbols);
    /// For a channel that is seen from `centre`, with paths at most `width` apart.
    void add_delay(const Split& channel, double centre, double width, int symbols);

private:
    struct Witness {
        double drift = 0, weight = 0; // the inverse of a generous variance
    };

    /// Of the mean delay on time, pooled over the stretches between restarts.
    struct Regression {
        RunningMean age{memory}, delay{memory}, scatter{memory};
        double moment = 0, cross = 0;
    };

    static constexpr double memory = 4096;

    void judge();

    const Band& d_band;
    RunningMean d_slope_drift{memory}, d_motion{memory};
    Regression d_line;
    Witness d_by_slope, d_by_delay;
    double d_drift = 0;
    double d_speed = 0; // the root of the motion
};

/// A mean, shrunk to 0 as its square falls to what `chance` would give.
inline double beyond_chance(double mean, double chance)
{
    return square(mean) > chance ? mean - chance / mean : 0;
}

} // namespace gr::chantrack
