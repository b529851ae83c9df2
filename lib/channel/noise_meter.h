// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <optional>

namespace gr::chantrack {

/// Learns the noise variance on a carrier from each symbol's residual. A symbol that an impulse hit
/// gets a variance of its own and hardly moves the mean; a run of them is a change of level.
///
/// A `residual` is the energy that a fit left, divided by its complex degrees of `freedom`, of
/// which there must be at least 1.
class NoiseMeter
{
public:
    /// Forgets what was measured. A variance that is `told` overrides the measurement.
    void reset(std::optional<double> told = std::nullopt)
    {
        d_told = told;
        d_mean.reset();
        d_outliers = 0;
    }

    /// Sets or clears that override, and keeps the measurement.
    void tell(std::optional<double> told) { d_told = told; }
    /// 0 if nothing has been told or measured.
    double value() const { return d_told.value_or(d_mean.value()); }

    /// The variance to use for one symbol: value(), or its residual if chance cannot explain that.
    double of_symbol(double residual, int freedom) const
    {
        const bool usual =
            residual <= outlier_ratio(freedom) * value() && !dropped(residual, freedom);
        return usual ? value() : residual;
    }

    /// Counts a symbol. An outlier is clipped, and a change of level restarts the mean.
    void add(double residual, int freedom)
    {
        const double mean = d_mean.value();
        const bool outlier = d_mean.count() > 0 && residual > outlier_ratio(freedom) * mean;
        d_least = d_outliers > 0 ? std::min(d_least, residual) : residual;
        d_outliers = outlier ? d_outliers + 1 : 0;
        if (d_outliers == level_change_symbols || dropped(residual, freedom)) {
            d_mean.reset(outlier ? d_least : residual, 1);
            d_outliers = 0;
        } else {
            d_mean.add(outlier ? outlier_ratio(freedom) * mean : residual);
            d_mean.reset(d_mean.value(),
                         std::min(d_mean.count(), least_memory + memory_values / freedom));
        }
    }

private:
    /// So many outliers in a row are a rise of the noise. Fewer would follow it sooner, and take
    /// more bursts for one.
    static constexpr int level_change_symbols = 4;
    /// The mean spans this many degrees of freedom, which fix a variance to 1 / sqrt(2000), or 2 %.
    /// A longer memory would only be slower.
    static constexpr double memory_values = 2000;
    /// In symbols: added to that span so that no one symbol rules a wide band's mean, and its
    /// limit, so that a narrow band's still follows a change.
    static constexpr double least_memory = 3, most_memory = 256;
    /// An outlier exceeds the mean by a ratio that allows for the mean's own error, and so many
    /// standard deviations. The last term is for the long upper tail of a chi-squared variable with
    /// few degrees of freedom. Lower values catch weaker impulses, and bias the mean down.
    static constexpr float least_ratio = 1.1F, significance = 4, tail_allowance = 3;
    /// With no more degrees of freedom than this, a tiny residual is too often chance.
    static constexpr int too_few_for_drop = 2;

    /// The largest ratio of a residual to the variance that is put down to chance.
    static double outlier_ratio(int freedom)
    {
        const float deviation = 1 / std::sqrt(static_cast<float>(freedom));
        return least_ratio + deviation * (significance + tail_allowance * deviation);
    }

    /// Whether the noise has fallen. One symbol decides that, so the ratio is squared.
    bool dropped(double residual, int freedom) const
    {
        return !d_told && freedom > too_few_for_drop &&
               residual * square(outlier_ratio(freedom)) < d_mean.value();
    }

    std::optional<double> d_told;
    RunningMean d_mean{most_memory};
    double d_least = 0; // the smallest residual in this run of outliers
    int d_outliers = 0; // in a row
};

} // namespace gr::chantrack
