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
    /// How many symbols it takes to hold `points` in so many `streams`, starting at symbol `first`.
    int symbols_for(int first, int points, int streams = 1) const;
    /// With data on `count` carriers. Valid until the next call.
    const SymbolPlan& plan(int symbol, const Constellation& constellation, int count);
    /// The same for a second transmit antenna, whose pilots are negated in every other symbol.
    /// `count` is that of both streams.
    const SymbolPlan& second_plan(int symbol, const Constellation& constellation, int count,
                                  Transmission transmission);

private:
    CarrierPlan d_source;
    Band d_band;
    std::vector<CarrierList> d_data, d_pilots;
    SymbolPlan d_plan, d_second_plan;
    std::vector<cfloat> d_second_pilots;
    std::tuple<const CarrierList*, const CarrierList*, const Constellation*, int> d_planned;
};

/// The symbols that open a packet on one transmit antenna. With two, both send the sync words, and
/// then the last one again: the second antenna negated.
std::vector<SymbolPlan> sync_plans(const Band& band, const PacketFormat& format, int transmitter);

} // namespace gr::chantrack
