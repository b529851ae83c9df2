// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/pilot_check.h"
#include "tracker/grid_channel.h"
#include "tracker/lock_monitor.h"

namespace gr::chantrack {

/// A grid tracker's state, and whether each symbol can be trusted, by how the known cells fit.
///
/// It is tracking while the other cells foretell the known ones. Noise cannot do that, and nor can
/// a channel that is wrong.
class GridLock
{
public:
    /// The verdicts on so many symbols are `kept`.
    GridLock(const GridPlans& plans, int kept) : d_plans(plans), d_symbols(kept) {}

    LinkState state() const { return d_state; }
    void search() { d_state = LinkState::searching; }
    /// Symbol `n` has come, and has no estimate yet.
    void open(std::int64_t n) { symbol(n) = {}; }
    /// A start has refined these symbols, by this `evidence`.
    void start(const GridChannel& channel, Stretch stretch, GridChannel::Evidence evidence);
    /// A round has refined these symbols for the first time.
    void add(const GridChannel& channel, Stretch stretch,
             GridChannel::Evidence evidence = GridChannel::Evidence::all_cells);
    /// Counts the check of a symbol that has known cells. If the channel is lost, returns the
    /// symbol since which it is.
    std::optional<std::int64_t> add_check(const GridChannel& channel, std::int64_t n,
                                          PilotCheck::Verdict verdict);
    void doubt(Stretch stretch);

    /// Of a symbol that is given out.
    bool estimated(std::int64_t n) const { return symbol(n).estimated; }
    bool locked(const Links& links, std::int64_t n) const;

private:
    struct Symbol {
        bool estimated = false, heard = false, doubted = false;
    };

    void add_known_cells(const Links& links, std::int64_t n, int antenna,
                         GridChannel::Evidence evidence);
    Symbol& symbol(std::int64_t n) { return d_symbols[n % d_symbols.size()]; }
    const Symbol& symbol(std::int64_t n) const { return d_symbols[n % d_symbols.size()]; }

    const GridPlans& d_plans;
    std::vector<Symbol> d_symbols;
    LinkState d_state = LinkState::searching;
    double d_count = 0, d_energy = 0, d_error = 0; // of the recent known cells
    int d_unseen = 0;           // symbols until known cells have been all over the band
    std::int64_t d_agreed = 0;  // the symbol after the last whose known cells fitted
    std::int64_t d_strayed = 0; // the first of those since
    int d_contradictions = 0;
};

} // namespace gr::chantrack
