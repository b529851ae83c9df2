// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/carrier_cycle.h"

#include "base/check.h"
#include "grid/transmission.h"

#include <numeric>
#include <set>

namespace gr::chantrack {
namespace {

/// gr-digital takes a negative carrier either as it is or plus the FFT length.
void make_signed(const char* name, std::vector<std::vector<int>>& rows, int fft_len)
{
    for (auto& row : rows)
        for (int& carrier : row) {
            require(carrier >= -fft_len && carrier < fft_len, name, " holds ", carrier,
                    ", but fft_len is ", fft_len);
            carrier = wrap(carrier + fft_len / 2, fft_len) - fft_len / 2;
        }
}

CarrierPlan validated(CarrierPlan plan, const SymbolRows& training)
{
    require_range("fft_len", plan.fft_len, 4, OfdmFormat::max_fft_len);
    require_range("cp_len", plan.cp_len, 0, plan.fft_len);
    require(!plan.occupied_carriers.empty(), "occupied_carriers is empty");
    if (plan.pilot_carriers.empty())
        plan.pilot_carriers.emplace_back();
    if (plan.pilot_symbols.empty())
        plan.pilot_symbols.emplace_back();
    make_signed("occupied_carriers", plan.occupied_carriers, plan.fft_len);
    make_signed("pilot_carriers", plan.pilot_carriers, plan.fft_len);

    const auto& pilots = plan.pilot_carriers;
    for (std::size_t i = 0; i < std::lcm(plan.occupied_carriers.size(), pilots.size()); ++i) {
        std::vector<int> all = plan.occupied_carriers[i % plan.occupied_carriers.size()];
        require(!all.empty(), "a row of occupied_carriers is empty");
        // gr-digital sends a pilot that is listed twice with its later value.
        const std::set<int> once(pilots[i % pilots.size()].begin(),
                                 pilots[i % pilots.size()].end());
        all.insert(all.end(), once.begin(), once.end());
        std::sort(all.begin(), all.end());
        if (const auto twice = std::adjacent_find(all.begin(), all.end()); twice != all.end())
            require(false, "occupied_carriers and pilot_carriers use carrier ", *twice,
                    " twice in symbol ", i,
                    ": carriers must not overlap, and they wrap around at an fft_len of ",
                    plan.fft_len);
    }
    for (std::size_t i = 0; i < std::lcm(plan.pilot_symbols.size(), pilots.size()); ++i) {
        const auto& values = plan.pilot_symbols[i % plan.pilot_symbols.size()];
        require(values.size() == pilots[i % pilots.size()].size(), "in symbol ", i,
                " pilot_symbols has ", values.size(), " values, but pilot_carriers has ",
                pilots[i % pilots.size()].size());
        require(std::all_of(values.begin(), values.end(), is_finite<float>),
                "pilot_symbols holds a value that is not finite");
    }
    for (const auto& row : training) {
        require(static_cast<int>(row.size()) == plan.fft_len, "a sync_word has ", row.size(),
                " values, but fft_len is ", plan.fft_len);
        require(std::all_of(row.begin(), row.end(), is_finite<float>) &&
                    std::any_of(row.begin(), row.end(), [](cfloat x) { return power(x) > 0; }),
                "a sync_word is all zero, or not finite");
    }
    return plan;
}

std::vector<int> all_carriers(const CarrierPlan& plan)
{
    std::vector<int> all;
    for (const auto* rows : {&plan.occupied_carriers, &plan.pilot_carriers})
        for (const auto& row : *rows)
            all.insert(all.end(), row.begin(), row.end());
    return all;
}

} // namespace

CarrierCycle::CarrierCycle(const CarrierPlan& plan, const SymbolRows& training)
    : d_source(validated(plan, training)),
      d_band(plan.fft_len, plan.cp_len, all_carriers(d_source), training),
      d_plan(d_band),
      d_second_plan(d_band)
{
    for (const auto& row : d_source.occupied_carriers)
        d_data.emplace_back(d_band, row);
    for (const auto& row : d_source.pilot_carriers)
        d_pilots.emplace_back(d_band, row);
}

int CarrierCycle::symbols_for(int first, int points, int streams) const
{
    int symbol = first;
    while (points > 0)
        points -= streams * data(symbol++).size();
    return symbol - first;
}

const SymbolPlan& CarrierCycle::plan(int symbol, const Constellation& constellation, int count)
{
    const CarrierList& pilots = d_pilots[symbol % d_pilots.size()];
    if (const std::tuple wanted{&data(symbol), &pilots, &constellation, count};
        wanted != d_planned) {
        d_plan.set_data(constellation, data(symbol), count, pilots);
        d_planned = wanted;
    }
    d_plan.set_pilots(d_source.pilot_symbols[symbol % d_source.pilot_symbols.size()].data());
    return d_plan;
}

const SymbolPlan& CarrierCycle::second_plan(int symbol, const Constellation& constellation,
                                            int count, Transmission transmission)
{
    const CarrierList& list = data(symbol);
    d_second_plan.set_data(constellation, list, points_sent(transmission, 1, count, list.size()),
                           d_pilots[symbol % d_pilots.size()]);
    d_second_pilots = d_source.pilot_symbols[symbol % d_source.pilot_symbols.size()];
    for (cfloat& pilot : d_second_pilots)
        pilot = symbol % 2 == 0 ? pilot : -pilot;
    d_second_plan.set_pilots(d_second_pilots.data());
    d_second_plan.set_paired(transmission == Transmission::alamouti ? &list : nullptr);
    return d_second_plan;
}

std::vector<SymbolPlan> sync_plans(const Band& band, const PacketFormat& format, int transmitter)
{
    SymbolRows rows = format.sync_words;
    if (format.transmitters() > 1 && !rows.empty()) {
        rows.push_back(rows.back());
        for (cfloat& value : rows.back())
            value = transmitter == 0 ? value : -value;
    }
    return training_plans(band, rows);
}

} // namespace gr::chantrack
