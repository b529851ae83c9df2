// SPDX-License-Identifier: GPL-3.0-or-later
#include "filters/evidence.h"

namespace gr::chantrack {

void Measurements::factor(const Evidence& evidence)
{
    const int taps = evidence.taps;
    residual = evidence.energy;
    freedom = evidence.count;
    for (int i = 0; i < taps; ++i) {
        cdouble* row = rows[i];
        std::copy(evidence.gram[i] + i, evidence.gram[i] + taps, row + i);

        for (int k = 0; k < i; ++k) {
            const cdouble share = std::conj(rows[k][i]) * weights[k];
            for (int j = i; j < taps; ++j)
                row[j] -= times(share, rows[k][j]);
        }
        // The gram comes from single-precision sums: a pivot near their rounding means nothing.
        const bool covered = row[i].real() > 1e-4 * evidence.gram[i][i].real();
        weights[i] = covered ? row[i].real() : 0;
        const double inverse = covered ? 1 / weights[i] : 0;
        for (int j = i; j < taps; ++j)
            row[j] *= inverse;
        freedom -= covered ? 1 : 0;
    }
    set_gradient(evidence.gradient);
    for (int i = 0; i < taps; ++i)
        residual -= weights[i] * power(values[i]);
    residual = std::max(residual, 0.0);
}

void Measurements::set_gradient(const std::vector<cdouble>& gradient)
{
    for (int i = 0; i < static_cast<int>(values.size()); ++i) {
        cdouble value = gradient[i];
        for (int k = 0; k < i; ++k)
            value -= times(std::conj(rows[k][i]) * weights[k], values[k]);
        values[i] = weights[i] > 0 ? value / weights[i] : 0;
    }
}

void Measurements::solve(std::vector<cdouble>& change) const
{
    const int taps = static_cast<int>(values.size());
    for (int i = taps - 1; i >= 0; --i) {
        change[i] = values[i];
        for (int j = i + 1; j < taps; ++j)
            change[i] -= times(rows[i][j], change[j]);
    }
}

} // namespace gr::chantrack
