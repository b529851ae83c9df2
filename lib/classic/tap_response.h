// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

namespace gr::chantrack {

/// The response over a band of `count` taps, of which the first has the delay `first`.
class TapResponse
{
public:
    TapResponse(const Band& band, int first, int count)
        : d_band(band),
          d_first(first),
          d_count(count),
          d_fft(band.fft_len(), Fft::forward),
          d_weights(2 * count)
    {
        if (count > most_summed)
            return;
        d_rows.resize(2 * count * band.size());
        for (int tap = 0; tap < count; ++tap)
            for (int i = 0; i < band.span(); ++i) {
                const double cycles = 1.0 * (first + tap) * (band.first() + i) / band.fft_len();
                const cfloat turn = phasor(two_pi * std::remainder(cycles, 1));
                d_rows[2 * tap * band.size() + i] = turn.real();
                d_rows[(2 * tap + 1) * band.size() + i] = turn.imag();
            }
    }

    void run(const cfloat* taps, Split& response)
    {
        if (d_rows.empty()) {
            std::copy_n(taps, d_count, d_fft.in() + d_first);
            d_fft.run();
            d_band.gather(d_fft.out(), response);
            return;
        }
        for (int tap = 0; tap < d_count; ++tap) {
            d_weights.set(2 * tap, taps[tap]);
            d_weights.set(2 * tap + 1, {taps[tap].imag(), -taps[tap].real()});
        }
        simd::kernels().synthesize(d_rows.data(), d_band.size(), 2 * d_count, d_weights.in(),
                                   response.out());
    }

private:
    static constexpr int most_summed = 6; // beyond that, an FFT is quicker

    const Band& d_band;
    int d_first, d_count;
    Fft d_fft;
    Floats d_rows; // a cosine and a sine for each tap
    Split d_weights;
};

} // namespace gr::chantrack
