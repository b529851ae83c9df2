// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"
#include "channel/doppler_bank.h"

namespace gr::chantrack {

/// Learns the channel's level and the mean power of each of its components, which scale the process
/// noise of the Kalman filters.
class PowerProfile
{
public:
    /// `carriers` is the number in use.
    PowerProfile(int max_rank, int carriers)
        : d_carriers(carriers),
          d_measured(padded(max_rank)),
          d_powers(padded(max_rank))
    {
    }

    /// The channel's mean power on a carrier.
    double level() const { return d_level.value(); }
    /// Of each component, as of the last refresh(). They sum to about level() times the carriers.
    const Floats& powers() const { return d_powers; }

    /// Restarts the level from a guess, which counts as one symbol.
    void set_level(double level) { d_level.reset(level, 1); }

    /// Starts from an even spread over the subspace's window.
    void restart(const Subspace& subspace)
    {
        d_count = 0;
        std::fill(d_measured.begin(), d_measured.end(), 0.0F);
        refresh(subspace, 0);
    }

    /// Counts one symbol's estimate. `energy` is the channel's over all carriers, with the variance
    /// of its error added.
    void add(const Components& state, int size, double energy)
    {
        d_count = std::min(d_count + 1, memory);
        const float gain = 1 / d_count;
        for (int d = 0; d < size; ++d)
            d_measured[d] +=
                gain * (power(state.value()[d]) + state.variances()[d] - d_measured[d]);
        d_level.add(energy / d_carriers);
    }

    /// Sets powers() between what was measured and an even spread over the window. A component that
    /// was weak may only have been in a fade, so the measurement counts by the number of fades that
    /// have passed, and the even spread as one. `rate` is the Doppler in radians a symbol.
    void refresh(const Subspace& subspace, double rate)
    {
        const double fades =
            d_count > 0 ? std::min(first_fades + d_count * rate / radians_per_fade, most_fades) : 0;
        const double weight = fades / (fades + 1);
        for (int d = 0; d < subspace.rank(); ++d)
            d_powers[d] = static_cast<float>(weight * d_measured[d] +
                                             (1 - weight) * level() * subspace.powers()[d]);
    }

private:
    /// In symbols. A longer one averages over more fades, and follows a changing profile later.
    static constexpr float memory = 512;
    /// Fading is taken to be independent after half a cycle of the Doppler, which is a little past
    /// the first zero of the Jakes correlation, at 2.4 radians.
    static constexpr double radians_per_fade = pi;
    /// What a channel that has not moved counts as: a third of the weight. More suits a still
    /// channel, and starves a component that starts in a fade.
    static constexpr double first_fades = 0.5;
    /// The even spread keeps 1/21 of the weight, so that a new path in the window can be followed.
    static constexpr double most_fades = 20;

    int d_carriers;
    RunningMean d_level{memory};
    float d_count = 0; // symbols, up to the memory
    Floats d_measured, d_powers;
};

} // namespace gr::chantrack
