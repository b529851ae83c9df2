// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/tap_fit.h"
#include "ofdm/tracker.h"

#include <optional>

namespace gr::chantrack {

/// Received over channel for a list of carriers, with the variance of each one's error.
class Equalizer
{
public:
    explicit Equalizer(const Band& band) : d_symbols(band.size()), d_variances(band.size()) {}

    void run(const Estimate& estimate, const CarrierList& list, cfloat* symbols, float* variances)
    {
        const bool direct = list.whole();
        simd::kernels().equalize(estimate.carriers.in(), estimate.channel.in(), estimate.variance,
                                 static_cast<int>(d_symbols.size()),
                                 as_floats(direct ? symbols : d_symbols.data()),
                                 direct ? variances : d_variances.data());
        if (!direct) {
            list.pick(d_symbols.data(), symbols);
            list.pick(d_variances.data(), variances);
        }
    }

private:
    volk::vector<cfloat> d_symbols;
    Floats d_variances;
};

/// Runs a tracker on a stream of frames, however that stream is cut.
class FrameTracker
{
public:
    FrameTracker(const OfdmFormat& format, const TrackerConfig& config);

    const Band& band() const { return d_plans.band(); }
    const CarrierList& data_carriers() const { return d_plans.data_carriers(); }
    /// How many taps taps() writes.
    int tap_count() const { return d_tap_count; }

    /// Takes samples up to the end of one symbol, and returns how many. Pop all estimates first.
    std::size_t feed(const cfloat* samples, std::size_t count);
    const Estimate* pop() { return d_tracker->pop(); }
    /// Ends a stream or burst: every estimate becomes ready.
    void finish();
    /// After finish(): the next sample opens a frame.
    void restart();
    /// After finish(): goes on with another estimator, which starts at the next training.
    void replace(std::unique_ptr<Tracker> tracker) { d_tracker = std::move(tracker); }

    /// Whether the next sample is where a frame should open, with no slip since the restart.
    bool at_frame_start() const { return d_plans.at_start() && d_filled == 0 && d_slipped == 0; }
    std::uint64_t symbols() const { return d_symbols; }
    TrackerStatus status() const { return d_tracker->status(); }

    /// The data carriers of an estimate's `values`, at the scale and timing of the input.
    void restore(const Estimate& estimate, const Split& values, cfloat* out);
    void taps(const Estimate& estimate, cfloat* out);

private:
    void push(const cfloat* symbol);

    FramePlans d_plans;
    std::unique_ptr<Tracker> d_tracker;
    int d_tap_count;
    std::optional<TapFit> d_tap_fit;
    std::vector<cfloat> d_partial;
    Split d_restored;
    int d_filled = 0; // negative while samples are to be skipped
    std::int64_t d_slipped = 0;
    std::uint64_t d_symbols = 0;
};

} // namespace gr::chantrack
