// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/cell_noise.h"
#include "channel/refiner.h"
#include "detect/cell_leakage.h"
#include "grid/grid_plans.h"
#include "sync/offset_meter.h"

#include <gnuradio/chantrack/track.h>

namespace gr::chantrack {

/// The latest symbols of a grid with all that is believed of them, and the passes over them.
///
/// The refiner sees each symbol with its reference taken out: at unit power, with the paths around
/// delay 0, and turning only as the channel does.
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
    /// Paths may lie so many samples before and after the reference's timing.
    double reach() const { return d_reach; }
    SymbolRing& symbols() { return d_symbols; }
    const SymbolRing& symbols() const { return d_symbols; }
    Refiner& refiner() { return d_refiner; }
    Cells& cells(std::int64_t n) { return d_refiner.cells()[n]; }
    const Cells& cells(std::int64_t n) const { return d_refiner.cells()[n]; }
    /// The model's Doppler in radians a symbol.
    double rate() const { return d_refiner.rate(); }
    /// The channel's mean power on a carrier.
    double level() const { return d_offsets.energy() / d_band.active(); }
    const CellNoise& noise() const { return d_noise; }
    const OffsetMeter& offsets() const { return d_offsets; }
    /// Of the paths, from the reference's timing, when the model was last renewed.
    DelaySpectrum::Extent extent() const { return d_extent; }
    /// The delay that the FFT is placed around.
    double middle() const;
    /// Whether a symbol is finite, not silent, and within the range of the gain.
    bool usable(std::int64_t n) const { return state(n).usable; }
    /// Whether it has far less power than the noise alone should, which proves that noise wrong.
    bool under_the_noise(std::int64_t n) const;
    Jump& jump(std::int64_t n) { return state(n).jump; }
    /// The reference that follows that of the symbol before `n`, with its jump.
    Reference next_reference(std::int64_t n) const;

    /// Forgets the offsets and the channel of a stretch, and guesses at its noise. What is known
    /// of the clock stays for the `same_sender`.
    void forget(Stretch stretch, double noise, bool same_sender);
    /// Demodulates a symbol that has its plan, and gives it this noise.
    void load(std::int64_t n, const Reference& reference, double noise);
    /// Gives it the noise that it was last found to have.
    void load(std::int64_t n, const Reference& reference) { load(n, reference, state(n).noise); }
    /// Takes the statistics as they are now for the model, and forgets the channel.
    void renew_model();

    /// Forwards: decides on a loaded symbol by the prediction and its own cells, and accepts it.
    void follow(std::int64_t n);
    /// Backwards over symbols that have just been followed or filtered: smooths them, cancels their
    /// leakage, moves their sites by `step`, and finds each one's noise.
    void refine(Stretch stretch, float step, Evidence evidence = Evidence::all_cells);
    /// Both ways, over a stretch that starts at the refiner's mark.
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
        bool usable = false;
        double noise = 1;
        CellNoise::Sample sample;
        Jump jump;
    };

    State& state(std::int64_t n) { return d_states[n % d_states.size()]; }
    const State& state(std::int64_t n) const { return d_states[n % d_states.size()]; }
    void fill(std::int64_t n, double leakage);
    double find_slope(std::int64_t n, Stretch known);
    void cancel_leakage(std::int64_t n, Stretch known);

    const GridPlans& d_plans;
    const Band& d_band;
    std::optional<double> d_told_noise;
    double d_reach;
    SymbolRing d_symbols;
    Refiner d_refiner;
    CellDetector d_detector;
    CellLeakage d_leakage;
    CellNoise d_noise;
    OffsetMeter d_offsets;
    std::vector<State> d_states;
    DelaySpectrum::Extent d_extent{};
    Split d_slope;
    bool d_same_sender = false;
    double d_leakage_power = 0; // on a carrier of the newest symbol that was refined
};

} // namespace gr::chantrack
