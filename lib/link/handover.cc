// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/handover.h"

#include <utility>

namespace gr::chantrack {

Handover::Handover(const Band& band, const CarrierList& data_carriers,
                   std::unique_ptr<Tracker> successor)
    : d_band(band),
      d_carriers(data_carriers),
      d_successor(std::move(successor)),
      d_lesson(band),
      d_equalizer(band),
      d_symbol(band.symbol_len()),
      d_points(data_carriers.size()),
      d_row(band.fft_len()),
      d_variances(data_carriers.size())
{
}

void Handover::note(const cfloat* symbol, const SymbolPlan& plan)
{
    std::copy_n(symbol, d_symbol.size(), d_symbol.begin());
    d_plan = &plan;
}

/// The data symbol as a training symbol: its pilots, and the nearest points.
const SymbolPlan& Handover::decided(const Estimate& estimate)
{
    cfloat* band_row = d_row.data() + d_band.fft_len() / 2 + d_band.first();
    for (int i = 0; i < d_band.span(); ++i)
        band_row[i] = d_plan->known()[i];
    d_equalizer.run(estimate, d_carriers, d_points.data(), d_variances.data());
    const Constellation& points = d_plan->constellation();
    for (int i = 0; i < d_carriers.size(); ++i)
        band_row[d_carriers.indices()[i]] = points.point(points.label(d_points[i]));
    d_lesson.set_training(d_row.data());
    return d_lesson;
}

void Handover::teach(const Estimate& estimate)
{
    if (d_plan != nullptr && std::isfinite(estimate.variance)) {
        d_successor->push(d_symbol.data(), d_plan->is_training() ? *d_plan : decided(estimate));
        d_successor->flush();
        while (d_successor->pop() != nullptr) {
        }
        d_lessons = std::min(d_lessons + 1, lessons_needed);
    }
    d_plan = nullptr;
}

} // namespace gr::chantrack
