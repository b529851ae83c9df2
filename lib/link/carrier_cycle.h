// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

#include <gnuradio/chantrack/packet_format.h>

#include <tuple>

namespace gr::chantrack {

/// The symbol plans of a gr-digital carrier plan.
class CarrierCycle
{
public:
    /// Throws std::invalid_argument for a plan that cannot work.
    CarrierCycle(const CarrierPlan& plan, const SymbolRows& training);
    CarrierCycle(const CarrierCycle&) = delete;
    CarrierCycle& operator=(const CarrierCycle&) = delete;

    const Band& band() const { return d_band; }
    const CarrierList& data(int symbol) const { return d_data[symbol % d_data.size()]; }
    /// How many symbols it takes to hold `points`, starting at symbol `first`.
    int symbols_for(int first, int points) const;
    /// With data on `count` carriers. Valid until the next call.
    const SymbolPlan& plan(int symbol, const Constellation& constellation, int count);

private:
    CarrierPlan d_source;
    Band d_band;
    std::vector<CarrierList> d_data, d_pilots;
    SymbolPlan d_plan;
    std::tuple<const CarrierList*, const CarrierList*, const Constellation*, int> d_planned;
};

} // namespace gr::chantrack
