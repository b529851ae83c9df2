// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/smoother.h"
#include "channel/stream_refiner.h"
#include "detect/leakage.h"

namespace gr::chantrack {

/// Holds each symbol for `lag` more, and then gives it the best channel that is known by then: the
/// refiner's if it has one, and otherwise the fast smoother's.
class EstimateQueue
{
public:
    struct Entry {
        explicit Entry(const Band& band);
        /// Its channel may be a quarter turn off, with this probability.
        void distrust(double probability);

        Estimate estimate;          ///< its variance lacks the channel's error until it is ready
        float sent_power = 0;       ///< the mean of |x|^2
        float slip_probability = 0; ///< the chance that its channel is a quarter turn off
        StreamRefiner::View view{};

        /// If set, the fields below are too, and leakage is cancelled on the way out.
        bool leaks = false;
        SymbolPlan plan;
        Split sent;           ///< soft decisions
        double fft_delay = 0; ///< of the window's centre from the start of the FFT
        Split slope;          ///< the queue fills this in
    };

    EstimateQueue(const Band& band, int lag, Smoother& smoother, const NoiseProfile& noise,
                  const StreamRefiner& refiner, Leakage& leakage);

    /// Where the symbol in hand is built up.
    Entry& next() { return entry(d_added); }
    /// Adds it, once the smoother and the refiner have passed it.
    void add();
    /// Adds it as one that has no estimate.
    void add_erased();
    /// Something has gone wrong in the data symbols that wait, each with this probability.
    void distrust(double slip_probability);
    /// Empties the smoother, whose channel is about to change or end.
    void drain_smoother();
    /// Makes all symbols ready.
    void flush();

    const Estimate* pop() { return d_popped < d_ready ? &entry(d_popped++).estimate : nullptr; }

private:
    Entry& entry(std::int64_t n) { return d_entries[n & d_mask]; }
    void take_from_smoother();
    void add_slip_error(Entry& entry) const;
    void release();

    const Band& d_band;
    std::int64_t d_lag, d_mask;
    std::vector<Entry> d_entries;
    std::vector<float> d_errors; // of each entry's channel on a carrier, by the smoother
    Smoother& d_smoother;
    const NoiseProfile& d_noise;
    const StreamRefiner& d_refiner;
    Leakage& d_leakage;
    std::int64_t d_popped = 0, d_ready = 0, d_smoothed = 0, d_added = 0;
};

} // namespace gr::chantrack
