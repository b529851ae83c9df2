// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

#include <cstdint>

namespace gr::chantrack {

/// Takes a carrier offset, in cycles a sample, out of samples that lie `place` samples after
/// the one whose phase is kept.
inline void derotate(const cfloat* in, int count, double offset, std::int64_t place, cfloat* out)
{
    simd::kernels().shift(as_floats(in), count, -offset * static_cast<double>(place), -offset,
                          as_floats(out));
}

inline double mean_power(const cfloat* samples, int count)
{
    return simd::kernels().moments(as_floats(samples), count).energy / static_cast<float>(count);
}

/// The sum of conj(x[i]) x[i + lag], and that of the mean of their powers.
struct Correlation {
    cdouble product;
    double energy = 0;

    static Correlation of(const cfloat* samples, int lag, int count)
    {
        const simd::Sums sums =
            simd::kernels().lagged(as_floats(samples), as_floats(samples + lag), count);
        return {{sums.re, sums.im}, sums.energy};
    }

    Correlation& operator+=(const Correlation& other)
    {
        product += other.product;
        energy += other.energy;
        return *this;
    }

    /// The squared correlation coefficient, from 0 to 1.
    double coherence() const { return power(product) / (square(energy) + 1e-300); }
};

} // namespace gr::chantrack
