// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid/symbol_plan.h"

#include <gnuradio/chantrack/resource_grid.h>

namespace gr::chantrack {
namespace {

/// Most pilots differ only in phase from one symbol to the next. A change of their energy by less
/// than this share is taken for rounding, and the plan's powers are not computed again.
constexpr float pilot_energy_tolerance = 1e-3F;
/// In a data symbol the peak power is that of groups of so many carriers, since pilots and empty
/// carriers among data average out. A comb of training aliases instead, so it is not grouped.
constexpr int data_group = 8;
static_assert(simd::lanes % data_group == 0, "the groups must fill the padded band");
/// A peak of up to this many times the mean power counts as an even spread. A step that is sized
/// for the mean diverges from 2, so this leaves a margin. Less would slow the steps for mild
/// unevenness.
constexpr float tolerated_peak_ratio = 1.4F;

Band validated_band(const OfdmFormat& format)
{
    format.validate();
    return Band(format);
}

} // namespace

SymbolPlan::SymbolPlan(const Band& band) : d_band(&band), d_known(band.size()), d_data(band.size())
{
}

void SymbolPlan::set_training(const cfloat* row)
{
    d_constellation = nullptr;
    d_pilots.clear();
    std::fill(d_data.begin(), d_data.end(), 0.0F);
    d_band->load(row, d_known);
    weigh();
}

void SymbolPlan::set_data(const Constellation& constellation, const CarrierList& carriers,
                          int count, const CarrierList& pilots)
{
    d_constellation = &constellation;
    d_shape = constellation.shape();
    d_pilots = pilots.indices();
    d_known.clear();
    std::fill(d_data.begin(), d_data.end(), 0.0F);
    for (int i = 0; i < count; ++i)
        d_data[carriers.indices()[i]] = 1;
    for (const int pilot : d_pilots) {
        d_known.set(pilot, 1);
        d_data[pilot] = 0;
    }
    weigh();
}

void SymbolPlan::set_pilots(const cfloat* values)
{
    for (const int pilot : d_pilots)
        d_known.set(pilot, *values++);
    if (const float energy = pilot_energy();
        std::abs(energy - d_pilot_energy) > pilot_energy_tolerance * energy)
        weigh();
}

void SymbolPlan::set_cells(const std::int8_t* kinds, const cfloat* values, int prefix,
                           const std::vector<Constellation>& constellations,
                           const std::vector<simd::Points>& shapes)
{
    d_mixture.kinds.resize(d_band->size(), ResourceGrid::empty);
    d_mixture.shapes = &shapes;
    d_mixture.prefix = prefix;
    d_constellation = nullptr;
    d_pilots.clear();
    bool all_known = true;
    for (int i = 0, column = d_band->fft_len() / 2 + d_band->first(); i < d_band->span();
         ++i, ++column) {
        const std::int8_t kind = kinds[column];
        d_mixture.kinds[i] = kind;
        d_data[i] = kind >= 0 ? 1 : 0;
        d_known.set(i, kind == ResourceGrid::known ? values[column] : 0);
        if (power(d_known[i]) > 0)
            d_pilots.push_back(i);
        if (kind >= 0 && d_constellation == nullptr)
            d_constellation = &constellations[static_cast<std::uint8_t>(kind)];
        all_known &= kind == ResourceGrid::known || kind == ResourceGrid::empty;
    }
    if (all_known)
        d_pilots.clear();
    if (d_constellation != nullptr)
        d_shape = d_constellation->shape();
    weigh();
}

float SymbolPlan::pilot_energy() const
{
    float energy = 0;
    for (const int pilot : d_pilots)
        energy += power(d_known[pilot]);
    return energy;
}

/// Computes occupied(), mean_power() and bunching() from the carriers' expected powers.
void SymbolPlan::weigh()
{
    d_pilot_energy = pilot_energy();
    const int group = is_training() ? 1 : data_group;
    const float data_power = is_training() ? 0 : d_constellation->mean_power();
    float total = 0, peak = 0;
    for (int start = 0; start < d_band->size(); start += group) {
        float sum = 0;
        for (int i = start; i < start + group; ++i)
            sum += power(d_known[i]) + d_data[i] * data_power;
        total += sum;
        peak = std::max(peak, sum / static_cast<float>(group));
    }
    d_occupied = 0;
    for (int i = 0; i < d_band->span(); ++i)
        d_occupied += is_evidence(i) ? 1 : 0;
    d_power = total / static_cast<float>(d_band->active());
    d_bunching = std::max(1.0F, peak / (tolerated_peak_ratio * d_power));
}

std::vector<SymbolPlan> training_plans(const Band& band, const SymbolRows& rows)
{
    std::vector<SymbolPlan> plans(rows.size(), SymbolPlan(band));
    for (std::size_t i = 0; i < rows.size(); ++i)
        plans[i].set_training(rows[i].data());
    return plans;
}

FramePlans::FramePlans(const OfdmFormat& format, int transmitter)
    : d_band(validated_band(format)),
      d_constellation(format.constellation),
      d_carriers(d_band, format.data_carriers),
      d_pilot_symbols(transmitter == 0 ? format.pilot_symbols : format.second_pilot_symbols),
      d_training(training_plans(d_band, transmitter == 0 ? format.training_symbols
                                                         : format.second_training_symbols)),
      d_data(d_band),
      d_frame_len(format.data_len ? d_training.size() + *format.data_len : UINT64_MAX)
{
    d_data.set_data(d_constellation, d_carriers, d_carriers.size(),
                    CarrierList(d_band, format.pilot_carriers));
    if (transmitter > 0 && format.transmission == Transmission::alamouti)
        d_data.set_paired(&d_carriers);
}

const SymbolPlan& FramePlans::next()
{
    const std::uint64_t place = d_place++;
    if (d_place == d_frame_len)
        d_place = 0;
    if (place < d_training.size())
        return d_training[place];
    if (!d_pilot_symbols.empty())
        d_data.set_pilots(
            d_pilot_symbols[(place - d_training.size()) % d_pilot_symbols.size()].data());
    return d_data;
}

} // namespace gr::chantrack
