// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/cell_leakage.h"

#include <gnuradio/chantrack/resource_grid.h>

namespace gr::chantrack {
namespace {

/// A carrier leaks 3 / (pi d)^2 of all its leakage to each of those d away. Beyond this reach, the
/// band's mean stands in.
constexpr int reach = 4;
/// Evidence, as leakage over noise summed over known cells, that halves the doubt about whether
/// there is any; and that is remembered.
constexpr double first_evidence = 4, remembered_evidence = 1e4;

} // namespace

CellLeakage::CellLeakage(const Band& band, double unknown_power)
    : d_band(band),
      d_unknown_power(static_cast<float>(unknown_power)),
      d_leakage(band),
      d_points(band.size()),
      d_leaked(band.size()),
      d_doubt(band.size() + 2 * reach)
{
}

double CellLeakage::mean_power(double slope_energy) const
{
    return d_leakage.share() * slope_energy / d_band.active() * d_unknown_power;
}

/// A cell of unknown content is taken to be Gaussian.
void CellLeakage::guess_points(const Cells& cells)
{
    d_points.assign(cells.sent, d_band.size());
    std::copy(cells.uncertainty.begin(), cells.uncertainty.end(), d_doubt.begin() + reach);
    const Floats& kinds = cells.plan.mixture()->kinds;
    for (int i = 0; i < d_band.span(); ++i)
        if (kinds[i] == ResourceGrid::unknown) {
            const float noise = cells.noise[i] + cells.variance[i] * d_unknown_power;
            const float gain = 1 / (power(cells.channel[i]) + noise / d_unknown_power);
            d_points.set(i, times(cells.received[i], std::conj(cells.channel[i])) * gain);
            d_doubt[reach + i] = noise * gain;
        }
}

void CellLeakage::learn_share(const Cells& cells)
{
    for (const int i : cells.plan.pilots()) {
        const cfloat error = cells.received[i] - times(cells.plan.known()[i], cells.cavity[i]);
        const float weight = 1 / (cells.noise[i] + cells.cavity_variance[i]);
        d_shown -= weight * times(error, std::conj(d_leaked[i])).real();
        d_expected += weight * power(d_leaked[i]);
    }
    const double kept = std::min(remembered_evidence / (d_expected + 1e-30), 1.0);
    d_shown *= kept;
    d_expected *= kept;
}

void CellLeakage::add_rest(const Split& slope, float share, Cells& cells)
{
    const simd::In s = slope.in();
    const int size = d_band.size();
    const auto scale = static_cast<float>(square(share) * d_leakage.share());
    float *const doubt = d_doubt.data() + reach, *const noise = cells.noise.data();
    float total = 0, far = 1;
#pragma omp simd reduction(+ : total)
    for (int i = 0; i < size; ++i) {
        doubt[i] *= scale * (square(s.re[i]) + square(s.im[i]));
        total += doubt[i];
    }
    for (int away = 1; away <= reach; ++away) {
        const auto part = static_cast<float>(3 / square(pi * away));
        far -= 2 * part;
#pragma omp simd
        for (int i = 0; i < size; ++i)
            noise[i] += part * (doubt[i - away] + doubt[i + away]);
    }
    for (int i = 0; i < size; ++i)
        noise[i] += far * total / static_cast<float>(d_band.active());
}

void CellLeakage::cancel(Cells& cells, const Split& slope, double delay, bool certain)
{
    guess_points(cells);
    d_leaked.clear();
    d_leakage.cancel(d_leaked, d_points, slope, delay, d_leaked); // its negative
    if (!certain)
        learn_share(cells);
    const auto share = static_cast<float>(
        certain ? 1 : std::clamp(d_shown / (d_expected + first_evidence), 0.0, 1.0));
    accumulate(d_leaked.in(), share, d_band.size(), cells.received.out());
    add_rest(slope, share, cells);
}

} // namespace gr::chantrack
