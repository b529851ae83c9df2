// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/joint_filter.h"
#include "channel/noise_meter.h"
#include "channel/power_profile.h"
#include "channel/smoother.h"
#include "channel/window_search.h"
#include "detect/fit_monitor.h"
#include "detect/leakage.h"
#include "sync/oscillators.h"
#include "tracker/lock_monitor.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// The default tracker, which docs/methods.md derives. It works on carriers that are scaled to
/// unit level, with the oscillators and the centre of the delay window taken out.
class AutoTracker final : public Tracker
{
public:
    AutoTracker(const Band& band, const TrackerConfig& config, Frames frames);

    void restart() override;
    void push(const cfloat* symbol, const SymbolPlan& plan) override;
    /// For a caller that took the FFT, at a timing of its own. `row` has DC in its middle.
    void push_carriers(const cfloat* row, const SymbolPlan& plan);
    const Estimate* pop() override { return d_smoother.pop(); }
    void flush() override { d_smoother.flush(); }
    int take_slip() override;
    TrackerStatus status() const override;

private:
    /// What the passes over one symbol have found so far.
    struct Pass {
        int model;
        double noise;       // of this symbol
        double residual;    // mean, after a least-squares fit
        double information; // of a carrier, times the noise
        double sureness;    // of the decisions, from 0 to 1
        double surprise;    // the energy of the prediction's miss, beyond the noise
        double error;       // of the guess on a carrier
        double energy;      // of the guess
        double damping;     // of the Newton step

        double turn;      // of the common phase
        bool jumped;      // the measurement is far outside what the model expected
        bool leapt;       // and is no longer the same channel
        bool akin;        // the measurement has the prediction's shape and phase
        bool torn;        // the symbol is too smeared to learn from
        bool leaks, fast; // the channel moves within a symbol; it outran its prediction
        PilotAid::Result pilots;
        Oscillators::Comparison comparison;

        bool sure() const { return sureness > 0.95; }
    };

    // auto_tracker.cc
    void transform(const cfloat* body);
    double normalize();
    void acquire(const SymbolPlan& plan, double energy);
    void resume();
    void skip();
    void search_window();
    void move_window(Window window, double measurement_noise);
    void select(double noise_share);

    // auto_passes.cc
    void process(const SymbolPlan& plan);
    Pass predict();
    bool follow_gain(const SymbolPlan& plan, const Pass& pass, double energy);
    bool torn(const SymbolPlan& plan, const Pass& pass, bool stepped, bool unfit) const;
    void disregard(Pass& pass);
    void iterate(const SymbolPlan& plan, Pass& pass);
    void start_guess(const SymbolPlan& plan, Pass& pass);
    bool settled(const SymbolPlan& plan, const Pass& pass, double change,
                 double assumed_noise) const;
    void measure(const SymbolPlan& plan, const Split& carriers, Pass& pass);
    void update(Pass& pass);
    double improve_guess(const SymbolPlan& plan, const Pass& pass);
    double set_slope(const Components& state, const Pass& pass);

    // auto_commit.cc
    void commit(const SymbolPlan& plan, const Pass& pass);
    void fill_slot(const SymbolPlan& plan, const Pass& pass);
    void advance_joint_filter(bool sound);
    void advance_oscillators(const Pass& pass);
    void refresh_models();

    double carriers() const { return d_band.active(); }
    /// Of a sum over the carriers. The passes are a chain of small steps, which divisions slow.
    double mean(double sum) const { return sum * d_carrier_share; }
    int freedom() const { return std::max(d_band.active() - d_subspace.rank(), 1); }
    /// Of the window's centre, from the input's timing.
    double delay() const { return d_oscillators.timing + d_window.centre; }
    double fft_delay() const { return delay() + d_early - d_slipped; }
    double noise_floor() const { return 1e-8 * d_profile.level(); }
    double noise() const { return std::max(d_noise.value(), noise_floor()); }
    std::optional<double> told_noise() const;

    const Band& d_band;
    const TrackerConfig d_config;
    const Frames d_frames;
    const double d_carrier_share;
    WindowSearch d_search;
    Window d_window;
    Subspace d_subspace;
    PowerProfile d_profile;
    DopplerBank d_bank;
    JointFilter d_joint;
    Leakage d_leakage;
    Smoother d_smoother;
    Oscillators d_oscillators;
    NoiseMeter d_noise;
    PilotAid d_pilots;
    LockMonitor d_lock;
    FitMonitor d_fit;
    Decisions d_decisions;
    Fft d_fft;

    double d_spin_rate = 0; // what was taken out of the symbol's samples
    Split d_raw, d_carriers, d_cleaned, d_channel, d_slope; // over the band
    Components d_prior, d_state;
    Split d_guess, d_old_guess, d_measured, d_change; // over the components

    bool d_started = false, d_after_training = false, d_after_comb = false, d_after_torn = false;
    float d_gain = 1, d_gain_before = 1;
    int d_doubtful = 0; // symbols for which the joint filter is still to run
    int d_early = 0, d_slipped = 0;
    double d_latest_delay = 0; // of the window's centre, before the caller is asked to slip
    double d_surprise = 0, d_settled_noise = 0, d_information = 1;
    std::uint64_t d_symbols = 0, d_resumed = 0;
    RunningMean d_rate{16};
};

} // namespace gr::chantrack
