// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What C++ has no operator for, written for any processor. The other paths define the same names.

namespace gr::chantrack::simd::portable {

using Vec = float __attribute__((vector_size(16)));
using Quad = Vec; ///< four floats on every path

/// Both give b if a is NaN. If b is, the result depends on the path.
inline Vec min(Vec a, Vec b) { return a < b ? a : b; }
inline Vec max(Vec a, Vec b) { return a > b ? a : b; }

inline Vec sqrt(Vec a)
{
    for (int k = 0; k < 4; ++k)
        a[k] = __builtin_sqrtf(a[k]);
    return a;
}

/// Adds a vector's quarters or halves together.
inline Quad fold(Vec a) { return a; }

inline float sum(Vec a) { return (a[0] + a[2]) + (a[1] + a[3]); }

inline float highest(Vec a)
{
    a = max(a, Vec{a[2], a[3], a[0], a[1]});
    return max(a, Vec{a[1], a[0], a[3], a[2]})[0];
}

/// Whether any of a's values is above b's.
inline bool any_above(Vec a, Vec b)
{
    const auto above = a > b;
    return ((above[0] | above[2]) | (above[1] | above[3])) != 0;
}

/// Exchanges the real and imaginary parts of interleaved values.
inline Vec swap_pairs(Vec a) { return Vec{a[1], a[0], a[3], a[2]}; }

/// Takes two vectors of interleaved values apart.
inline void load_pairs(const float* from, Vec& even, Vec& odd)
{
    Vec a, b;
    __builtin_memcpy(&a, from, sizeof a);
    __builtin_memcpy(&b, from + 4, sizeof b);
    even = Vec{a[0], a[2], b[0], b[2]};
    odd = Vec{a[1], a[3], b[1], b[3]};
}

/// Interleaves two vectors.
inline void store_pairs(float* to, Vec even, Vec odd)
{
    const Vec both[] = {{even[0], odd[0], even[1], odd[1]}, {even[2], odd[2], even[3], odd[3]}};
    __builtin_memcpy(to, &both[0], sizeof(Vec));
    __builtin_memcpy(to + 4, &both[1], sizeof(Vec));
}

/// The first `count` floats, fewer than a vector's, and zeros after them. Reads no others.
inline Vec load_first(const float* from, long count)
{
    return Vec{count > 0 ? from[0] : 0, count > 1 ? from[1] : 0, count > 2 ? from[2] : 0, 0};
}

inline void store_first(float* to, long count, Vec value)
{
    for (int k = 0; k < 3; ++k)
        if (k < count)
            to[k] = value[k];
}

} // namespace gr::chantrack::simd::portable
