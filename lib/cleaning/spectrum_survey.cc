// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/spectrum_survey.h"

#include <volk/volk.h>

#include <functional>

namespace gr::chantrack {
namespace {

constexpr int bins_per_cell = RunPowers::frame;
/// Hann's window lets a bin take in the noise of so many.
constexpr double noise_bins = 1.5;
/// A frame whose runs differ by more than this holds the edge of a burst, with a wide spectrum.
constexpr float most_unevenness = 8;
/// Frames of one signal differ by less. A tone that adds less hardly shows in a single frame.
constexpr float same_power = 1.15F;
/// What lies 50 dB under the loudest frame harms no constellation.
constexpr float dynamic_range = 1e-5F, least_level = 1e-30F;

/// A line's bin over the level, which noise passes once in 5e8 bins; and over the cells beside it.
constexpr float line_over_level = 20, line_over_sides = 8;
constexpr int side_cells = 3;
/// In one survey. A comb of more is left to later ones.
constexpr std::size_t most_lines = 8;

/// A band starts at a cell so far over the level, where no channel has a peak. It lasts while it
/// is over the second figure, and takes in the cells beside it that are over the third.
constexpr double band_start = 25, band_hold = 8, band_skirt = 3;
constexpr int skirt_cells = 2;
/// The same for a single frame, whose cells scatter more.
constexpr float burst_start = 80;
/// What the mean spectrum keeps in each survey.
constexpr double forgetting = 0.75;

} // namespace

SpectrumSurvey::SpectrumSurvey(const WantedSignal& wanted)
    : d_size(wanted.resolution()),
      d_reach(static_cast<int>(
          std::ceil((wanted.reach > 0 && wanted.reach < 0.5 ? wanted.reach : 0.5) * d_size))),
      d_own_cells(std::max(wanted.occupancy * d_size, 1.0)),
      d_own_line(wanted.line_share() * wanted.occupancy),
      d_fft(bins_per_cell * d_size, Fft::forward),
      d_window(d_fft.size()),
      d_bins(d_fft.size()),
      d_cells(d_size),
      d_sorted(d_size),
      d_sums(d_size),
      d_interference(d_size),
      d_seeds(d_size)
{
    for (int i = 0; i < d_fft.size(); ++i) // of unit energy
        d_window[i] = static_cast<float>((1 - std::cos(two_pi * (i + 0.5) / d_fft.size())) /
                                         std::sqrt(noise_bins * d_fft.size()));
    d_lines.reserve(d_fft.size());
}

void SpectrumSurvey::forget()
{
    std::fill(d_sums.begin(), d_sums.end(), 0);
    std::fill(d_interference.begin(), d_interference.end(), 0);
    d_weight = d_frames = 0;
    d_has_bands = false;
}

void SpectrumSurvey::look(const cfloat* samples, const RunPowers& powers)
{
    const float* quiet = &powers.means[powers.quietest];
    const auto [least, most] = std::minmax_element(quiet, quiet + RunPowers::frame);
    transform(samples, powers,
              *most <= most_unevenness * *least ? powers.quietest : powers.loudest);
    find_lines();
    std::rotate(d_looked_at.begin(), d_looked_at.end() - 1, d_looked_at.end());
    d_looked_at[0] = powers.frame_power(powers.quietest);
}

bool SpectrumSurvey::is_familiar(const RunPowers& powers) const
{
    const float now = powers.frame_power(powers.quietest);
    return std::any_of(d_looked_at.begin(), d_looked_at.end(), [now](float before) {
        return now <= same_power * before && before <= same_power * now;
    });
}

bool SpectrumSurvey::sees_burst(const cfloat* samples, const RunPowers& powers)
{
    transform(samples, powers, powers.loudest);
    return *std::max_element(d_cells.begin(), d_cells.end()) > burst_start * d_level;
}

void SpectrumSurvey::transform(const cfloat* samples, const RunPowers& powers, int run)
{
    volk_32fc_32f_multiply_32fc(d_fft.in(), samples + std::ptrdiff_t{run} * d_size, d_window.data(),
                                d_fft.size());
    d_fft.run();
    volk_32fc_magnitude_squared_32f(d_bins.data(), d_fft.out(), d_fft.size());
    for (int cell = 0; cell < d_size; ++cell) {
        const float* bins = &d_bins[std::size_t{1} * cell * bins_per_cell];
        d_cells[cell] = (bins[0] + bins[1] + bins[2] + bins[3]) / bins_per_cell;
    }
    d_level =
        typical_level(d_cells) + dynamic_range * powers.frame_power(powers.loudest) + least_level;
}

/// The median of as many of the strongest cells as the wanted signal fills.
float SpectrumSurvey::typical_level(const Floats& cells)
{
    auto end = std::copy_n(cells.begin(), d_reach, d_sorted.begin());
    end = std::copy(cells.end() - d_reach, cells.end(), end);
    const auto median = d_sorted.begin() + std::min(static_cast<int>(d_own_cells / 2), d_reach);
    std::nth_element(d_sorted.begin(), median, end, std::greater<>());
    return *median;
}

/// The median of the cells on both sides of a bin's main lobe.
float SpectrumSurvey::level_beside(int bin)
{
    auto end = d_sorted.begin();
    for (int distance = 1; distance <= side_cells; ++distance)
        for (const int side : {-1, 1})
            *end++ = d_cells[wrap((bin + side * bins_per_cell / 2 + d_fft.size()) / bins_per_cell +
                                      side * distance,
                                  d_size)];
    std::nth_element(d_sorted.begin(), d_sorted.begin() + side_cells, end);
    return d_sorted[side_cells];
}

void SpectrumSurvey::find_lines()
{
    const int size = d_fft.size();
    d_lines.clear();
    for (int bin = 0; bin < size; ++bin) {
        if (d_bins[bin] <= line_over_level * d_level)
            continue;
        const float peak = d_bins[bin], before = d_bins[wrap(bin - 1, size)],
                    after = d_bins[wrap(bin + 1, size)], beside = level_beside(bin);
        if (peak < before || peak <= after || peak < line_over_sides * beside)
            continue;
        // The ratio of the amplitudes in Hann's main lobe gives the place between the bins.
        const double between = 2 * (std::sqrt(after) - std::sqrt(before)) /
                               (std::sqrt(before) + 2 * std::sqrt(peak) + std::sqrt(after));
        d_lines.push_back({(bin + between) / size, d_own_line * std::max(d_level, beside)});
    }
    const auto height = [&](const Line& line) {
        return d_bins[wrap(nearest(line.frequency * size), size)];
    };
    std::sort(d_lines.begin(), d_lines.end(),
              [&](const Line& a, const Line& b) { return height(a) > height(b); });
    d_lines.resize(std::min(d_lines.size(), most_lines));
}

void SpectrumSurvey::find_bands()
{
    const double weight = 1.0 / d_level, earlier = forgetting * d_weight;
    d_weight = earlier + weight;
    d_frames = forgetting * d_frames + 1;
    bool any = false;
    for (int cell = 0; cell < d_size; ++cell) {
        const bool held = d_interference[cell] > 0;
        d_sums[cell] = held && d_cells[cell] < stopped * d_interference[cell]
                           ? std::min(weight, earlier) * d_cells[cell]
                           : forgetting * d_sums[cell] + weight * d_cells[cell];
        any |= d_sums[cell] > (held ? band_hold : band_start) * d_frames;
    }
    if (!any && !d_has_bands)
        return;
    for (int cell = 0; cell < d_size; ++cell)
        d_seeds[cell] =
            d_sums[cell] > (d_interference[cell] > 0 ? band_hold : band_start) * d_frames;
    d_has_bands = false;
    for (int cell = 0; cell < d_size; ++cell) {
        bool near_seed = false;
        for (int distance = -skirt_cells; distance <= skirt_cells; ++distance)
            near_seed |= d_seeds[wrap(cell + distance, d_size)];
        const bool inside = near_seed && d_sums[cell] > band_skirt * d_frames;
        d_interference[cell] =
            inside ? static_cast<float>((d_sums[cell] - d_frames) / d_weight) : 0;
        d_has_bands |= inside;
    }
}

void SpectrumSurvey::list_bands(const Floats& measured, std::vector<Interferer>& interferers) const
{
    for (int first = 0; d_has_bands && first < d_size; ++first) {
        if (d_interference[first] == 0 || d_interference[wrap(first - 1, d_size)] > 0)
            continue;
        double total = 0, moment = 0, squares = 0;
        for (int i = 0; d_interference[(first + i) % d_size] > 0; ++i) {
            const int cell = (first + i) % d_size;
            const double level = std::max(d_interference[cell], measured[cell]);
            total += level;
            moment += level * i;
            squares += level * i * i;
        }
        // The width is that of a flat band with the same spread. A cell's first bin is its edge.
        const double middle = moment / total, centre = (bins_per_cell - 1.0) / 2 / bins_per_cell;
        const double width = std::sqrt(std::max(12 * (squares / total - square(middle)) - 1, 1.0));
        interferers.push_back({std::remainder((first + middle + centre) / d_size, 1),
                               width / d_size, decibels(total / d_size)});
    }
}

} // namespace gr::chantrack
