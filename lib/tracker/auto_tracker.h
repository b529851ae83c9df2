// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/echo_search.h"
#include "detect/spill.h"
#include "tracker/estimate_queue.h"
#include "tracker/lock_monitor.h"
#include "tracker/noise_learner.h"
#include "tracker/symbol_judge.h"

namespace gr::chantrack {

/// The default tracker, which docs/tracker.md derives. It only orders the stages:
///
///  1. Demodulator    samples to carriers, without the radio's gain, carrier and clock
///  2. ChannelFilter  predicts the channel, as components: coefficients over a window of delays
///  3. SymbolFitter   decides on the points and measures the channel, until both settle;
///                    after Spill has cancelled what a late echo adds
///  4. SymbolJudge    is the symbol usual, corrupted, or proof that the channel was wrong?
///  5. StreamRefiner  takes over the decisions while they are in doubt
///  6. LockMonitor    moves the one LinkState on
///  7. EstimateQueue  waits `lag` symbols, and puts out the smoothed channel
///  8. NoiseLearner   learns the noise by carrier; and learn_...() the oscillators, the delay
///  window and a late echo
///
/// A slip is a cycle slip, which leaves the channel a quarter turn off; only take_slip() means a
/// shift in samples. A comb is training on some of the carriers. Told values come from the user.
class AutoTracker final : public Tracker
{
public:
    AutoTracker(const Band& band, const TrackerConfig& config, Frames frames);

    void restart() override;
    void push(const cfloat* symbol, const SymbolPlan& plan) override;
    /// For a caller that took the FFT, at a timing of its own. `row` has DC in its middle.
    void push_carriers(const cfloat* row, const SymbolPlan& plan);
    const Estimate* pop() override { return d_queue.pop(); }
    void flush() override;
    int take_slip() override;
    TrackerStatus status() const override;
    const NoiseProfile* noise_profile() const override { return &d_noise; }
    std::optional<double> late_echo() const override { return d_echo.latest(); }

    // For several antennas that share their decisions, push() comes in two halves.
    /// Up to the prediction. If it returns true, close_symbol() must follow.
    bool open_symbol(const cfloat* symbol, const SymbolPlan& plan);
    /// What the open symbol's data are, by the prediction.
    void get_opinion(const SymbolPlan& plan, SymbolPlan::Opinion& opinion);
    /// The plan may now have the others' opinion.
    void close_symbol(const SymbolPlan& plan);
    /// Whether the last symbol held no surprise: no jump, no slip, and no more noise than usual.
    bool calm() const { return d_previous.calm; }
    bool locked() const { return d_lock.locked(); }
    double snr() const { return d_filter.level() / d_filter.noise(); }
    /// Of the last symbol: each cell's error times its conjugated point, at the input's timing.
    void get_errors(Split& errors) const;
    /// The caller has slipped for another antenna.
    void follow_slip(int slip) { d_demodulator.follow_slip(slip); }

private:
    /// What the next symbol needs to know of the last.
    struct Previous {
        bool training = false, comb = false, calm = false;
        double prediction_error = 0; ///< its energy, beyond the noise
        double delay = 0, phase = 0; ///< that were taken out of it
    };

    void search_window(const SymbolPlan& plan);
    bool predict_symbol(const SymbolPlan& plan);
    bool out_of_range();
    bool usable(double energy) const;
    void acquire(const SymbolPlan& plan);
    void restart_channel();
    void erase_symbol(const SymbolPlan& plan);
    SymbolFit fit_symbol(const SymbolPlan& plan);
    void learn_echo(const SymbolPlan& plan);
    void place_window();
    bool follow_gain(const SymbolPlan& plan, double energy);
    void refine_if_doubtful(const SymbolPlan& plan, SymbolFit& fit);
    void judge_lock(const SymbolPlan& plan, const SymbolFit& fit);
    void enqueue(const SymbolPlan& plan, const SymbolFit& fit, Verdict verdict);
    void learn_oscillators(const SymbolFit& fit);
    void learn_window(const SymbolPlan& plan, const SymbolFit& fit);

    LinkState state() const { return d_lock.state(); }
    bool tracking() const { return state() == LinkState::tracking; }
    bool opens_frame(const SymbolPlan& plan) const
    {
        return plan.is_training() && !d_previous.training;
    }
    /// On a carrier, of the channel as it is now.
    double channel_power() const { return d_filter.belief().energy / d_band.active(); }
    /// At the scale of the carriers.
    std::optional<double> told_noise() const;

    const Band& d_band;
    const TrackerConfig d_config;
    const Frames d_frames;
    Demodulator d_demodulator;
    ChannelFilter d_filter;
    NoiseProfile d_noise; // the receiver's, so it outlasts packets and restarts
    EchoSearch d_echo;
    StreamRefiner d_refiner;
    Leakage d_leakage;
    std::unique_ptr<Spill> d_spill; // made when an echo is first found
    SymbolFitter d_fitter;
    NoiseLearner d_noise_learner;
    SymbolJudge d_judge;
    LockMonitor d_lock;
    EstimateQueue d_queue;
    Previous d_previous;
    bool d_gain_stepped = false; // in the open symbol
    Split d_slope;
};

/// The Doppler that a configuration tells, in radians a symbol.
std::optional<double> told_rate(const Band& band, const TrackerConfig& config);

} // namespace gr::chantrack
