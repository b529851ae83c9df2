// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "classic/direct_tracker.h"

namespace gr::chantrack {

/// Works on carriers from which the mean delay is taken out, since averages and straight
/// lines over frequency fail on a channel that turns fast.
class CarrierTracker : public DirectTracker
{
public:
    CarrierTracker(const Band& band, const TrackerConfig& config);

protected:
    /// Updates d_channel from d_carriers.
    virtual void estimate(const SymbolPlan& /*plan*/) {}

    /// Least squares on each carrier that holds a known value, and straight lines between them.
    void interpolate(const Split& known, Split& out) const;
    /// Sets d_carriers, and measures the noise.
    void observe(const SymbolPlan& plan);

    Split d_channel, d_carriers;
    bool d_first_symbol = true;

private:
    void begin(double level) override;
    void predict() override;
    void update(const cfloat* symbol, const SymbolPlan& plan) override;
    virtual void find_delay(const Split& known);
    double roughness(const SymbolPlan& plan);

    double d_delay;
};

} // namespace gr::chantrack
