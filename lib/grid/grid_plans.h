// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

#include <gnuradio/chantrack/resource_grid.h>

namespace gr::chantrack {

/// The plans of a grid's rows, and what its known cells can show. Symbols count from row 0.
class GridPlans
{
public:
    explicit GridPlans(const ResourceGrid& grid);
    GridPlans(const GridPlans&) = delete;
    GridPlans& operator=(const GridPlans&) = delete;

    const ResourceGrid& grid() const { return d_grid; }
    /// Its prefix is the usual one among the grid's.
    const Band& band() const { return d_band; }
    const Constellation& constellation(int kind) const { return d_constellations[kind]; }
    std::int64_t frame_symbols() const { return d_frame_symbols; }
    int prefix(std::int64_t symbol) const { return d_grid.cp_lens[symbol % d_grid.cp_lens.size()]; }
    /// Samples before the symbol's prefix.
    std::int64_t start(std::int64_t symbol) const;
    /// Of each column.
    const std::int8_t* kinds(std::int64_t symbol) const { return &d_grid.kinds[cell(symbol)]; }
    const cfloat* values(std::int64_t symbol) const { return &d_grid.values[cell(symbol)]; }
    /// Whether a cell is known, and not 0.
    bool is_pilot(std::int64_t symbol, int column) const
    {
        return kinds(symbol)[column] == ResourceGrid::known && power(values(symbol)[column]) > 0;
    }
    /// The constellation of a cell; null unless it holds data.
    const Constellation* points(std::int64_t symbol, int column) const
    {
        const std::int8_t kind = kinds(symbol)[column];
        return kind >= 0 ? &d_constellations[static_cast<std::uint8_t>(kind)] : nullptr;
    }
    /// In each row. Throws std::invalid_argument if there are none at all.
    std::vector<int> row_bits() const;
    /// Valid until the next call.
    const SymbolPlan& plan(std::int64_t symbol);

    /// Whether a symbol's known cells are on nearly all carriers that ever have one, as training
    /// is.
    bool is_complete(const SymbolPlan& plan) const { return is_complete(plan.known_count()); }
    bool has_complete_rows() const { return d_has_complete_rows; }
    /// Symbols after which scattered pilots have been on all their carriers; otherwise 1.
    int lattice_period() const { return d_lattice_period; }
    /// Whether such pilots, or fixed ones, show every path that the prefix holds. If not, the
    /// channel between trainings rests on decisions, which may slip.
    bool anchored() const { return d_anchored; }
    double delay_span() const { return d_delay_span; }
    /// The share of the band's cells that are known or hold data.
    double density() const { return d_density; }
    bool has_data() const { return d_has_data; }
    /// Of a data cell, or of a known cell if there are no data.
    double mean_power() const { return d_mean_power; }

private:
    std::size_t cell(std::int64_t symbol) const { return symbol % d_grid.rows() * d_grid.fft_len; }
    bool is_complete(int known) const;
    void survey_known_cells();

    ResourceGrid d_grid;
    Band d_band;
    std::vector<Constellation> d_constellations;
    std::vector<simd::Points> d_shapes;
    SymbolPlan d_plan;
    std::vector<std::int64_t> d_starts; // of the symbols in the list of prefixes, and of the next
    std::int64_t d_frame_symbols;
    double d_delay_span, d_mean_power = 1, d_density = 1;
    int d_known_carriers = 0, d_lattice_period = 1;
    bool d_has_complete_rows = false, d_anchored = false, d_has_data = false;
};

} // namespace gr::chantrack
