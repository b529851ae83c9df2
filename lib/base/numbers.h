// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cmath>
#include <complex>
#include <limits>

namespace gr::chantrack {

using cfloat = std::complex<float>;
using cdouble = std::complex<double>;

constexpr double pi = 3.14159265358979323846;
constexpr double two_pi = 2 * pi;
constexpr double infinity = std::numeric_limits<double>::infinity();
constexpr float infinity_f = std::numeric_limits<float>::infinity();

template <typename T>
constexpr T square(T value)
{
    return value * value;
}

/// Squared magnitude. std::norm goes through a square root unless fast-math is on.
template <typename T>
constexpr T power(std::complex<T> value)
{
    return value.real() * value.real() + value.imag() * value.imag();
}

/// The product without the standard's recovery of infinities, which stops vectorisation.
template <typename T>
constexpr std::complex<T> times(std::complex<T> a, std::complex<T> b)
{
    return {a.real() * b.real() - a.imag() * b.imag(), a.real() * b.imag() + a.imag() * b.real()};
}

/// Up to so many radians, as most corrections are, three terms of a series are exact in single
/// precision, and far quicker than a call.
constexpr float small_angle = 0.08F;

inline cfloat phasor(double radians)
{
    const auto x = static_cast<float>(radians), q = x * x;
    return q < square(small_angle) ? cfloat(1 - q * (0.5F - q * (1 / 24.0F)),
                                            x * (1 - q * (1 / 6.0F - q * (1 / 120.0F))))
                                   : std::polar(1.0F, x);
}

inline float angle(cfloat value)
{
    if (!(std::abs(value.imag()) < small_angle * value.real()))
        return std::atan2(value.imag(), value.real());
    const float x = value.imag() / value.real(), q = x * x;
    return x * (1 - q * (1 / 3.0F - q * (1 / 5.0F)));
}

inline int nearest(double value) { return static_cast<int>(std::lround(value)); }

/// The remainder that is never negative.
constexpr int wrap(int value, int period) { return (value % period + period) % period; }

inline double decibels(double ratio) { return 10 * std::log10(std::clamp(ratio, 1e-20, 1e20)); }

/// The plain mean of the first `memory` values, and an exponential mean from then on.
class RunningMean
{
public:
    explicit RunningMean(double memory) : d_memory(memory) {}

    void add(double value)
    {
        d_count = std::min(d_count + 1, d_memory);
        d_mean += (value - d_mean) / d_count;
    }
    void reset(double value = 0, double count = 0)
    {
        d_mean = value;
        d_count = count;
    }
    double value() const { return d_mean; }
    double count() const { return d_count; }

private:
    double d_memory;
    double d_count = 0;
    double d_mean = 0;
};

} // namespace gr::chantrack
