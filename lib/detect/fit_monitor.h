// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

#include <utility>

namespace gr::chantrack {

/// Finds stretches of the band where the decisions keep fitting far worse than elsewhere. The
/// estimate there has locked to wrong points, or something interferes.
class FitMonitor
{
public:
    explicit FitMonitor(const Band& band)
        : d_band(band),
          d_misfits((band.span() + cell - 1) / cell, 1),
          d_sorted(d_misfits)
    {
    }

    bool suspect() const { return d_suspect; }

    void clear()
    {
        if (std::exchange(d_used, false))
            std::fill(d_misfits.begin(), d_misfits.end(), 1.0F);
        d_suspect = false;
    }

    void add(const Decisions& decisions, float noise)
    {
        int i = 0;
        for (float& misfit : d_misfits) {
            float sum = 0, weight = 1e-9F;
            for (const int end = i + cell; i < end; ++i) {
                sum += power(decisions.gradient[i]);
                weight += decisions.weight[i];
            }
            misfit += 0.2F * (std::min(sum / (weight * noise), 12.0F) - misfit);
        }
        d_sorted = d_misfits;
        const auto middle = d_sorted.begin() + static_cast<std::ptrdiff_t>(d_sorted.size() / 2);
        std::nth_element(d_sorted.begin(), middle, d_sorted.end());
        d_usual = std::max(*middle, 0.3F);
        d_suspect = *std::max_element(middle, d_sorted.end()) > 3 * d_usual;
        d_used = true;
    }

    /// A factor on each carrier's variance. Wrong points lie close by, so a misfit shows only a
    /// small part of the error.
    void shape(Floats& factors) const
    {
        const int cells = static_cast<int>(d_misfits.size());
        for (int i = 0; i < d_band.size(); ++i) {
            const auto near = d_misfits.begin() + std::clamp(i / cell - 1, 0, cells - 1);
            const float misfit =
                *std::max_element(near, d_misfits.begin() + std::min(i / cell + 2, cells)) /
                d_usual;
            factors[i] = misfit > 3 ? square(misfit) : 1;
        }
    }

private:
    static constexpr int cell = 4; // carriers that are judged together

    const Band& d_band;
    std::vector<float> d_misfits, d_sorted;
    float d_usual = 1;
    bool d_suspect = false, d_used = false;
};

} // namespace gr::chantrack
