// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/band.h"

namespace gr::chantrack {

/// The leakage between carriers from a channel that changes along a straight line in a symbol.
class Leakage
{
public:
    explicit Leakage(const Band& band)
        : d_band(band), d_inverse(band.fft_len(), Fft::inverse), d_forward(band.fft_len(), Fft::forward),
          d_time(band.fft_len()), d_work(band.size())
    {
        const int size = band.fft_len();
        for (int i = 0; i < size; ++i)
            d_time[i] = static_cast<float>((i - (size - 1) / 2.0) / band.symbol_len() / size);
    }

    /// Its power over that of the channel's change from one symbol to the next.
    double share() const { return square(1.0 * d_band.fft_len() / d_band.symbol_len()) / 12; }

    /// out = carriers less the leakage of `sent` through `slope`. All three are seen from
    /// `delay` samples after the start of the FFT.
    void cancel(const Split& carriers, const Split& sent, const Split& slope, double delay, Split& out)
    {
        const auto& simd = simd::kernels();
        simd.multiply(sent.in(), slope.in(), false, d_band.size(), d_work.out());
        d_band.rotate(d_work, delay, 0, 1, d_work);
        d_band.scatter(d_work, d_inverse.in());
        d_inverse.run();
        for (int i = 0; i < d_band.fft_len(); ++i)
            d_forward.in()[i] = d_inverse.out()[i] * d_time[i];
        d_forward.run();
        d_band.gather(d_forward.out(), d_work);
        d_band.rotate(d_work, -delay, 0, 1, d_work);
        simd.subtract(carriers.in(), d_work.in(), 1, d_band.size(), out.out());
    }

private:
    const Band& d_band;
    Fft d_inverse, d_forward;
    Floats d_time;
    Split d_work;
};

} // namespace gr::chantrack
