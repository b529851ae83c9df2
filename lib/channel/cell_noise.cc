// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/cell_noise.h"

namespace gr::chantrack {
namespace {

/// At a start, a symbol counts as no more than this many times the median.
constexpr double largest_ratio = 4;

} // namespace

/// At the likeliest variance, the misfits average 1 when each is weighted by the share that the
/// noise has in its error.
CellNoise::Sample CellNoise::measure(const Cells& cells, bool known_only) const
{
    const simd::In known = cells.plan.known().in(), sent = cells.sent.in();
    const float *data = cells.plan.data().data(), *noise = cells.noise.data(),
                *spread = cells.cavity_variance.data(), *doubt = cells.uncertainty.data(),
                *misfit = cells.misfit.data();
    const float data_weight = known_only ? 0 : 1;
    float total = 0, weights = 0, squares = 0;
#pragma omp simd reduction(+ : total, weights, squares)
    for (int i = 0; i < d_band.size(); ++i) {
        const float counts =
            square(known.re[i]) + square(known.im[i]) > 0 ? 1 : data_weight * data[i];
        const float size = square(sent.re[i]) + square(sent.im[i]) + doubt[i];
        const float weight = counts * cells.usual_noise / (noise[i] + spread[i] * size);
        total += weight * misfit[i];
        weights += weight;
        squares += square(weight);
    }
    if (!(squares > 0) || !std::isfinite(total))
        return {};
    return {std::max<double>(cells.usual_noise * total / weights, d_least),
            std::max(nearest(square(weights) / squares), 1), weights};
}

void CellNoise::restart(std::vector<Sample> samples, std::optional<double> told)
{
    d_meter.reset(told);
    std::sort(samples.begin(), samples.end(),
              [](const Sample& a, const Sample& b) { return a.variance < b.variance; });
    int freedom = 0, passed = 0;
    for (const Sample& sample : samples)
        freedom += sample.freedom;
    double total = 0, median = 0;
    for (const Sample& sample : samples) {
        median = 2 * passed <= freedom ? sample.variance : median;
        passed += sample.freedom;
        total += std::min(sample.variance, largest_ratio * median) * sample.freedom;
    }
    for (const Sample& sample : samples)
        if (sample.freedom > 0)
            d_meter.add(total / freedom, sample.freedom);
}

void CellNoise::add(const Cells& cells, Sample sample)
{
    if (sample.freedom == 0)
        return;
    if (of_symbol(sample) == usual() && d_profile.wants_symbol())
        d_profile.add(cells.misfit);
    d_meter.add(sample.variance, sample.freedom);
}

double CellNoise::of_symbol(Sample sample) const
{
    return sample.freedom > 0
               ? std::max(d_meter.of_symbol(sample.variance, sample.freedom), d_least)
               : usual();
}

} // namespace gr::chantrack
