// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"
#include "channel/doppler_bank.h"

namespace gr::chantrack {

/// A fixed-lag smoother on the channel's components, each taken alone: it holds the last few
/// symbols, and corrects them by each later innovation.
class Smoother
{
public:
    /// What was taken out of a symbol before the filters saw it.
    struct Phase {
        double removed; ///< radians, from the carriers
        cfloat turn;    ///< further, from their components
        double spin;    ///< radians a symbol, from the samples
    };

    Smoother(int max_rank, int lag, const Subspace& subspace);

    /// Corrects the waiting symbols by the measurement of the symbol in hand.
    void correct(const Components& prior, const Split& measured, float noise,
                 const MotionModel& model);
    /// Adds the symbol in hand with its filtered state. At most lag + 1 can wait. Only if it
    /// comes with the filter's `slope` can take() give a better one.
    void add(const Components& state, const MotionModel& model, const Phase& phase,
             const Split* slope);

    /// Lets the oldest symbol go. Writes its channel over the band and, if asked, the change of
    /// that in a symbol. Returns the variance, summed over the carriers.
    float take(Split& channel, Split* slope);
    /// After all have gone: the next symbol does not continue them, or has another subspace.
    void interrupt() { d_first = d_added; }

private:
    struct Slot {
        Split value;
        Floats variance;
        std::array<Floats, order> cross;
        Split slope; // as the filter had it
        Phase phase;
        float curve; // the mean square of the channel's turn in a symbol
    };

    Slot& slot(std::uint64_t n) { return d_slots[n & d_mask]; }
    void find_slope(std::uint64_t n);

    std::uint64_t d_mask;
    std::vector<Slot> d_slots;
    std::vector<simd::Past> d_pasts; // of the slots twice over, so that no run of them wraps
    const Subspace& d_subspace;
    Split d_components;
    std::uint64_t d_first = 0, d_taken = 0, d_added = 0;
};

} // namespace gr::chantrack
