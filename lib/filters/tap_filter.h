// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filters/ar_model.h"
#include "filters/evidence.h"

#include <memory>
#include <optional>

namespace gr::chantrack {

/// Follows a vector of taps from one block of observations to the next.
class TapFilter
{
public:
    virtual ~TapFilter() = default;

    /// Forgets the taps. `level` is their likely total power. What was learned of their
    /// statistics is kept, unless the level shows that it no longer applies.
    virtual void restart(double level) = 0;
    virtual void predict() = 0;
    /// The evidence is around taps(), and `measurements` are its factors.
    virtual void update(const Evidence& evidence, const Measurements& measurements,
                        double noise_var) = 0;

    virtual const cdouble* taps() const = 0;
    /// The variance of the taps' error, summed.
    virtual double error() const = 0;
    /// The AR model and its summed drive variance, from a filter that has one.
    virtual const ArModel* model() const { return nullptr; }
    virtual double drive_var() const { return 0; }
};

struct ArFilterConfig {
    int taps;
    ArModel model;
    bool learn_model;
    std::vector<double> powers; ///< learned if empty
    double gamma;               ///< over the mean power of a tap; infinite for Kalman
};

/// Kalman, H-infinity and their duals.
std::unique_ptr<TapFilter> make_ar_filter(const ArFilterConfig& config);
/// The duals as the thesis has them, which start from `model` and always learn.
std::unique_ptr<TapFilter> make_thesis_dual_filter(const ArFilterConfig& config);

// Without `predict`, these three hold their taps from one block to the next.

/// Least squares on each block by itself.
std::unique_ptr<TapFilter> make_ls_filter(int taps, bool predict);
/// Least squares that gives the newest block the weight `step`.
std::unique_ptr<TapFilter> make_rls_filter(int taps, double step, bool predict);
/// Normalised block LMS.
std::unique_ptr<TapFilter> make_lms_filter(int taps, double step, bool predict);

} // namespace gr::chantrack
