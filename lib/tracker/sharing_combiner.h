// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/antenna_matrix.h"
#include "tracker/auto_tracker.h"
#include "tracker/combiner.h"

namespace gr::chantrack {

/// The fast path for several antennas: a default tracker on each, which decides on every point with
/// what the others predict of it. They also share the slips of the best.
///
/// That is as good as joint tracking only while nothing unusual happens, and it says when it does.
class SharingCombiner final : public Combiner
{
public:
    SharingCombiner(const Band& band, const TrackerConfig& config);

    void restart() override;
    void push(const cfloat* symbol, const SymbolPlan& plan) override;
    int take_slip() override;

    /// False if the last symbol has surprised an antenna that counts, or has shown noise that the
    /// antennas have in common.
    bool calm() const { return d_calm; }

private:
    AutoTracker& own(int antenna) { return static_cast<AutoTracker&>(tracker(antenna)); }
    void share_opinions(const SymbolPlan& plan, const PerAntenna<bool>& opened);
    void choose_antennas();
    bool correlated(const PerAntenna<bool>& opened);

    const Band& d_band;
    PerAntenna<bool> d_counts{}; // as the last training showed
    int d_best = 0;
    int d_unchecked = 0; // symbols since correlated()
    bool d_calm = true, d_after_training = false;
    std::vector<SymbolPlan::Opinion> d_opinions;
    SymbolPlan::Opinion d_none, d_total;
    SymbolPlan d_plan;
    std::vector<Split> d_errors;
    AntennaMatrix d_scatter; // of the errors, with forgetting
    double d_cells = 0;      // that it rests on
    std::vector<cfloat> d_samples;
};

} // namespace gr::chantrack
