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

    void begin(double level) override;
    void predict() override;

    /// Least squares on each carrier that holds a known value, and straight lines between them.
    void interpolate(const Split& carriers, const Split& known, Split& out) const;
    /// The one factor on `channel` that fits the known carriers best; 1 if nothing shows it.
    cfloat common_gain(const Split& carriers, const Split& known, const Split& channel) const;
    /// The noise on a carrier over the channel's power, in the present symbol.
    double noise_share(const SymbolPlan& plan) const;
    /// Of the paths' middle in the FFT, which is taken out of d_channel and d_carriers.
    double delay() const { return d_delay; }
    /// Sets d_carriers, and measures the noise.
    void observe(const SymbolPlan& plan);

    Split d_channel, d_carriers;
    bool d_first_symbol = true;

private:
    void update(const cfloat* symbol, const SymbolPlan& plan) override;
    virtual void find_delay(const Split& known);
    double roughness(const SymbolPlan& plan);

    double d_delay;
};

} // namespace gr::chantrack
