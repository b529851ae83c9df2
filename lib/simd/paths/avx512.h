// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The operations of portable.h for AVX-512.

#include <immintrin.h>

namespace gr::chantrack::simd::avx512 {

using Vec = float __attribute__((vector_size(64)));
using Quad = float __attribute__((vector_size(16)));

/// GCC 12 warns of an uninitialised value in its own intrinsics unless they are given a mask.
constexpr __mmask16 all_lanes = 0xffff;

inline Vec min(Vec a, Vec b) { return _mm512_maskz_min_ps(all_lanes, a, b); }
inline Vec max(Vec a, Vec b) { return _mm512_maskz_max_ps(all_lanes, a, b); }
inline Vec sqrt(Vec a) { return _mm512_maskz_sqrt_ps(all_lanes, a); }

inline Quad fold(Vec a)
{
    const __m256 half = _mm512_extractf32x8_ps(a, 0) + _mm512_extractf32x8_ps(a, 1);
    return _mm256_castps256_ps128(half) + _mm256_extractf128_ps(half, 1);
}

inline float sum(Vec a)
{
    const Quad total = fold(a);
    return (total[0] + total[2]) + (total[1] + total[3]);
}

inline float highest(Vec a)
{
    const __m256 half = _mm256_max_ps(_mm512_extractf32x8_ps(a, 0), _mm512_extractf32x8_ps(a, 1));
    __m128 top = _mm_max_ps(_mm256_castps256_ps128(half), _mm256_extractf128_ps(half, 1));
    top = _mm_max_ps(top, _mm_movehl_ps(top, top));
    return _mm_max_ss(top, _mm_movehdup_ps(top))[0];
}

inline bool any_above(Vec a, Vec b) { return _mm512_cmp_ps_mask(a, b, _CMP_GT_OQ) != 0; }

inline Vec swap_pairs(Vec a)
{
    return _mm512_maskz_permute_ps(all_lanes, a, _MM_SHUFFLE(2, 3, 0, 1));
}

inline void load_pairs(const float* from, Vec& even, Vec& odd)
{
    const __m512i evens =
        _mm512_setr_epi32(0, 2, 4, 6, 8, 10, 12, 14, 16, 18, 20, 22, 24, 26, 28, 30);
    const Vec a = _mm512_loadu_ps(from), b = _mm512_loadu_ps(from + 16);
    even = _mm512_permutex2var_ps(a, evens, b);
    odd = _mm512_permutex2var_ps(a, _mm512_add_epi32(evens, _mm512_set1_epi32(1)), b);
}

inline void store_pairs(float* to, Vec even, Vec odd)
{
    const __m512i low = _mm512_setr_epi32(0, 16, 1, 17, 2, 18, 3, 19, 4, 20, 5, 21, 6, 22, 7, 23);
    const __m512i high = _mm512_add_epi32(low, _mm512_set1_epi32(8));
    _mm512_storeu_ps(to, _mm512_permutex2var_ps(even, low, odd));
    _mm512_storeu_ps(to + 16, _mm512_permutex2var_ps(even, high, odd));
}

inline Vec load_first(const float* from, long count)
{
    return _mm512_maskz_loadu_ps((1U << count) - 1, from);
}

inline void store_first(float* to, long count, Vec value)
{
    _mm512_mask_storeu_ps(to, (1U << count) - 1, value);
}

} // namespace gr::chantrack::simd::avx512
