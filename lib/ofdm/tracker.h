// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/symbol_plan.h"

#include <gnuradio/chantrack/track.h>

#include <memory>

namespace gr::chantrack {

/// One symbol's carriers and channel, at whatever scale and timing suited the tracker.
struct Estimate {
    explicit Estimate(const Band& band) : carriers(band.size()), channel(band.size()) {}

    void erase()
    {
        carriers.clear();
        channel.clear();
        variance = infinity;
        locked = false;
        scale = 1;
    }

    Split carriers, channel;
    float variance = infinity; ///< of carriers - x channel
    bool training = false;
    bool locked = false;
    /// Band::rotate with these returns to the scale and timing of the input.
    double delay = 0, phase = 0;
    float scale = 1;
    std::vector<cfloat> taps; ///< as the input has them; empty unless the tracker holds taps
};

/// Estimates the channel of one OFDM symbol after another. Every estimator is one of these.
class Tracker
{
public:
    virtual ~Tracker() = default;

    /// The next symbol opens a frame, and its channel may be a new one. Call flush() first.
    virtual void restart() = 0;
    /// Takes a symbol with its prefix. All estimates that are ready must have been popped.
    virtual void push(const cfloat* symbol, const SymbolPlan& plan) = 0;
    /// The oldest estimate that is ready, or null. It is valid until the next push.
    virtual const Estimate* pop() = 0;
    /// Makes every estimate ready without waiting for later symbols.
    virtual void flush() {}
    /// Samples by which the caller must cut the next symbol later, to follow the sender's clock.
    virtual int take_slip() { return 0; }
    virtual TrackerStatus status() const = 0;
};

/// Throws std::invalid_argument if the configuration is wrong or does not suit the band.
std::unique_ptr<Tracker> make_tracker(const Band& band, const TrackerConfig& config);

} // namespace gr::chantrack
