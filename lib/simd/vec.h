// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Arithmetic on the compiler's generic vectors, at the width that the build asks for.

#ifndef CHANTRACK_PATH
#define CHANTRACK_PATH portable
#define CHANTRACK_WIDTH 4
#endif

#include "simd/kernels.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

constexpr int width = CHANTRACK_WIDTH;
using Vec = float __attribute__((vector_size(4 * width)));
using Ints = int __attribute__((vector_size(4 * width)));

inline Vec load(const float* from)
{
    Vec value;
    __builtin_memcpy(&value, from, sizeof value);
    return value;
}
inline void store(float* to, Vec value) { __builtin_memcpy(to, &value, sizeof value); }
inline Vec splat(float value) { return value - Vec{}; }
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }
inline Vec abs(Vec a) { return reinterpret_cast<Vec>(reinterpret_cast<Ints>(a) & 0x7fffffff); }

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

inline float sum(Vec a)
{
    using Quad = float __attribute__((vector_size(16)));
    Quad total{a[0], a[1], a[2], a[3]};
    for (int i = 4; i < width; i += 4)
        total += Quad{a[i], a[i + 1], a[i + 2], a[i + 3]};
    total += Quad{total[2], total[3], total[0], total[1]};
    return total[0] + total[1];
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

/// The natural logarithm of positive x, within 0.001.
inline Vec log(Vec x)
{
    const Ints bits = reinterpret_cast<Ints>(x);
    const Vec f = reinterpret_cast<Vec>((bits & 0x7fffff) | 0x3f800000) - 1;
    const Vec exponent = __builtin_convertvector((bits >> 23) - 127, Vec);
    return 0.6931472F * exponent + f * (0.9861967F + f * (-0.4075407F + f * 0.1144912F));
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

/// exp(2 pi j turns), from the series of the half angle.
inline Complex phasor(Vec turns)
{
    const Vec x = (turns - round(turns)) * 3.14159265F;
    const Vec q = x * x;
    Vec sine = splat(1);
    Vec cosine = splat(1);
    for (int k = 12; k > 0; k -= 2) {
        sine = 1 - q * sine * (1.0F / static_cast<float>(k * (k + 1)));
        cosine = 1 - q * cosine * (1.0F / static_cast<float>(k * (k - 1)));
    }
    const Complex half{cosine, sine * x};
    return half * half;
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
