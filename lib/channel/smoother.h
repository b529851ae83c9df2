// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"
#include "channel/doppler_bank.h"
#include "detect/estimate.h"
#include "detect/leakage.h"

namespace gr::chantrack {

/// A fixed-lag smoother: holds the last few symbols, and corrects their channel by each later
/// innovation before it lets them go.
class Smoother
{
public:
    struct Slot {
        Slot(const Band& band, int max_rank);

        Estimate estimate;      ///< its variance lacks the channel's error until it is ready
        cfloat turn;            ///< from the filters' phase to that of the carriers
        float error_weight = 0; ///< from the components' summed variance to a carrier's

        /// If set, the fields up to `spin` are too, and leakage is cancelled on the way out.
        bool leaks = false;
        SymbolPlan plan;
        Split sent;           ///< soft decisions
        Split slope;          ///< of the components, as the filter had it
        double fft_delay = 0; ///< of the window's centre from the start of the FFT
        double spin = 0;      ///< radians a symbol that were taken out of the samples

        Split value;
        Floats variance;
        std::array<Floats, order> cross;
        float curve = 0; ///< the mean square of the channel's turn in a symbol
    };

    Smoother(const Band& band, int max_rank, int lag, const Subspace& subspace, Leakage& leakage);

    /// Where the symbol in hand is built up.
    Slot& next() { return slot(d_added); }
    Slot& last() { return slot(d_added - 1); }

    /// Corrects the waiting symbols. The measurement is that of the symbol in hand.
    void correct(const Components& prior, const Split& measured, float noise,
                 const MotionModel& model);
    /// Adds the symbol in hand with its filtered state.
    void add(const Components& state, const MotionModel& model);
    /// Adds the symbol in hand as one that has no estimate.
    void add_erased();
    /// Lets all symbols go. The subspace may change afterwards.
    void flush();

    const Estimate* pop() { return d_popped < d_finished ? &slot(d_popped++).estimate : nullptr; }

private:
    Slot& slot(std::uint64_t n) { return d_slots[n & d_mask]; }
    void finish();
    void cancel_leakage(std::uint64_t n);

    std::uint64_t d_lag, d_mask;
    std::vector<Slot> d_slots;
    std::vector<simd::Past> d_pasts; // of the slots twice over, so that no run of them wraps
    const Subspace& d_subspace;
    Leakage& d_leakage;
    Split d_components, d_slope;
    std::uint64_t d_added = 0, d_finished = 0, d_popped = 0;
    std::uint64_t d_first = 0; // of the symbols that share the present subspace
};

} // namespace gr::chantrack
