// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/matched_filter.h"

#include "base/derotate.h"

#include <volk/volk.h>

namespace gr::chantrack {
namespace {

/// A block is at least this many times the waveform, so that most of its output is valid.
constexpr int blocks_over_waveform = 3;
/// Noise passes the threshold in about one window in 500, where a closer look costs as much as
/// 100 samples of the filter.
constexpr double threshold_deviations = 2.9;
/// Spacings. A filter that is off by this much loses under 0.1 dB.
constexpr double tolerated_offset = 0.03;
/// The rounding of a strong burst must not look like a peak in the silence beside it.
constexpr double dynamic_range = 1e-10;

std::vector<cfloat> waveform(const Band& band, const SymbolRows& rows)
{
    Fft inverse(band.fft_len(), Fft::inverse);
    Split carriers(band.size());
    std::vector<cfloat> samples;
    for (const auto& row : rows) {
        band.load(row.data(), carriers);
        band.scatter(carriers, inverse.in());
        inverse.run();
        for (int i = -band.cp_len(); i < band.fft_len(); ++i)
            samples.push_back(inverse.out()[wrap(i, band.fft_len())]);
    }
    double energy = 0;
    for (const cfloat sample : samples)
        energy += power(cdouble(sample));
    for (cfloat& sample : samples)
        sample /= static_cast<float>(std::sqrt(energy));
    return samples;
}

int power_of_two_from(int least)
{
    int size = 1;
    while (size < least)
        size *= 2;
    return size;
}

/// A usual channel fills a quarter of the prefix, and a narrow band blurs it further.
int bin_len_for(const Band& band)
{
    const int blur = std::max(band.cp_len() / 4, band.fft_len() / band.span());
    return power_of_two_from(std::min(blur, band.fft_len() / 8));
}

/// A quantile of the mean of `count` exponential values, by Wilson and Hilferty's cube.
double gamma_quantile(double count, double deviations)
{
    const double variance = 1 / (9 * count);
    return std::pow(1 - variance + deviations * std::sqrt(variance), 3);
}

} // namespace

MatchedFilter::MatchedFilter(const Band& band, const SymbolRows& sync_words)
    : d_fft_len(band.fft_len()),
      d_waveform(waveform(band, sync_words)),
      d_turned(d_waveform.size()),
      d_forward(power_of_two_from(blocks_over_waveform * static_cast<int>(d_waveform.size())),
                Fft::forward),
      d_inverse(block(), Fft::inverse),
      d_response(block()),
      d_bin_len(bin_len_for(band)),
      d_bins((block() - static_cast<int>(d_waveform.size())) / d_bin_len - 1),
      d_threshold(gamma_quantile(std::max(2.0 * d_bin_len * band.active() / band.fft_len(), 1.0),
                                 threshold_deviations)),
      d_powers(block()),
      d_pairs(block()),
      d_heights(d_bins),
      d_energies(block() / d_bin_len + 1)
{
    d_peaks.reserve(d_bins);
}

void MatchedFilter::tune(const std::vector<double>& offsets)
{
    const auto close = [](double a, double b) { return std::abs(a - b) < tolerated_offset; };
    if (std::equal(offsets.begin(), offsets.end(), d_offsets.begin(), d_offsets.end(), close))
        return;
    d_offsets = offsets;
    const int length = static_cast<int>(d_waveform.size());
    d_forward.clear();
    for (const double offset : offsets) {
        // In phase at their middles, the waveforms of close offsets cannot cancel.
        derotate(d_waveform.data(), length, -offset / d_fft_len, -length / 2, d_turned.data());
        for (int i = 0; i < length; ++i)
            d_forward.in()[i] += d_turned[i];
    }
    d_forward.run();
    for (int i = 0; i < block(); ++i)
        d_response[i] = std::conj(d_forward.out()[i]) / static_cast<float>(block());
}

void MatchedFilter::correlate(const cfloat* samples)
{
    const int size = block();
    std::copy_n(samples, size, d_forward.in());
    d_forward.run();
    volk_32fc_x2_multiply_32fc(d_inverse.in(), d_forward.out(), d_response.data(), size);
    d_inverse.run();
}

/// Leaves the energy of each bin of `values` in d_powers. Adding neighbours in pairs vectorises.
void MatchedFilter::add_up_bins(const cfloat* values, int bins)
{
    volk_32fc_magnitude_squared_32f(d_powers.data(), values, bins * d_bin_len);
    for (long count = bins * d_bin_len / 2; count >= bins; count /= 2) {
        for (long i = 0; i < count; ++i)
            d_pairs[i] = d_powers[2 * i] + d_powers[2 * i + 1];
        std::swap(d_powers, d_pairs);
    }
}

/// The correlation's power in each window, over the energy of the samples that gave it, so that
/// a loud payload does not outweigh the weak words before it. Returns the mean.
float MatchedFilter::measure_heights(const cfloat* samples)
{
    add_up_bins(samples, block() / d_bin_len);
    double energy = 0;
    for (std::size_t bin = 1; bin < d_energies.size(); ++bin)
        d_energies[bin] = energy += d_powers[bin - 1];
    const double least = dynamic_range * energy + std::numeric_limits<float>::min();
    const int span = static_cast<int>(d_waveform.size()) / d_bin_len + 2;

    add_up_bins(d_inverse.out(), d_bins + 1);
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (int bin = 0; bin < d_bins; ++bin) {
        d_heights[bin] = (d_powers[bin] + d_powers[bin + 1]) /
                         static_cast<float>(d_energies[bin + span] - d_energies[bin] + least);
        total += d_heights[bin];
    }
    return total / static_cast<float>(d_bins);
}

const std::vector<int>& MatchedFilter::scan(const cfloat* samples)
{
    correlate(samples);
    // The block's own mean is the measure of the noise, whatever the noise's spectrum.
    const auto least = static_cast<float>(d_threshold * measure_heights(samples));
    d_peaks.clear();
    for (int bin = 0; bin < d_bins; ++bin)
        if (d_heights[bin] > least && (bin == 0 || d_heights[bin] > d_heights[bin - 1]) &&
            (bin + 1 == d_bins || d_heights[bin] >= d_heights[bin + 1]))
            d_peaks.push_back((bin + 1) * d_bin_len);
    return d_peaks;
}

} // namespace gr::chantrack
