// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/symbol_ring.h"
#include "tracker/cell_tracker.h"

namespace gr::chantrack {

/// A tracker that learns from known cells alone. It keeps each symbol until `lag` more have come.
class KnownCellTracker : public CellTracker
{
public:
    void push(const cfloat* symbol, const SymbolPlan& plan) final;
    void push_cells(const cfloat* row, const SymbolPlan& plan) final;
    void flush() final { d_ready = d_next; }
    const Estimate* pop() final;

protected:
    /// The squares of variances must fit a float.
    static constexpr double energy_range = 1e25;

    KnownCellTracker(const Band& band, const TrackerConfig& config, GridInput input);

    /// Takes symbol `n`. Its `carriers` are null if they are silent or not finite.
    virtual void add(std::int64_t n, const SymbolPlan& plan, const Split* carriers) = 0;
    /// Completes d_estimate for symbol `n`, which has its carriers if they were `heard`. False if
    /// the symbol is to be erased.
    virtual bool estimate(std::int64_t n, bool heard) = 0;

    /// The number of the symbol that comes next.
    std::int64_t next() const { return d_next; }

    const Band& d_band;
    TrackerConfig d_config;
    double d_middle; // the delay around which the paths are expected
    Estimate d_estimate;

private:
    void take(const SymbolPlan& plan);
    bool load(std::int64_t n, Split& carriers) const;

    SymbolRing d_symbols;
    Split d_newest;
    std::int64_t d_next = 0, d_ready = 0, d_popped = 0;
};

/// "pilot_ls" on a grid, as most receivers of scattered pilots have it: least squares on each known
/// cell, straight lines along time between those on a carrier, and then across the band. It waits
/// `lag` symbols for the next pilot on a carrier, and holds the last one if none has come.
std::unique_ptr<CellTracker> make_lattice_tracker(const GridPlans& plans,
                                                  const TrackerConfig& config, GridInput input);

} // namespace gr::chantrack
