// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filters/state_filter.h"

#include <optional>

namespace gr::chantrack {

/// A variance as the thesis learns it: the mean of all one-step estimates, which may be negative.
class LearnedVariance
{
public:
    /// The thesis starts each at this share of the signal's power.
    static constexpr double first_share = 0.1;

    explicit LearnedVariance(double start = 0) : d_value(start) {}

    /// An estimate that would leave it no longer positive halves it.
    void add(double estimate)
    {
        const double mean = d_value + (estimate - d_value) / ++d_count;
        d_value = mean > 0 ? mean : d_value / 2;
    }
    double value() const { return d_value; }

private:
    double d_value, d_count = 0;
};

/// The second filter of the thesis's dual pairs, whose state is the AR coefficients. It regresses
/// each filtered tap on its filtered past, and never forgets. Numbers are the thesis's equations.
///
/// It steps the first filter, `taps`, which must be the same one in each call.
class ParameterFilter
{
public:
    /// `drive_var` is that of one tap. It is held unless `learn_drive`.
    ParameterFilter(int taps, const ArModel& start, double drive_var, bool learn_drive);

    /// Forgets the taps. With no `power`, they get the drive's variance, as in the thesis's first
    /// step, and the next update learns from them.
    void start(StateFilter& taps, std::optional<double> power = std::nullopt);
    void predict(StateFilter& taps);
    /// As StateFilter::update. A finite `gamma` makes both filters H-infinity filters.
    void update(StateFilter& taps, const Measurements& measurements, double noise_var,
                double gamma);

    /// The coefficients, with any pole that lies outside the unit circle moved inside.
    const ArModel& model() const { return d_model; }
    double drive_var() const { return d_drive.value(); }

private:
    void regress(int tap, cdouble filtered, double variance, double gamma);
    void set_model();

    int d_taps;
    ArModel d_model;
    std::vector<double> d_ar, d_lower, d_reflections;
    LearnedVariance d_drive, d_correction_power;
    bool d_learn_drive, d_learning = true;
    std::vector<cdouble> d_past, d_predicted, d_change;
    std::vector<double> d_predicted_variances;
    Evidence d_evidence; // its gram is the inverse of the coefficients' covariance
    Measurements d_factors;
};

} // namespace gr::chantrack
