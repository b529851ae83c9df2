// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/noise_meter.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// The frame of every estimator that answers at once: the FFT, the level, unusable symbols, and
/// a new start when the training contradicts the estimate.
class DirectTracker : public Tracker
{
public:
    void restart() final { d_started = false; }
    void push(const cfloat* symbol, const SymbolPlan& plan) final;
    const Estimate* pop() final;
    TrackerStatus status() const override;

protected:
    /// The FFT is taken `early` samples before the end of the prefix.
    DirectTracker(const Band& band, const TrackerConfig& config, int early);

    /// Forgets the channel, whose power on a carrier is about `level`.
    virtual void begin(double level) = 0;
    /// Puts the channel that the next symbol is decided with in d_estimate, and sets d_error.
    virtual void predict() = 0;
    /// Corrects that channel by the symbol's pilots, before the data are decided.
    virtual void align(const SymbolPlan& /*plan*/) {}
    /// Updates the channel, d_error and d_symbol_noise. d_decisions holds the decisions.
    virtual void update(const cfloat* symbol, const SymbolPlan& plan) = 0;
    /// A symbol was lost.
    virtual void skip() {}

    /// Learns the noise from a residual's mean, and sets d_symbol_noise.
    void measure_noise(double residual, int freedom);
    double noise_var() const { return std::max(d_noise.value(), 1e-9 * d_level.value()); }

    const Band& d_band;
    const TrackerConfig d_config;
    const int d_early;
    Estimate d_estimate;
    Decisions d_decisions;

    double d_error = 0; // of the channel on a carrier
    double d_symbol_noise = 0;

private:
    /// Whether a training symbol shows the channel to be a new one.
    virtual bool contradicted(const SymbolPlan& plan, double energy) const;
    bool level_jumped(const SymbolPlan& plan, double energy) const;

    Fft d_fft;
    NoiseMeter d_noise;
    RunningMean d_level{256};
    bool d_started = false, d_heard = false, d_ready = false;
};

bool follows_taps(const std::string& estimator);
/// The Kalman and H-infinity filters, and least squares, LMS and RLS.
std::unique_ptr<Tracker> make_tap_tracker(const Band& band, const TrackerConfig& config);
/// The baselines that estimate each carrier: "pilot_ls", "lmmse" and "sta".
std::unique_ptr<Tracker> make_carrier_tracker(const Band& band, const TrackerConfig& config);
/// Around the estimator that `config.own` makes.
std::unique_ptr<Tracker> make_own_tracker(const Band& band, const TrackerConfig& config);

} // namespace gr::chantrack
