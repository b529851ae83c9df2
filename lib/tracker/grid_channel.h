// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/cell_noise.h"
#include "channel/links.h"
#include "detect/cell_leakage.h"
#include "grid/grid_plans.h"
#include "sync/offset_meter.h"

#include <gnuradio/chantrack/track.h>

namespace gr::chantrack {

/// The latest symbols of a grid with all that is believed of them, and the passes over them.
///
/// The links see each symbol with its reference taken out: at unit power, with the paths around
/// delay 0, and turning only as the channel does. All antennas share that reference. Unless it is
/// called real, an antenna here is one of the links' beams.
class GridChannel
{
public:
    enum class Evidence { known_cells, all_cells };

    /// What a radio or the caller did to all paths, between a symbol and the one before.
    struct Jump {
        double phase = 0;
        int delay = 0;
        double gain = 1;

        Reference after(Reference before) const
        {
            return {before.phase + phase, before.rate, before.timing + delay, before.drift,
                    before.gain / gain};
        }
    };

    /// `depth` symbols can be smoothed at once, and `kept` are kept.
    GridChannel(const GridPlans& plans, const TrackerConfig& config, int depth, int kept);

    const GridPlans& plans() const { return d_plans; }
    int antennas() const { return d_links.antennas(); }
    /// Paths may lie so many samples before and after the reference's timing.
    double reach() const { return d_reach; }
    /// Of a real antenna.
    SymbolRing& symbols(int antenna = 0) { return d_symbols[antenna]; }
    const Reference& reference(std::int64_t n) const { return d_symbols.front().reference(n); }
    Links& links() { return d_links; }
    const Links& links() const { return d_links; }
    const SymbolPlan& plan(std::int64_t n) const { return d_links.cells(n).plan; }
    /// An antenna's noise, and its channel's mean power on a carrier.
    const CellNoise& noise(int antenna) const { return d_noise[antenna]; }
    double level(int antenna) const;
    /// Both for a real antenna, with the reference's gain.
    double real_noise(int antenna) const;
    double real_level(int antenna) const { return d_signal(antenna, antenna).real(); }
    /// The antenna with the highest SNR, when the model was last renewed.
    int best() const { return d_best; }
    /// Of each antenna in a symbol; and whether that is a tenth of the highest, or more.
    PerAntenna<double> snr(std::int64_t n) const;
    PerAntenna<bool> clear(std::int64_t n) const;
    const OffsetMeter& offsets() const { return d_offsets; }
    /// Of the paths, from the reference's timing, when the model was last renewed.
    DelaySpectrum::Extent extent() const { return d_extent; }
    /// The delay that the FFT is placed around.
    double middle() const;
    /// Whether a symbol is finite, not silent, and within the range of the gain: on an antenna, or
    /// on any.
    bool usable(std::int64_t n, int antenna) const { return state(n).usable[antenna]; }
    bool usable(std::int64_t n) const;
    /// Whether it has far less power than the noise alone should, which proves that noise wrong.
    bool under_the_noise(std::int64_t n, int antenna) const;
    Jump& jump(std::int64_t n) { return state(n).jump; }
    /// The reference that follows that of the symbol before `n`, with its jump.
    Reference next_reference(std::int64_t n) const;

    /// Forgets the offsets and the channel of a stretch, and guesses at its noise. What is known
    /// of the clock stays for the `same_sender`.
    void forget(Stretch stretch, double noise, bool same_sender);
    /// Gives a symbol the usual noise.
    void reset_noise(std::int64_t n);
    /// Demodulates a symbol that has its plan, with the noise that it was last found to have.
    /// Its FFT goes around the delay `middle`.
    void load(std::int64_t n, const Reference& reference, double middle);
    void load(std::int64_t n, const Reference& reference) { load(n, reference, middle()); }
    /// Takes the statistics as they are now for the model, and forgets the channel.
    void renew_model();
    /// As Links::aim. If it returns true, renew the model.
    bool aim(Stretch recent, Stretch kept);

    /// Forwards: decides on a loaded symbol by the prediction and its own cells, and accepts it.
    void follow(std::int64_t n, bool again = false);
    /// Backwards over symbols that have just been followed or filtered: smooths them, cancels their
    /// leakage, moves their sites by `step`, and finds each one's noise.
    void refine(Stretch stretch, float step, Evidence evidence = Evidence::all_cells);
    /// Both ways, over a stretch that starts at the links' mark.
    void pass(Stretch stretch, float step, Evidence evidence = Evidence::all_cells);
    /// Drops the decisions on such a stretch, and takes them anew. With pilots, all symbols start
    /// from them together. Otherwise they go in turn from symbol `from`, and earlier ones wait.
    void decide_together(Stretch stretch);
    void decide_in_turn(Stretch stretch, std::int64_t from);

    /// Starts the noise, or the offsets, from refined symbols.
    void restart_noise(Stretch stretch);
    void restart_offsets(Stretch stretch);
    /// Goes on learning both from symbol `n` of the refined symbols `known`.
    void learn_from(std::int64_t n, Stretch known);

private:
    struct State {
        PerAntenna<bool> usable{};
        PerAntenna<double> noise{};
        PerAntenna<CellNoise::Sample> samples;
        Jump jump;
    };

    State& state(std::int64_t n) { return d_states[n % d_states.size()]; }
    const State& state(std::int64_t n) const { return d_states[n % d_states.size()]; }
    std::optional<double> told_noise(std::int64_t n, int antenna) const;
    void fill(std::int64_t n, bool with_leakage);
    void expect_noise(std::int64_t n);
    void find_extent();
    void find_slope(Refiner& link, std::int64_t n, Stretch known);
    void cancel_leakage(std::int64_t n, int antenna, Stretch known);
    void learn_offsets(std::int64_t n, Stretch known);
    void learn_signal(std::int64_t n);

    const GridPlans& d_plans;
    const Band& d_band;
    std::optional<double> d_told_noise;
    double d_reach;
    std::deque<SymbolRing> d_symbols;
    Links d_links;
    CellLeakage d_leakage;
    std::vector<CellNoise> d_noise;
    OffsetMeter d_offsets;
    std::vector<State> d_states;
    AntennaMatrix d_signal; // the covariance of the real antennas' channels
    int d_signal_symbols = 0, d_best = 0;
    DelaySpectrum::Extent d_extent{};
    Split d_slope;
    bool d_same_sender = false;
    PerAntenna<double> d_leakage_power{}; // on a carrier of the newest symbol that was refined
};

} // namespace gr::chantrack
