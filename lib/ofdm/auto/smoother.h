// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/auto/doppler_bank.h"
#include "ofdm/delay_basis.h"
#include "ofdm/tracker.h"

namespace gr::chantrack {

/// A fixed-lag smoother: holds the last few symbols, and corrects their channel by each later
/// innovation before it lets them go.
class Smoother
{
public:
    struct Slot {
        Slot(const Band& band, int max_rank)
            : estimate(band), value(max_rank), variance(padded(max_rank)), c1(padded(max_rank)),
              c2(padded(max_rank))
        {
        }

        Estimate estimate; ///< its variance lacks the channel's error until it is ready
        Split value;
        Floats variance, c1, c2;
        cfloat turn;        ///< from the filters' phase to that of the carriers
        float error_weight; ///< from the components' summed variance to a carrier's
    };

    Smoother(const Band& band, int max_rank, int lag, const Subspace& subspace)
        : d_slots(lag + 1, Slot(band, max_rank)), d_subspace(subspace)
    {
    }

    /// Where the symbol in hand is built up.
    Slot& next() { return slot(d_added); }

    Slot& last() { return slot(d_added - 1); }

    /// Corrects the waiting symbols. The measurement is that of the symbol in hand.
    void correct(Components& prior, const Split& measured, float noise, float keep, float pull)
    {
        for (auto n = d_finished; n < d_added; ++n) {
            Slot& s = slot(n);
            simd::kernels().smooth({s.value.out(), s.variance.data(), s.c1.data(), s.c2.data()},
                                   prior.view(), measured.in(), noise, keep, pull,
                                   padded(d_subspace.rank()));
        }
    }

    /// Adds the symbol in hand with its filtered state.
    void add(const Components& state, float keep, float pull)
    {
        Slot& s = slot(d_added++);
        const int size = padded(d_subspace.rank());
        s.value.assign(state.value, size);
        for (int d = 0; d < size; ++d) {
            s.variance[d] = state.p11[d];
            s.c2[d] = keep * state.p12[d] - pull * state.p11[d];
            s.c1[d] = state.p11[d] + s.c2[d];
        }
        if (d_added - d_finished == d_slots.size())
            finish();
    }

    /// Adds the symbol in hand as one that has no estimate.
    void add_erased()
    {
        flush();
        slot(d_added++).estimate.erase();
        ++d_finished;
    }

    void flush()
    {
        while (d_finished < d_added)
            finish();
    }

    const Estimate* pop() { return d_popped < d_finished ? &slot(d_popped++).estimate : nullptr; }

private:
    Slot& slot(std::uint64_t n) { return d_slots[n % d_slots.size()]; }

    void finish()
    {
        Slot& s = slot(d_finished++);
        float error = 0;
        for (int d = 0; d < d_subspace.rank(); ++d) {
            s.value.set(d, times(s.value[d], s.turn));
            error += s.variance[d];
        }
        d_subspace.synthesize(s.value, s.estimate.channel);
        s.estimate.variance += error * s.error_weight;
    }

    std::vector<Slot> d_slots;
    const Subspace& d_subspace;
    std::uint64_t d_added = 0, d_finished = 0, d_popped = 0;
};

} // namespace gr::chantrack
