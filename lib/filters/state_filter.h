// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filters/ar_model.h"
#include "filters/evidence.h"

namespace gr::chantrack {

/// The Kalman and H-infinity filters for taps that follow AR models. The state holds the newest
/// taps first, then those of each earlier step.
class StateFilter
{
public:
    StateFilter(int taps, int order);

    void set_model(int tap, const ArModel& model);
    /// The covariance of the noise that drives the taps.
    Square& drive() { return d_drive; }

    /// Forgets a tap, and gives it the stationary covariance of its model.
    void reset(int tap, const ArModel& model, double power);
    /// The measurements are around the present taps. An infinite gamma gives the Kalman filter.
    void update(const Measurements& measurements, double noise_var, double gamma);
    void predict();

    const cdouble* taps() const { return d_state.data(); }
    double variance(int tap) const { return d_covariance[tap][tap].real(); }
    /// The taps `steps` ahead, leaving the filter as it is.
    void extrapolate(int steps, cdouble* taps);

private:
    void advance(cdouble* state) const;

    int d_taps, d_size;
    std::vector<double> d_ar; // laid out like the state
    Square d_drive, d_covariance, d_newest;
    std::vector<cdouble> d_state, d_change, d_cross;
};

} // namespace gr::chantrack
