// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/band_filter.h"

#include <volk/volk.h>

#include <numeric>

namespace gr::chantrack {
namespace {

/// With this many, a neighbour 20 dB over the signal and 3 carriers off leaks under its noise.
constexpr int bins_per_cell = 8;
/// A bin so far over the level is cut at once, since bursts and hops come between the surveys.
constexpr float ceiling = 50;

} // namespace

BandFilter::BandFilter(const WantedSignal& wanted)
    : d_forward(bins_per_cell * wanted.resolution(), Fft::forward),
      d_inverse(d_forward.size(), Fft::inverse),
      d_window(d_forward.size()),
      d_powers(d_forward.size()),
      d_removed(d_forward.size()),
      d_overlap(hop()),
      d_out(hop())
{
    for (int i = 0; i < d_forward.size(); ++i) // of unit energy; its squares add up evenly
        d_window[i] =
            static_cast<float>(std::sin(pi * (i + 0.5) / d_forward.size()) / std::sqrt(hop()));
}

/// Of the wanted signal, from the cells that are free.
float BandFilter::level(const SpectrumSurvey& survey) const
{
    const Floats& interference = survey.interference();
    float total = 0;
    int free = 0;
    for (int cell = 0; cell < static_cast<int>(interference.size()); ++cell)
        if (interference[cell] == 0 && survey.within_reach(cell)) {
            const float* bins = &d_powers[std::size_t{1} * cell * bins_per_cell];
            total += std::reduce(bins, bins + bins_per_cell);
            ++free;
        }
    return static_cast<float>(total / bins_per_cell /
                              std::clamp<double>(free, 1, survey.own_cells()));
}

const cfloat* BandFilter::filter(const cfloat* samples, const SpectrumSurvey& survey)
{
    const int size = d_forward.size();
    volk_32fc_32f_multiply_32fc(d_forward.in(), samples, d_window.data(), size);
    d_forward.run();
    volk_32fc_magnitude_squared_32f(d_powers.data(), d_forward.out(), size);
    const float wanted = level(survey) + std::numeric_limits<float>::min();
    const float* known = survey.interference().data();
    float* shares = d_powers.data(); // that are removed, with the two FFTs' gain undone
    for (int cell = 0; cell < size / bins_per_cell; ++cell, shares += bins_per_cell)
#pragma omp simd
        for (int i = 0; i < bins_per_cell; ++i) {
            const float interference =
                std::max(known[cell], shares[i] > ceiling * wanted ? shares[i] : 0);
            shares[i] = 0.5F * interference / (interference + wanted);
        }
    volk_32fc_32f_multiply_32fc(d_inverse.in(), d_forward.out(), d_powers.data(), size);
    d_inverse.run();
    volk_32fc_32f_multiply_32fc(d_removed.data(), d_inverse.out(), d_window.data(), size);
    for (int i = 0; i < hop(); ++i)
        d_out[i] = samples[i] - d_removed[i] - d_overlap[i];
    std::copy_n(d_removed.begin() + hop(), hop(), d_overlap.begin());
    return d_out.data();
}

} // namespace gr::chantrack
