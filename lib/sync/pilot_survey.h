// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

#include <map>

namespace gr::chantrack {

/// Finds the paths and the carrier offset from the known cells of a few symbols, with no preamble.
///
/// Scattered pilots show each path at several delays. But the lattice moves from symbol to symbol,
/// which turns the aliases. So each symbol's response over the delays is multiplied by that of the
/// last one with known cells: the true paths then add up at the angle of the carrier offset, and
/// their aliases at other angles. Among aliases that fit equally, the smallest offset is taken.
class PilotSurvey
{
public:
    struct Result {
        double delay; ///< of the paths' centre, in samples
        double rate;  ///< the carrier offset, in radians a symbol
        Floats paths; ///< the power at each whole delay from the centre, modulo the FFT length
    };

    /// Paths are expected from delay `first` to `last`, and up to `reach` from their centre.
    PilotSurvey(const Band& band, double first, double last, double reach);

    void clear();
    /// Takes symbol `n`. One that is `complete` has no aliases, and counts by itself too.
    void add(std::int64_t n, const SymbolPlan& plan, const Split& carriers, bool complete);
    Result result() const;

private:
    using Products = std::vector<cfloat>; // over the delays

    void add_products(int lag, const cfloat* earlier, float weight);
    std::pair<int, double> strongest_cluster() const;
    Floats paths_at(double rate) const;

    const Band& d_band;
    double d_first, d_last, d_reach;
    Fft d_fft;
    Split d_measured;
    std::vector<cfloat> d_previous;
    std::int64_t d_previous_symbol = 0;
    std::map<int, Products> d_products; // by the lag in symbols
};

} // namespace gr::chantrack
