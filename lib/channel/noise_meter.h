// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <optional>

namespace gr::chantrack {

/// Learns the noise from each symbol's residual. A symbol that an impulse hit gets a variance of
/// its own and leaves the mean alone; a run of them is a change of level.
class NoiseMeter
{
public:
    void reset(std::optional<double> told = std::nullopt)
    {
        d_told = told;
        d_mean.reset();
        d_outliers = 0;
    }

    void tell(std::optional<double> told) { d_told = told; }
    double value() const { return d_told.value_or(d_mean.value()); }

    /// The variance for a symbol whose residual has this mean over `freedom` degrees of freedom.
    double of_symbol(double residual, int freedom) const
    {
        const bool usual = residual <= limit(freedom) * value() && !dropped(residual, freedom);
        return usual ? value() : residual;
    }

    void add(double residual, int freedom)
    {
        const double mean = d_mean.value();
        const bool outlier = d_mean.count() > 0 && residual > limit(freedom) * mean;
        d_least = d_outliers > 0 ? std::min(d_least, residual) : residual;
        d_outliers = outlier ? d_outliers + 1 : 0;
        if (d_outliers == 4 || dropped(residual, freedom)) {
            d_mean.reset(outlier ? d_least : residual, 1);
            d_outliers = 0;
        } else {
            d_mean.add(outlier ? limit(freedom) * mean : residual);
            // Two thousand values fix a variance to 2 %; a longer memory would only be slower.
            d_mean.reset(d_mean.value(), std::min(d_mean.count(), 3 + 2000.0 / freedom));
        }
    }

private:
    static double limit(int freedom)
    {
        const float deviation = 1 / std::sqrt(static_cast<float>(freedom));
        return 1.1F + deviation * (4 + 3 * deviation);
    }

    bool dropped(double residual, int freedom) const
    {
        return !d_told && freedom > 2 && residual * square(limit(freedom)) < d_mean.value();
    }

    std::optional<double> d_told;
    RunningMean d_mean{256};
    double d_least = 0;
    int d_outliers = 0;
};

} // namespace gr::chantrack
