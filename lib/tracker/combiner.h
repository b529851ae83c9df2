// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "tracker/cell_tracker.h"

namespace gr::chantrack {

/// Several antennas with a tracker each, whose results are combined by maximum ratio. They share
/// nothing else, so any estimator works this way, and it costs no more than they do.
///
/// An antenna that is out of lock is left out while any other is in it. The trackers are given no
/// slips.
class Combiner : public CellTracker
{
public:
    Combiner(const Band& band, std::vector<std::unique_ptr<Tracker>> trackers);

    void restart() override;
    void push(const cfloat* symbol, const SymbolPlan& plan) override;
    void push_cells(const cfloat* row, const SymbolPlan& plan) override;
    const Estimate* pop() override;
    void flush() override;
    /// That of the best antenna, with the SNR of all.
    TrackerStatus status() const override;
    const NoiseProfile* noise_profile() const override { return best().noise_profile(); }
    std::optional<double> late_echo() const override { return best().late_echo(); }

protected:
    int antennas() const { return static_cast<int>(d_trackers.size()); }
    Tracker& tracker(int antenna) { return *d_trackers[antenna]; }

private:
    const Tracker& best() const;
    void add(const Estimate& estimate);

    const Band& d_band;
    std::vector<std::unique_ptr<Tracker>> d_trackers;
    std::vector<const Estimate*> d_popped; // of each, until all have one
    std::vector<cfloat> d_values;
    Floats d_gains;
    Estimate d_estimate;
};

} // namespace gr::chantrack
