// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/equalizer.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// Starts a tracker where no training is to come. For a few symbols it runs beside the old one,
/// whose decisions are its training.
class Handover
{
public:
    Handover(const Band& band, const CarrierList& data_carriers,
             std::unique_ptr<Tracker> successor);

    /// A symbol that the old tracker was given. The plan must stay valid until teach().
    void note(const cfloat* symbol, const SymbolPlan& plan);
    /// With the old tracker's estimate of that symbol.
    void teach(const Estimate& estimate);
    bool taught() const { return d_lessons >= lessons_needed; }
    std::unique_ptr<Tracker> release() { return std::move(d_successor); }

private:
    /// Enough to average the noise of a first estimate, and to start a model of the motion.
    static constexpr int lessons_needed = 8;

    const SymbolPlan& decided(const Estimate& estimate);

    const Band& d_band;
    const CarrierList& d_carriers;
    std::unique_ptr<Tracker> d_successor;
    const SymbolPlan* d_plan = nullptr;
    SymbolPlan d_lesson;
    Equalizer d_equalizer;
    std::vector<cfloat> d_symbol, d_points, d_row;
    std::vector<float> d_variances;
    int d_lessons = 0;
};

} // namespace gr::chantrack
