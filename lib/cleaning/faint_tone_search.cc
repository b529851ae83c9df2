// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/faint_tone_search.h"

#include <volk/volk.h>

namespace gr::chantrack {
namespace {

/// Surveys in a stretch. A bin is then 1/256 of a carrier wide.
constexpr int stretch_surveys = 8;
constexpr int bins_per_cell = stretch_surveys * RunPowers::count;
/// Surveys between stretches that show nothing, at most. A look then costs 1 % of a receiver's
/// time.
constexpr int longest_rest = 192;
/// The loudest frame over the quietest, in a survey with a gap. The SpectrumSurvey sees more there.
constexpr float gap_depth = 16;
/// A peak over the mean bin of its cell, which noise passes in one stretch of 70.
constexpr float peak_over_cell = 14;
/// A tone with less of the whole power could not be followed under the signal.
constexpr float least_share = 5e-4F;
/// So many other peaks of this height on one comb are regular data. Noise makes them once in 1e4.
constexpr int regular_peaks = 3;
constexpr float comb_over_cell = 8;
/// Peaks that are examined, from the strongest; regular data makes hundreds.
constexpr std::size_t most_peaks = 24;

} // namespace

FaintToneSearch::FaintToneSearch(const WantedSignal& wanted)
    : d_run(wanted.resolution()),
      d_symbol_len(wanted.symbol_len),
      d_has_prefix(wanted.symbol_len > wanted.fft_len + 1),
      d_residual(wanted),
      d_cells(d_run)
{
}

const std::vector<FaintToneSearch::Tone>& FaintToneSearch::survey(const cfloat* samples,
                                                                  const RunPowers& powers)
{
    d_tones.clear();
    d_wait = std::max(d_wait - 1, -1);
    if (d_wait >= 0 || !d_has_prefix ||
        powers.frame_power(powers.loudest) >= gap_depth * powers.frame_power(powers.quietest)) {
        interrupt();
        return d_tones;
    }
    const int interval = RunPowers::count * d_run;
    if (!d_fft) {
        d_fft = std::make_unique<Fft>(stretch_surveys * interval, Fft::forward);
        d_bins.resize(d_fft->size());
    }
    std::copy_n(samples, interval, d_fft->in() + std::ptrdiff_t{d_filled} * interval);
    if (++d_filled < stretch_surveys)
        return d_tones;

    find_peaks();
    if (!d_peaks.empty())
        d_residual.measure(stretch(), stretch_len(), interval);
    for (const int bin : d_peaks)
        examine(bin);
    d_filled = 0;
    d_wait = d_rest = std::clamp(2 * d_rest, stretch_surveys, longest_rest);
    return d_tones;
}

void FaintToneSearch::find_peaks()
{
    const int size = d_fft->size();
    d_fft->run();
    volk_32fc_magnitude_squared_32f(d_bins.data(), d_fft->out(), size);
    const double least = least_share * mean_power(stretch(), size) * square<double>(size);
    d_peaks.clear();
    for (int cell = 0; cell < d_run; ++cell) {
        const int first = cell * bins_per_cell;
        float peak = 0;
        simd::kernels().run_powers(as_floats(d_fft->out() + first), bins_per_cell, 1,
                                   &d_cells[cell], &peak);
        const double limit = std::max<double>(peak_over_cell * d_cells[cell], least);
        for (int bin = first; peak > limit && bin < first + bins_per_cell; ++bin)
            if (d_bins[bin] > limit && d_bins[bin] >= d_bins[wrap(bin - 1, size)] &&
                d_bins[bin] > d_bins[wrap(bin + 1, size)])
                d_peaks.push_back(bin);
    }
    std::sort(d_peaks.begin(), d_peaks.end(), [&](int a, int b) { return d_bins[a] > d_bins[b]; });
    d_peaks.resize(std::min(d_peaks.size(), most_peaks));
    d_peaks.erase(std::remove_if(d_peaks.begin(), d_peaks.end(),
                                 [this](int bin) { return !stands_alone(bin); }),
                  d_peaks.end());
}

/// Regular data makes a comb of lines, a symbol rate apart. So does a steady carrier, whose side
/// lines each have a stronger one beside them.
bool FaintToneSearch::stands_alone(int bin) const
{
    const int size = d_fft->size();
    int peaks = 0;
    for (int line = 1; line < d_symbol_len; ++line) {
        const int place = (bin + nearest(1.0 * line * size / d_symbol_len)) % size;
        const float height =
            std::max({d_bins[wrap(place - 1, size)], d_bins[place], d_bins[wrap(place + 1, size)]});
        if ((line == 1 || line == d_symbol_len - 1) && height > d_bins[bin])
            return false;
        peaks += height > comb_over_cell * d_cells[place / bins_per_cell] ? 1 : 0;
    }
    return peaks < regular_peaks;
}

void FaintToneSearch::examine(int bin)
{
    const int size = d_fft->size();
    const cdouble before = d_fft->out()[wrap(bin - 1, size)], peak = d_fft->out()[bin],
                  after = d_fft->out()[wrap(bin + 1, size)];
    // Jacobsen's estimate of the place between the bins, and the bin's response to a tone there.
    const double between =
        std::clamp(((before - after) / (2.0 * peak - before - after)).real(), -0.5, 0.5);
    const double angle = pi * between, response = angle == 0 ? 1 : std::sin(angle) / angle;
    const cdouble amplitude = peak * std::polar(1 / (response * size), -angle);
    const double frequency = (bin + between) / size;
    if (d_residual.holds(frequency, amplitude))
        d_tones.push_back({frequency, power(amplitude)});
}

} // namespace gr::chantrack
