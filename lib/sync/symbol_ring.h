// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

#include <cstdint>

namespace gr::chantrack {

/// What the radios do to all paths of one symbol alike.
struct Reference {
    double phase = 0, rate = 0;   ///< radians, and radians a symbol
    double timing = 0, drift = 0; ///< samples in the input's timing, and samples a symbol
    double gain = 1;              ///< that undoes the radio's

    /// So many symbols later.
    Reference after(double symbols) const
    {
        return {std::remainder(phase + rate * symbols, two_pi), rate, timing + drift * symbols,
                drift, gain};
    }
};

/// The latest symbols as they came, under their numbers, so that they can be demodulated again once
/// the timing and the carrier offset are known better.
class SymbolRing
{
public:
    SymbolRing(const Band& band, int size);

    /// The band's symbol_len() samples, cut `slipped` samples later than the input's timing has it.
    void store_samples(std::int64_t n, const cfloat* samples, double slipped);
    /// In place of that, for a caller that took the FFT. `row` has DC in its middle.
    void store_cells(std::int64_t n, const cfloat* row);
    bool has_samples(std::int64_t n) const { return !slot(n).samples.empty(); }

    /// Sets a symbol's reference. Its FFT goes where paths around `middle`, a delay from the
    /// reference's timing, have the same margin on both sides.
    void place(std::int64_t n, const Reference& reference, double middle);
    const Reference& reference(std::int64_t n) const { return slot(n).reference; }
    /// Its carriers with the reference taken out. Returns their energy, which may not be finite.
    double load(std::int64_t n, Split& out) const;
    /// Samples from the start of its FFT to the reference's timing.
    double fft_delay(std::int64_t n) const { return reference(n).timing + slot(n).lead; }
    /// Radians a symbol by which its carriers still turned during the FFT.
    double spin_left(std::int64_t n) const { return has_samples(n) ? 0 : reference(n).rate; }

private:
    struct Slot {
        std::vector<cfloat> samples;
        Split carriers;
        Reference reference;
        double slipped = 0;
        double lead = 0; // samples by which the FFT starts before the input's timing has it
    };

    Slot& slot(std::int64_t n) { return d_slots[n % d_slots.size()]; }
    const Slot& slot(std::int64_t n) const { return d_slots[n % d_slots.size()]; }

    const Band& d_band;
    Fft d_fft;
    std::vector<Slot> d_slots;
};

} // namespace gr::chantrack
