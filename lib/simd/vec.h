// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Arithmetic on the compiler's generic vectors, at the width that the build asks for. What has no
// operator comes from the path's own header: paths/portable.h lists it.

#include "simd/kernels.h"

#if defined(CHANTRACK_AVX512)
#include "simd/paths/avx512.h"
#elif defined(CHANTRACK_AVX2)
#include "simd/paths/avx2.h"
#elif defined(CHANTRACK_NEON)
#include "simd/paths/neon.h"
#else
#include "simd/paths/portable.h"
#endif

namespace gr::chantrack::simd::CHANTRACK_PATH {

constexpr int width = CHANTRACK_WIDTH;
using Ints = int __attribute__((vector_size(4 * width)));

inline Vec load(const float* from)
{
    Vec value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}
inline void store(float* to, Vec value) { __builtin_memcpy(to, &value, sizeof value); }
inline Vec splat(float value) { return value - Vec{}; }
inline Vec abs(Vec a) { return reinterpret_cast<Vec>(reinterpret_cast<Ints>(a) & 0x7fffffff); }

/// `value`, negated where `sign` is negative.
inline Vec with_sign(Vec value, Vec sign)
{
    return reinterpret_cast<Vec>(reinterpret_cast<Ints>(value) ^
                                 (reinterpret_cast<Ints>(sign) & reinterpret_cast<Ints>(-Vec{})));
}

/// The first `count` floats, and zeros after them.
inline Vec load_some(const float* from, long count)
{
    return count >= width ? load(from) : load_first(from, count);
}

inline void store_some(float* to, long count, Vec value)
{
    if (count >= width)
        store(to, value);
    else
        store_first(to, count, value);
}

/// Calls body(i, count) for each vector of `size` floats. The last may be short, and for the others
/// the count is a constant, so their load_some() and store_some() need no test.
template <typename Body>
[[gnu::always_inline]] inline void for_vectors(long size, Body body)
{
    long i = 0;
    for (; i + width <= size; i += width)
        body(i, width);
    if (i < size)
        body(i, size - i);
}

inline Vec ramp()
{
    static constexpr float indices[lanes] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15};
    return load(indices);
}

/// To the nearest whole number, for magnitudes under 2^22.
inline Vec round(Vec a)
{
    constexpr float big = 12582912;
    return (a + big) - big;
}

/// Four sums for little more than the price of one.
inline Quad sums(Vec a, Vec b, Vec c, Vec d)
{
    const auto pair = [](Quad x, Quad y) {
        return Quad{x[0], x[2], y[0], y[2]} + Quad{x[1], x[3], y[1], y[3]};
    };
    return pair(pair(fold(a), fold(b)), pair(fold(c), fold(d)));
}

/// exp(x) for x <= 0, to 4 digits. It stops at e^-40, so that no product becomes denormal.
inline Vec decay(Vec x)
{
    const Vec y = max(x, splat(-40)) * 1.442695F;
    const Vec whole = round(y);
    const Vec f = y - whole;
    const Vec rest = 1 + f * (0.6932829F + f * (0.2422110F + f * 0.0550089F));
    const Ints exponent = __builtin_convertvector(whole, Ints) * (1 << 23);
    return reinterpret_cast<Vec>(reinterpret_cast<Ints>(rest) + exponent);
}

/// The natural logarithm of positive x, within 0.0012.
inline Vec log(Vec x)
{
    const Ints bits = reinterpret_cast<Ints>(x);
    const Vec f = reinterpret_cast<Vec>((bits & 0x7fffff) | 0x3f800000) - 1;
    const Vec exponent = __builtin_convertvector((bits >> 23) - 127, Vec);
    return 0.6931472F * exponent + f * (0.9861967F + f * (-0.4075407F + f * 0.1144912F));
}

inline Vec load(Variance variance, int i)
{
    return variance.own != nullptr ? variance.common + variance.weight * load(variance.own + i)
                                   : splat(variance.common);
}

struct Complex {
    Vec re, im;
};

inline Complex load(In from, int i) { return {load(from.re + i), load(from.im + i)}; }
inline Complex load(Out from, int i) { return {load(from.re + i), load(from.im + i)}; }
inline void store(Out to, int i, Complex value)
{
    store(to.re + i, value.re);
    store(to.im + i, value.im);
}
inline Complex operator+(Complex a, Complex b) { return {a.re + b.re, a.im + b.im}; }
inline Complex operator-(Complex a, Complex b) { return {a.re - b.re, a.im - b.im}; }
inline Complex operator*(Complex a, Vec b) { return {a.re * b, a.im * b}; }
inline Complex operator*(Complex a, Complex b)
{
    return {a.re * b.re - a.im * b.im, a.re * b.im + a.im * b.re};
}
inline Complex conj(Complex a) { return {a.re, -a.im}; }
inline Vec power(Complex a) { return a.re * a.re + a.im * a.im; }

/// What is left beside the nearest whole number. A cast to 64 bits would be a call on ARMv7.
inline float fraction(double turns)
{
    constexpr double big = 0x1.8p52; // a sum with this has no bits left for a fraction
    return static_cast<float>(turns - ((turns + big) - big));
}

/// exp(2 pi j turns), from the series of the half angle. The last terms take up the rest's mean.
inline Complex phasor(Vec turns)
{
    const Vec x = (turns - round(turns)) * 3.14159265F;
    const Vec q = x * x;
    const Vec q2 = q * q;
    const Vec sine = 1 - q * (1 / 6.0F) + q2 * (1 / 120.0F - q * (1 / 5040.0F)) +
                     q2 * q2 * (1 / 362880.0F - q * (1 / 40500000.0F));
    const Vec cosine = 1 - q * 0.5F + q2 * (1 / 24.0F - q * (1 / 720.0F)) +
                       q2 * q2 * (1 / 40320.0F - q * (1 / 3628800.0F) + q2 * (1 / 485000000.0F));
    const Complex half{cosine, sine * x};
    return half * half;
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
