// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/band_filter.h"

#include <volk/volk.h>

#include <numeric>

namespace gr::chantrack {
namespace {

/// With this many, a neighbour 20 dB over the signal and 3 carriers off leaks under its noise.
constexpr int bins_per_cell = 8;
/// A cell so far over the level is cut at once, and so are those beside it from the second figure.
constexpr float ceiling = 25, skirt = 4;
/// Frames over which the interference is averaged for the status.
constexpr float memory = 32;

} // namespace

BandFilter::BandFilter(const WantedSignal& wanted)
    : d_forward(bins_per_cell * wanted.resolution(), Fft::forward),
      d_inverse(d_forward.size(), Fft::inverse),
      d_window(d_forward.size()),
      d_bins(d_forward.size()),
      d_cells(wanted.resolution()),
      d_interference(d_cells.size()),
      d_removed(d_forward.size()),
      d_overlap(hop()),
      d_out(hop())
{
    for (int i = 0; i < d_forward.size(); ++i) // of unit energy; its squares add up evenly
        d_window[i] =
            static_cast<float>(std::sin(pi * (i + 0.5) / d_forward.size()) / std::sqrt(hop()));
}

/// Turns the bins' powers into the share of each that is removed, over the gain of the two FFTs.
void BandFilter::find_shares(SpectrumSurvey& survey)
{
    const auto count = static_cast<int>(d_cells.size());
    const auto bins = [this](std::size_t cell) { return &d_bins[cell * bins_per_cell]; };
    for (int cell = 0; cell < count; ++cell)
        d_cells[cell] = std::reduce(bins(cell), bins(cell) + bins_per_cell) / bins_per_cell;
    const float level = survey.typical_level(d_cells) + std::numeric_limits<float>::min();
    float total = level, removed = 0;
    for (int cell = 0; cell < count; ++cell) {
        const float highest = std::max({d_cells[cell > 0 ? cell - 1 : count - 1], d_cells[cell],
                                        d_cells[cell + 1 < count ? cell + 1 : 0]});
        const bool towers = highest > ceiling * level && d_cells[cell] > skirt * level;
        const float known = survey.interference()[cell];
        const float interference =
            std::max(d_cells[cell] < SpectrumSurvey::stopped * known ? 0 : known,
                     towers ? d_cells[cell] : 0);
        const float share = interference / (interference + level);
        std::fill_n(bins(cell), bins_per_cell, share / 2);
        d_interference[cell] += (share * d_cells[cell] - d_interference[cell]) / memory;
        total += d_cells[cell];
        removed += share * d_cells[cell];
    }
    d_passed += (1 - removed / total - d_passed) / memory;
}

const cfloat* BandFilter::filter(const cfloat* samples, SpectrumSurvey& survey)
{
    const int size = d_forward.size();
    volk_32fc_32f_multiply_32fc(d_forward.in(), samples, d_window.data(), size);
    d_forward.run();
    volk_32fc_magnitude_squared_32f(d_bins.data(), d_forward.out(), size);
    find_shares(survey);
    volk_32fc_32f_multiply_32fc(d_inverse.in(), d_forward.out(), d_bins.data(), size);
    d_inverse.run();
    volk_32fc_32f_multiply_32fc(d_removed.data(), d_inverse.out(), d_window.data(), size);
    for (int i = 0; i < hop(); ++i)
        d_out[i] = samples[i] - d_removed[i] - d_overlap[i];
    std::copy_n(d_removed.begin() + hop(), hop(), d_overlap.begin());
    return d_out.data();
}

} // namespace gr::chantrack
