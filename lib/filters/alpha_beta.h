// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "filters/evidence.h"

namespace gr::chantrack {

/// The gain on the slope that goes with a gain `alpha` on the value, by Benedict and Bordner.
constexpr double beta_for(double alpha) { return alpha * alpha / (2 - alpha); }

/// Predicts noisy values one step ahead, from their level and slope. It runs alpha-beta filters
/// from no memory to a long one, and follows whichever has lately predicted best. That is the
/// tuning which a user would do by hand for each Doppler and SNR.
class AlphaBetaPredictor
{
public:
    explicit AlphaBetaPredictor(int size);

    /// Forgets the values, and keeps the tuning.
    void restart();
    /// The values of the present step. An error e counts as e^H G e, for the gram G of which
    /// `metric` has the factors, or else as e^H e.
    void update(const std::vector<cdouble>& values, const Measurements* metric = nullptr);
    /// Moves on a step, and returns its values.
    const std::vector<cdouble>& predict();

private:
    struct Filter {
        double alpha;
        std::vector<cdouble> level, slope;
        double latest_error, mean_error; // the mean is relative to all filters'
    };

    double size_of_error(const Measurements* metric) const;

    std::vector<Filter> d_filters;
    std::vector<cdouble> d_error;
    double d_count = 0;
};

} // namespace gr::chantrack
