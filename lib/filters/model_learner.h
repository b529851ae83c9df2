// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filters/state_filter.h"

namespace gr::chantrack {

/// The second filter of a dual pair. Its state is the model of the first.
///
/// The parameters are atanh of the reflection coefficients, so that no value is unstable, and
/// the logarithms of the two variances. Its measurement is the innovation of a filter on each
/// tap, linearised by running that filter again with each parameter nudged. This is recursive
/// maximum likelihood, which unlike regression on the filtered taps has no bias in noise.
class ModelLearner
{
public:
    struct Settings {
        bool ar, drive, noise; ///< which to learn
        double memory;         ///< steps
        double gamma;          ///< infinite for a Kalman filter
    };

    /// One tap's measurement. Its variances are these units times drive() and noise().
    struct Sample {
        cdouble value; ///< missing if not finite
        double drive_unit;
        double noise_unit;
    };

    ModelLearner(int taps, const ArModel& start, double drive, double noise, Settings settings);

    /// Forgets the taps, and keeps the model.
    void restart() { d_fresh = true; }
    void step(const Sample* samples);

    const ArModel& model() const { return d_variants[0].model; }
    double drive() const { return d_variants[0].drive; }
    double noise() const { return d_variants[0].noise; }
    /// The negative log-likelihood of a recent sample.
    double cost() const { return d_cost; }
    double steps() const { return d_steps; }

private:
    struct Variant {
        ArModel model;
        double drive, noise;
        std::vector<StateFilter> filters;
        cdouble innovation;
        double spread;
    };

    void set_variants();
    void observe(int tap, const Sample& sample);
    void correct();

    Settings d_settings;
    std::vector<double> d_parameters, d_reflections;
    std::vector<int> d_free;
    std::vector<Variant> d_variants; // as learned, then with each free parameter nudged
    Measurements d_scalar{1}, d_factors;
    Evidence d_evidence;
    std::vector<cdouble> d_change;
    double d_steps = 0, d_cost = 0;
    bool d_fresh = true;
};

} // namespace gr::chantrack
