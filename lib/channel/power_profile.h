// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"
#include "channel/doppler_bank.h"

namespace gr::chantrack {

/// Learns the channel's level and the power of each of its components.
class PowerProfile
{
public:
    PowerProfile(int max_rank, int carriers)
        : d_carriers(carriers),
          d_measured(padded(max_rank)),
          d_powers(padded(max_rank))
    {
    }

    /// The power on a carrier.
    double level() const { return d_level.value(); }
    const Floats& powers() const { return d_powers; }

    void set_level(double level) { d_level.reset(level, 1); }

    /// Starts from an even spread over the subspace's window.
    void restart(const Subspace& subspace)
    {
        d_count = 0;
        std::fill(d_measured.begin(), d_measured.end(), 0.0F);
        refresh(subspace, 0);
    }

    void add(const Components& state, int rank, double energy)
    {
        d_count = std::min(d_count + 1, memory);
        const float gain = 1 / d_count;
        for (int d = 0; d < padded(rank); ++d)
            d_measured[d] +=
                gain * (power(state.value()[d]) + state.variances()[d] - d_measured[d]);
        d_level.add(energy / d_carriers);
    }

    /// A component that was weak may only have been in a fade, so what was measured counts by
    /// the number of fades that have passed. `rate` is the Doppler in radians a symbol.
    void refresh(const Subspace& subspace, double rate)
    {
        const double fades = d_count > 0 ? std::min(0.5 + d_count * rate / pi, 20.0) : 0;
        const double trust = fades / (fades + 1);
        for (int d = 0; d < subspace.rank(); ++d)
            d_powers[d] = static_cast<float>(trust * d_measured[d] +
                                             (1 - trust) * level() * subspace.powers()[d]);
    }

private:
    static constexpr float memory = 512;

    int d_carriers;
    RunningMean d_level{memory};
    float d_count = 0;
    Floats d_measured, d_powers;
};

} // namespace gr::chantrack
