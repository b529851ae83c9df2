// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"
#include "channel/noise_profile.h"
#include "channel/refiner.h"

#include <memory>

namespace gr::chantrack {

/// How far a symbol's decisions are in doubt.
enum class Doubt {
    none, ///< the fast path is right
    some, ///< they need a filter that knows where in the band it is unsure
    deep  ///< they need later symbols too
};

/// Runs a Refiner on the doubtful stretches of a stream.
///
/// While it is idle, it only keeps a short record of the sure symbols, to start from. While it is
/// active, it decides each symbol as it comes. While the doubt is deep, it also goes over the
/// latest symbols again in rounds, and then its results are better than the fast path's.
class StreamRefiner
{
public:
    /// How the caller's carriers are turned against the refiner's, which hold still when the
    /// caller moves its delay window or takes out phase noise.
    struct View {
        double centre; ///< the delay that the caller sees as 0
        double turn;   ///< radians that the caller's carriers are ahead
    };

    /// Paths are expected from delay `first` to `last`. Results are wanted `lag` symbols late.
    StreamRefiner(const Band& band, const NoiseProfile& noise, double first, double last,
                  std::optional<double> rate, int lag);

    bool active() const { return d_active; }
    bool smoothing() const { return d_active && d_next < d_deep_until; }
    /// The next symbol does not continue the channel. With a `level`, which is the new power on a
    /// carrier, it may not be the same link either.
    void interrupt(std::optional<double> level = std::nullopt);
    /// The same, for when rounding has ruined the filter: its results are dropped too.
    void abandon(double level);

    /// While idle: passes a symbol, as a measurement of the subspace's components with errors of
    /// this variance.
    void record(const Subspace& subspace, const Split& measured, double noise, View view);
    /// Call this before that subspace changes.
    void release_subspace();
    /// Passes a symbol that holds nothing.
    void skip();

    /// Becomes active, if it has a symbol to start from. The fast path's window
    /// reaches from delay `first` to `last`.
    void activate(double first, double last, double snr, Doubt doubt);
    /// Opens the next symbol. `least_rate` is a Doppler that the channel is known to reach.
    void begin(const SymbolPlan& plan, const Split& carriers, double noise, View view,
               double least_rate);
    /// Whether begin() with this `least_rate` would replace the model.
    bool can_speed_up(double least_rate) const;
    /// One round of decisions on it. May be repeated, with better arguments.
    CellDetector::Summary decide(const Split& carriers, double noise, View view);
    /// Its channel, and the decisions' gradient there, as the caller sees them.
    void read(View view, Split& channel, Decisions& decisions);
    /// Of its cells, as Cells has it.
    const Floats& misfit() const { return d_refiner->cells()[d_next].misfit; }
    /// The chance that its decisions have put the channel a quarter turn off.
    double slip_probability() const;
    /// Passes it. After enough symbols with no doubt, becomes idle.
    void accept(Doubt doubt);

    /// Whether a part of the latest symbols fits badly, even after they were decided anew.
    bool fits_badly() const { return smoothing() && d_fits_badly; }

    /// Makes the best of the symbols so far, since no more may follow.
    void flush();
    /// Of the symbol with this number among all that were passed; null if it was not refined.
    const Cells* result(std::int64_t n) const;

private:
    struct Record {
        const Subspace* subspace; // null once the channel has been made of the components
        Split components, channel;
        double noise;
        View view;
    };

    Cells& present() { return d_refiner->cells()[d_next]; }
    void load(const Split& carriers, double noise, View view);
    void expand(Record& record) const;
    void restore(Record& record, Cells& cells) const;
    void learn(int iterations);
    void rewind(bool new_model);
    void refilter(bool new_model);
    void round();

    const Band& d_band;
    const NoiseProfile& d_noise;
    double d_first_delay, d_last_delay;
    std::optional<double> d_told_rate;
    int d_lag, d_depth, d_hop;
    std::unique_ptr<Refiner> d_refiner; // made on first use, which many links never come to
    std::vector<Record> d_records;
    std::vector<std::int64_t> d_refined; // for each of the ring's places, whose result it holds

    bool d_active = false, d_fits_badly = false, d_has_pilots = false;
    double d_least_rate = 0;
    // Symbols' numbers.
    std::int64_t d_link_start = 0; // since when the statistics are being learned
    std::int64_t d_start = 0;      // since when the channel has gone on, and has sites
    std::int64_t d_settled = 0;    // up to where the sites stay as they are
    std::int64_t d_learned = 0, d_smoothed = 0, d_redone = 0; // when each was last done
    std::int64_t d_restored = 0;                              // up to where the ring has the sites
    std::int64_t d_next = 0;
    std::int64_t d_active_until = 0, d_deep_until = 0;
};

} // namespace gr::chantrack
