// SPDX-License-Identifier: GPL-3.0-or-later
#include "classic/carrier_tracker.h"

namespace gr::chantrack {

CarrierTracker::CarrierTracker(const Band& band, const TrackerConfig& config)
    : DirectTracker(band, config, nearest(band.cp_len() / 2.0 - middle_delay(band, config))),
      d_channel(band.size()),
      d_carriers(band.size()),
      d_delay(d_early + middle_delay(band, config))
{
}

void CarrierTracker::interpolate(const Split& carriers, const Split& known, Split& out) const
{
    int last = -1;
    for (int i = 0; i < d_band.span(); ++i) {
        if (power(known[i]) == 0)
            continue;
        out.set(i, carriers[i] / known[i]);
        for (int k = last + 1; k < i; ++k) {
            const float share = static_cast<float>(k - last) / static_cast<float>(i - last);
            out.set(k, last < 0 ? out[i] : out[last] + (out[i] - out[last]) * share);
        }
        last = i;
    }
    for (int k = last + 1; last >= 0 && k < d_band.span(); ++k)
        out.set(k, out[last]);
}

cfloat CarrierTracker::common_gain(const Split& carriers, const Split& known,
                                   const Split& channel) const
{
    cdouble match;
    double energy = 0;
    for (int i = 0; i < d_band.span(); ++i) {
        const cdouble expected(times(known[i], channel[i]));
        match += times(std::conj(expected), cdouble(carriers[i]));
        energy += power(expected);
    }
    return power(match) > 0 ? cfloat(match / energy) : 1;
}

double CarrierTracker::noise_share(const SymbolPlan& plan) const
{
    const double energy = inner(d_carriers.in(), d_carriers.in(), d_band.size()).real();
    return d_symbol_noise / (energy / d_band.active() / plan.mean_power());
}

void CarrierTracker::begin(double /*level*/)
{
    d_first_symbol = true;
    d_channel.clear();
}

void CarrierTracker::predict() { d_band.rotate(d_channel, d_delay, 0, 1, d_estimate.channel); }

void CarrierTracker::observe(const SymbolPlan& plan)
{
    if (d_first_symbol && !d_config.taps)
        find_delay(plan.known());
    d_band.rotate(d_estimate.carriers, -d_delay, 0, 1, d_carriers);
    // These methods have no error of their own to report. What the old estimate left
    // unexplained covers it and the noise; the first symbol has only its own roughness.
    measure_noise(d_first_symbol ? roughness(plan)
                                 : d_decisions.fit.residual / static_cast<float>(d_band.active()),
                  d_band.active());
}

void CarrierTracker::update(const cfloat* /*symbol*/, const SymbolPlan& plan)
{
    observe(plan);
    estimate(plan);
    d_first_symbol = false;
    CarrierTracker::predict();
}

void CarrierTracker::find_delay(const Split& known)
{
    for (const int step : {1, 2}) { // a training may be on every other carrier
        cdouble turn;
        for (int i = step; i < d_band.span(); ++i)
            turn += cdouble(d_estimate.carriers[i] * known[i - step]) *
                    cdouble(std::conj(d_estimate.carriers[i - step] * known[i]));
        if (turn != 0.0) {
            const double period = 1.0 * d_band.fft_len() / step;
            const double middle = d_early + middle_delay(d_band, d_config);
            d_delay = middle + std::remainder(-std::arg(turn) / two_pi * period - middle, period);
            return;
        }
    }
}

double CarrierTracker::roughness(const SymbolPlan& plan)
{
    interpolate(d_carriers, plan.known(), d_channel);
    double sum = 0;
    for (int i = 2; i < d_band.span(); ++i)
        sum += power(d_channel[i] - 2.0F * d_channel[i - 1] + d_channel[i - 2]);
    return sum / 6 / d_band.span() * plan.mean_power();
}

} // namespace gr::chantrack
