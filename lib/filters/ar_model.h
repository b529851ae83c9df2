// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::chantrack {

/// h[n] = ar[0] h[n-1] + ar[1] h[n-2] + ... + w[n], with its reflection coefficients.
class ArModel
{
public:
    static constexpr int max_order = 256;

    /// White noise.
    explicit ArModel(int order);
    /// Throws if the model is not stable.
    explicit ArModel(const std::vector<double>& ar);
    /// Poles at (1 - 2 fdt) exp(+-0.7 j 2 pi fdt), for fdt in cycles a step.
    static ArModel jakes(double fdt);

    void set_reflections(const double* values);

    int order() const { return static_cast<int>(d_ar.size()); }
    const std::vector<double>& ar() const { return d_ar; }
    const std::vector<double>& reflections() const { return d_reflections; }
    /// At lags 0 to order - 1, and 1 at lag 0.
    const std::vector<double>& correlation() const { return d_correlation; }
    /// In cycles a step: that of the Jakes spectrum with the same correlation of neighbours.
    double doppler() const;
    /// The variance of w over that of h.
    double drive_share() const { return d_drive_share; }

private:
    std::vector<double> d_ar, d_reflections, d_correlation;
    double d_drive_share = 1;
};

} // namespace gr::chantrack
