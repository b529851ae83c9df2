// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/doppler_meter.h"
#include "channel/noise_meter.h"
#include "channel/power_profile.h"
#include "channel/smoother.h"
#include "channel/window_search.h"

namespace gr::chantrack {

/// The fast path's model of the channel: a window of delays, the components that span it, and a
/// bank of Kalman filters for each. It takes every carrier as equally informative.
///
/// Carriers have the window's centre at delay 0. Each symbol is a predict(), any number of
/// compare() and update(), and an accept().
class ChannelFilter
{
public:
    /// Sums over the carriers.
    struct Belief {
        double energy; ///< of the channel
        double error;  ///< its variance
    };

    /// A measurement beside the prediction.
    struct Innovation {
        double excess; ///< the energy of their difference, beyond the noise
        bool outlier;  ///< even the likeliest model did not expect it
        bool abrupt;   ///< it is so large that this is no longer the same channel
        bool similar;  ///< the two have the same shape and phase, if not the same size
    };

    /// `rate` is a Doppler that is told, in radians a symbol. See WindowSearch for the others.
    ChannelFilter(const Band& band, std::optional<int> taps, std::optional<double> rate, int lag,
                  bool brief);

    Window window() const { return d_window; }
    const Subspace& subspace() const { return d_subspace; }
    WindowSearch& search() { return d_search; }
    Smoother& smoother() { return d_smoother; }
    NoiseMeter& noise_meter() { return d_noise; }

    /// The channel's mean power on a carrier, and the noise's.
    double level() const { return d_profile.level(); }
    double noise() const { return std::max(d_noise.value(), noise_floor()); }
    double noise_floor() const;
    /// Carriers in use, less the components that are fitted to them.
    int freedom() const { return std::max(d_band.active() - d_subspace.rank(), 1); }
    /// The Doppler in radians a symbol: as it is measured, and that of the model with the best
    /// record.
    double rate() const;
    double leading_rate() const { return d_bank.model(d_bank.leader()).rate; }
    /// Symbols since the start.
    std::uint64_t age() const { return d_age; }

    // The smoother must be empty for these four.
    /// Opens the window wide, for a signal at a timing of its own.
    void reset_window() { d_window = d_search.widest(); }
    /// Starts on a new channel of this level, and learns its statistics anew.
    void start(double level, std::optional<double> told_noise);
    /// Starts the channel anew, and keeps its statistics.
    void forget();
    void move_window(Window window);

    /// Runs the search. Returns a window if it is worth moving to.
    std::optional<Window> find_window();

    Belief predict();
    /// Of the prediction with a measurement of each component, whose errors have this variance.
    simd::Agreement compare(const Split& measured, float noise);
    /// Counts that measurement, less a `turn` that is the oscillators'. Must follow compare().
    Innovation update(const Split& measured, cfloat turn);
    /// Counts no measurement.
    void disregard(float noise);
    /// After predict(), the prediction; after update(), the estimate.
    const Components& state() const { return d_updated ? d_state : d_prior; }
    Belief belief() const { return d_belief; }
    /// Whether the measurement chose a far faster model than the record does.
    bool chose_faster_model() const { return d_model > d_bank.leader() + 2; }
    /// Whether the model with the best record expected the measurement.
    bool expected() const { return !d_bank.jumped(d_bank.leader()); }
    /// Writes the change of the state's components in a symbol, times `turn`. Returns its energy.
    double slope(cfloat turn, Split& out) const;

    /// Moves on to the next symbol. Only a `fair` measurement goes on the models' record.
    /// `slope` is that of slope(), if the smoother will be asked for it.
    void accept(const Smoother::Phase& phase, const Split* slope, bool fair);
    /// After accept(), for a symbol that had a measurement.
    void learn(double information);
    /// Admits that the channel may be wrong by a third of its amplitude.
    void loosen();
    /// Moves on with no symbol.
    void coast() { d_bank.coast(d_profile.powers()); }

private:
    void select(double noise_share);
    double measurement_noise() const { return noise() / d_information; }

    const Band& d_band;
    WindowSearch d_search;
    Window d_window;
    Subspace d_subspace;
    PowerProfile d_profile;
    DopplerBank d_bank;
    Smoother d_smoother;
    NoiseMeter d_noise;
    DopplerMeter d_doppler;
    RunningMean d_rate; // of the bank
    std::uint64_t d_age = 0;
    double d_information = 1;   // of a carrier in the last symbol, times its noise
    double d_settled_noise = 0; // at the last search

    // Of the symbol in hand.
    int d_model = 0;
    bool d_updated = false;
    Components d_prior, d_state;
    Belief d_belief{};
    simd::Agreement d_agreement{};
    Split d_measured;
    float d_measured_noise = 0;
    std::array<Split, order> d_spread; // a state over the band, while the window moves
};

} // namespace gr::chantrack
