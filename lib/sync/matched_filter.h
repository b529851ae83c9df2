// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

namespace gr::chantrack {

/// Correlates a stream with the waveform of the sync words, by overlap-save, and points out the
/// places that deserve a closer look. It needs the carrier offset to a tenth of a spacing.
class MatchedFilter
{
public:
    MatchedFilter(const Band& band, const SymbolRows& sync_words);

    /// Samples that a scan reads.
    int block() const { return d_forward.size(); }
    /// Samples from one block to the next.
    int advance() const { return d_bins * d_bin_len; }

    /// Matches all these offsets at once, in carrier spacings. Each adds its noise to the others'.
    void tune(const std::vector<double>& offsets);
    /// The middles of the paths of possible sync words, in samples from `samples`, in order.
    const std::vector<int>& scan(const cfloat* samples);

private:
    void correlate(const cfloat* samples);
    void add_up_bins(const cfloat* values, int bins);
    float measure_heights(const cfloat* samples);

    int d_fft_len;
    std::vector<cfloat> d_waveform, d_turned;
    Fft d_forward, d_inverse;
    volk::vector<cfloat> d_response;
    int d_bin_len; // delays whose powers are added; two bins make a window
    int d_bins;    // in advance()
    double d_threshold;
    std::vector<double> d_offsets;
    Floats d_powers, d_pairs, d_heights;
    std::vector<double> d_energies; // of the samples before each bin
    std::vector<int> d_peaks;
};

} // namespace gr::chantrack
