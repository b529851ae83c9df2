// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/derotate.h"
#include "grid/symbol_plan.h"

#include <map>
#include <optional>

namespace gr::chantrack {

/// Finds the paths and the carrier offset from the known cells of a few symbols, with no preamble.
///
/// Scattered pilots show each path at several delays. But the lattice moves from symbol to symbol,
/// which turns the aliases. So each symbol's response over the delays is multiplied by those of the
/// symbols before it: the true paths then add up at the angle of the carrier offset, and
/// their aliases at other angles. Among aliases that fit equally, the likeliest offset is taken.
class PilotSurvey
{
public:
    struct Result {
        double delay; ///< of the paths' centre, in samples
        double rate;  ///< the carrier offset, in radians a symbol
        Floats paths; ///< the power at each whole delay from the centre, modulo the FFT length
    };

    /// Paths are expected from delay `first` to `last`, and up to `reach` from their centre.
    /// The lattice repeats after `period` symbols.
    PilotSurvey(const Band& band, double first, double last, double reach, int period);

    void clear();
    /// The symbols that follow are of another link, which has the same paths and offset.
    void next_link() { d_earlier.clear(); }
    /// Takes symbol `n`. One that is `complete` has no aliases, and counts more by itself.
    void add(std::int64_t n, const SymbolPlan& plan, const Split& carriers, bool complete);
    /// Of a symbol's prefix with its tail, if there are samples. It says which offset is likely.
    void add_prefix(const Correlation& correlation);
    Result result() const;

private:
    using Products = std::vector<cfloat>; // over the delays

    void add_products(int lag, const cfloat* earlier, float weight);
    std::optional<double> rate_by_prefixes() const;
    std::pair<int, double> strongest_cluster() const;
    Floats paths_at(double rate) const;

    const Band& d_band;
    double d_first, d_last, d_reach;
    int d_period;
    Fft d_fft;
    Split d_measured;
    Correlation d_prefixes;
    int d_prefix_samples = 0;
    std::map<std::int64_t, Products> d_earlier; // the responses of the latest symbols
    std::map<int, Products> d_products;         // by the lag in symbols
};

} // namespace gr::chantrack
