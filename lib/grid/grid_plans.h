// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

#include <gnuradio/chantrack/resource_grid.h>

#include <memory>

namespace gr::chantrack {

/// The plans of a grid's rows, and what its known cells can show. Symbols count from row 0.
class GridPlans
{
public:
    explicit GridPlans(const ResourceGrid& grid);
    /// grid() then has the training, and rows of data that repeat within the frame.
    explicit GridPlans(const OfdmFormat& format);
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
    /// Of the first transmit antenna. Valid until the next call.
    const SymbolPlan& plan(std::int64_t symbol);
    /// The same, into a plan of the caller's.
    void get_plan(std::int64_t symbol, SymbolPlan& plan) const;
    /// Of the second, in the symbol of the last call.
    const SymbolPlan& second_plan() const { return d_second_plan; }
    int transmitters() const { return d_second.kinds.empty() ? 1 : 2; }
    int streams() const { return transmitters() > 1 && d_second_plan.paired() == nullptr ? 2 : 1; }
    /// Of a format; otherwise null.
    const CarrierList* data_carriers() const { return d_data_carriers.get(); }
    bool is_training(std::int64_t symbol) const
    {
        return symbol % d_frame_symbols < d_training_rows;
    }
    /// Whether a format's training never repeats.
    bool endless() const { return d_frame_symbols == std::numeric_limits<std::int64_t>::max(); }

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
    std::size_t cell(std::int64_t symbol) const
    {
        const std::int64_t place = symbol % d_frame_symbols - d_training_rows;
        return (d_training_rows + (place < 0 ? place : place % (d_grid.rows() - d_training_rows))) *
               d_grid.fft_len;
    }
    bool is_complete(int known) const;
    void survey_known_cells();

    ResourceGrid d_grid, d_second;
    Band d_band;
    std::vector<Constellation> d_constellations;
    std::vector<simd::Points> d_shapes;
    SymbolPlan d_plan, d_second_plan;
    std::unique_ptr<CarrierList> d_data_carriers;
    std::vector<std::int64_t> d_starts; // of the symbols in the list of prefixes, and of the next
    std::int64_t d_frame_symbols, d_planned = -1; // the symbol of the last plan()
    double d_delay_span, d_mean_power = 1, d_density = 1;
    int d_training_rows = 0, d_known_carriers = 0, d_lattice_period = 1;
    std::vector<cfloat> d_pilots;
    bool d_fixed_pilots = false; // so that data symbols differ only in their values
    bool d_has_complete_rows = false, d_anchored = false, d_has_data = false;
};

} // namespace gr::chantrack
