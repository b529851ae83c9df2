// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters/ar_model.h"

#include "base/check.h"
#include "base/numbers.h"

namespace gr::chantrack {

ArModel::ArModel(int order)
{
    require_range("the AR order", order, 1, max_order);
    d_ar = d_reflections = d_correlation = std::vector<double>(order);
    d_correlation[0] = 1;
}

ArModel::ArModel(const std::vector<double>& ar) : ArModel(static_cast<int>(ar.size()))
{
    std::vector<double> lower = ar;
    for (int m = order() - 1; m >= 0; --m) { // Levinson's recursion, backwards
        const double k = d_reflections[m] = lower[m];
        require(std::abs(k) < 1, "ar is unstable: its reflection coefficient ", m + 1, " is ", k,
                ", but must lie between -1 and 1");
        const std::vector<double> upper = lower;
        for (int i = 0; i < m; ++i)
            lower[i] = (upper[i] + k * upper[m - 1 - i]) / (1 - k * k);
    }
    set_reflections(d_reflections.data());
    d_ar = ar;
}

ArModel ArModel::jakes(double fdt)
{
    fdt = std::max(fdt, 1e-6); // any slower, and rounding puts the poles on the unit circle
    const double radius = 1 - 2 * fdt;
    return ArModel({2 * radius * std::cos(0.7 * two_pi * fdt), -square(radius)});
}

double ArModel::doppler() const
{
    return std::sqrt(2) * std::acos(d_reflections[0]) / two_pi; // J0(w) is near cos(w / sqrt 2)
}

void ArModel::set_reflections(const double* values)
{
    d_drive_share = 1;
    for (int m = 0; m < order(); ++m) {
        const double k = d_reflections[m] = values[m];
        for (int i = 0, j = m - 1; i <= j; ++i, --j) {
            const double early = d_ar[i], late = d_ar[j];
            d_ar[i] = early - k * late;
            d_ar[j] = late - k * early;
        }
        d_ar[m] = k;
        d_drive_share *= (1 - k) * (1 + k);
        if (m + 1 < order()) {
            d_correlation[m + 1] = 0;
            for (int i = 0; i <= m; ++i)
                d_correlation[m + 1] += d_ar[i] * d_correlation[m - i];
        }
    }
}

} // namespace gr::chantrack
