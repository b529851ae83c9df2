// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

namespace gr::chantrack {

/// Learns the sampling clock's drift, in samples a symbol.
///
/// Fading can look like a drift, and following that would walk the window off the paths. So two
/// estimates are combined by their inverse variances. The channel's change from symbol to symbol
/// shows a drift at once if the paths are still. The paths' mean delay takes longer, but fading
/// only moves it to and fro, so it soon wins if they are not.
class DriftMeter
{
public:
    explicit DriftMeter(const Band& band) : d_band(band) {}

    /// Call when the timing starts anew. In fading a clock takes hundreds of symbols to measure, so
    /// what is known of it is kept for the `same_sender`.
    void restart(bool same_sender);

    /// In samples a symbol, positive if the delays grow. It is 0 until it is significant.
    double drift() const { return d_drift; }
    /// The variance that fading alone gives the channel's rate of rotation, averaged over so many
    /// symbols, in (radians a symbol)^2.
    double fading_variance(double symbols) const
    {
        return d_mean_square_doppler.value() / (1 + symbols * d_rms_doppler);
    }

    /// Counts the sums over a channel and its slope, the change in a symbol, with drift() already
    /// taken out. `share`, up to 1, weighs a faded channel less. The call comes once in `symbols`.
    void add_slope(const simd::Turning& sums, double share, int symbols);
    /// Counts the mean delay of a channel that has the delay `centre` at 0, and paths at most
    /// `width` apart, both in samples. The call comes once in `symbols`.
    void add_delay(const Split& channel, double centre, double width, int symbols);

private:
    struct DriftEstimate {
        double drift = 0;  ///< samples a symbol
        double weight = 0; ///< the inverse of a variance that is overstated for safety
    };

    /// Of the mean delay on time, pooled over the stretches between restarts.
    struct Regression {
        RunningMean age{memory};                     ///< of the measurements, in symbols
        RunningMean delay{memory};                   ///< samples
        RunningMean residual_variance{memory};       ///< about the line, in samples^2
        double time_squares = 0, cross_products = 0; ///< sums about the means
    };

    /// In measurements. A clock changes slowly, so this is long, to average over many fades.
    static constexpr double memory = 4096;

    /// Sets drift() from the two estimates.
    void combine_estimates();

    const Band& d_band;
    RunningMean d_slope_drift{memory};
    RunningMean d_mean_square_doppler{memory}; // (radians a symbol)^2
    Regression d_line;
    DriftEstimate d_by_slope, d_by_delay;
    double d_drift = 0;
    double d_rms_doppler = 0; // radians a symbol
};

/// Shrinks a mean towards 0 by the factor 1 - variance / mean^2, and to 0 if that is negative.
/// `variance` is what the mean would have by chance alone.
inline double beyond_chance(double mean, double variance)
{
    return square(mean) > variance ? mean - variance / mean : 0;
}

} // namespace gr::chantrack
