// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/channel_filter.h"
#include "channel/stream_refiner.h"
#include "detect/leakage.h"
#include "sync/demodulator.h"
#include "sync/pilot_phase.h"

namespace gr::chantrack {

/// What the fitter found for one symbol.
struct SymbolFit {
    double noise;       ///< the variance on this symbol's carriers
    double residual;    ///< the mean power that the decisions and the channel leave unexplained
    double information; ///< that a carrier holds on its channel, times the noise
    double certainty;   ///< that, over what known points would give: 0 to 1
    double correction;  ///< of the prediction by the first decisions, as a power on a carrier
    double leakage;     ///< the power of inter-carrier interference; 0 if not worth cancelling
    double jam = 1;     ///< all the noise over the usual, if its carriers were not weighted
    double turn;        ///< radians of the common phase that are the oscillators'
    cfloat rotation;    ///< the same as a factor
    ChannelFilter::Innovation innovation;
    Oscillators::Comparison phase;
    PilotPhase::Result pilots;

    /// Whether hardly any decision is in doubt.
    bool sure() const;
    /// Less certain decisions fit whatever channel they were taken with.
    bool informative() const;
};

/// Finds one symbol's points, channel and noise together: it decides on the points, measures the
/// channel by them, updates the filter, and repeats that until nothing moves.
///
/// On the fast path the decisions rest on the filter's estimate. While the refiner is active they
/// are the refiner's, and the filter only follows them.
class SymbolFitter
{
public:
    /// At a start, a jammed carrier counts in full for so many symbols. Otherwise its channel would
    /// stay near the first guess of 0, and the misfit would pass for more jamming.
    static constexpr int unweighted_symbols = 2;

    SymbolFitter(const Band& band, Demodulator& demodulator, ChannelFilter& filter,
                 NoiseProfile& noise, StreamRefiner& refiner, Leakage& leakage);

    /// The next symbol does not continue the channel.
    void interrupt() { d_pilots.restart(); }

    /// What the filter's prediction makes of the demodulator's carriers, for other antennas.
    void get_opinion(const SymbolPlan& plan, SymbolPlan::Opinion& opinion);
    /// Fits the demodulator's carriers, after the filter's predict(). While `tracking` it has
    /// better guesses, and gets fewer passes.
    SymbolFit fit(const SymbolPlan& plan, bool tracking);
    /// Fits the same symbol again, with the refiner, which must be active.
    SymbolFit refit(const SymbolPlan& plan, const SymbolFit& first);
    /// Takes the measurement back, so that nothing is learned from the symbol.
    void disregard(const SymbolPlan& plan, SymbolFit& fit);

    // Of the last pass.
    bool refined() const { return d_refined; }
    /// Without the leakage, if that was cancelled.
    const Split& carriers() const { return *d_carriers; }
    const Decisions& decisions() const { return d_decisions; }
    /// Over the band, as the decisions took it.
    const Split& channel() const { return d_channel; }
    /// After the update.
    const Split& components() const { return d_guess; }
    /// The components as this symbol alone measures them.
    const Split& measured() const { return d_measured; }
    /// The change of the components in a symbol.
    const Split& slope() const { return d_slope; }

private:
    bool weighted() const;
    /// `values` with even noise: themselves, or a copy in `spare`.
    const Split& whitened(const Split& values, Split& spare) const;
    PilotPhase::Result read_pilots(const SymbolPlan& plan);
    SymbolFit iterate(const SymbolPlan& plan, const PilotPhase::Result& pilots, bool tracking);
    void cancel_leakage(double power, SymbolFit& fit);
    void decide(const SymbolPlan& plan, const Split& carriers, const SymbolFit& fit);
    void measure(const SymbolPlan& plan, const Split& carriers, double damping, SymbolFit& fit);
    void begin_refining(const SymbolPlan& plan, const SymbolFit& fit, double least_rate = 0);
    double refine(const Split& carriers, SymbolFit& fit);
    void set_residual(double residual, SymbolFit& fit);
    void update(SymbolFit& fit);
    double improve_guess(const SymbolFit& fit);
    bool settled(const SymbolPlan& plan, const SymbolFit& fit, double change,
                 double assumed_noise) const;
    StreamRefiner::View view(const SymbolFit& fit) const
    {
        return {d_demodulator.centre, fit.turn};
    }
    /// Of a sum over the carriers. The passes are a chain of small steps, which divisions slow.
    double mean(double sum) const { return sum * d_carrier_share; }
    int padded_rank() const { return d_filter.subspace().size(); }

    const Band& d_band;
    const double d_carrier_share;
    Demodulator& d_demodulator;
    ChannelFilter& d_filter;
    NoiseProfile& d_noise;
    StreamRefiner& d_refiner;
    Leakage& d_leakage;
    bool d_refined = false;
    bool d_has_prediction = false;     // in d_channel, from get_opinion()
    const Split* d_carriers = nullptr; // as the last pass had them
    PilotPhase d_pilots;
    Decisions d_decisions;
    Split d_channel, d_cleaned, d_work; // over the band
    Split d_white_carriers, d_white_channel;
    Split d_guess, d_old_guess, d_measured, d_slope; // over the components
};

} // namespace gr::chantrack
