// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <boost/random/normal_distribution.hpp>

#include <cstdint>
#include <random>

namespace gr::chantrack {

/// One of several independent streams that a seed gives. Each use of randomness takes its own,
/// so that neither the order of calls nor another setting changes what it draws.
class Random
{
public:
    enum Stream : std::uint32_t { taps, ray, noise, impulses, phase_noise, emitters };

    /// The `index` tells several uses of the last stream apart.
    Random(std::uint64_t seed, Stream stream, std::uint32_t index = 0)
        : d_engine(seeded(seed, stream + index))
    {
    }

    double uniform() { return static_cast<double>(d_engine() >> 11U) * 0x1p-53; }
    double normal() { return d_normal(d_engine); }
    /// Circular, of unit variance.
    cdouble gaussian()
    {
        const double re = normal();
        return cdouble(re, normal()) * std::sqrt(0.5);
    }

private:
    static std::mt19937_64 seeded(std::uint64_t seed, std::uint32_t stream)
    {
        std::seed_seq words{static_cast<std::uint32_t>(seed),
                            static_cast<std::uint32_t>(seed >> 32U), stream};
        return std::mt19937_64(words);
    }

    std::mt19937_64 d_engine;
    boost::random::normal_distribution<double> d_normal; // a ziggurat: faster than std's
};

/// A seed for each of several like things, of which the first keeps `seed`. The step is 2^64 over
/// the golden ratio, so that seeds which users count up never meet.
constexpr std::uint64_t nth_seed(std::uint64_t seed, std::size_t index)
{
    return seed + index * 0x9E3779B97F4A7C15U;
}

} // namespace gr::chantrack
