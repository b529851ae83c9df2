// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The operations of portable.h for AVX2.

#include <immintrin.h>

namespace gr::chantrack::simd::avx2 {

using Vec = float __attribute__((vector_size(32)));
using Quad = float __attribute__((vector_size(16)));

inline Vec min(Vec a, Vec b) { return _mm256_min_ps(a, b); }
inline Vec max(Vec a, Vec b) { return _mm256_max_ps(a, b); }
inline Vec sqrt(Vec a) { return _mm256_sqrt_ps(a); }
inline Quad fold(Vec a) { return _mm256_castps256_ps128(a) + _mm256_extractf128_ps(a, 1); }

inline float sum(Vec a)
{
    const Quad total = fold(a);
    return (total[0] + total[2]) + (total[1] + total[3]);
}

inline float highest(Vec a)
{
    __m128 top = _mm_max_ps(_mm256_castps256_ps128(a), _mm256_extractf128_ps(a, 1));
    top = _mm_max_ps(top, _mm_movehl_ps(top, top));
    return _mm_max_ss(top, _mm_movehdup_ps(top))[0];
}

inline bool any_above(Vec a, Vec b)
{
    return _mm256_movemask_ps(_mm256_cmp_ps(a, b, _CMP_GT_OQ)) != 0;
}

inline Vec swap_pairs(Vec a) { return _mm256_permute_ps(a, _MM_SHUFFLE(2, 3, 0, 1)); }

inline void load_pairs(const float* from, Vec& even, Vec& odd)
{
    // The loads sort the halves, since a shuffle across them is slow.
    const Vec a = _mm256_loadu2_m128(from + 8, from), b = _mm256_loadu2_m128(from + 12, from + 4);
    even = _mm256_shuffle_ps(a, b, _MM_SHUFFLE(2, 0, 2, 0));
    odd = _mm256_shuffle_ps(a, b, _MM_SHUFFLE(3, 1, 3, 1));
}

inline void store_pairs(float* to, Vec even, Vec odd)
{
    const Vec low = _mm256_unpacklo_ps(even, odd), high = _mm256_unpackhi_ps(even, odd);
    _mm256_storeu_ps(to, _mm256_permute2f128_ps(low, high, 0x20));
    _mm256_storeu_ps(to + 8, _mm256_permute2f128_ps(low, high, 0x31));
}

inline __m256i first_lanes(long count)
{
    return _mm256_cmpgt_epi32(_mm256_set1_epi32(static_cast<int>(count)),
                              _mm256_setr_epi32(0, 1, 2, 3, 4, 5, 6, 7));
}

inline Vec load_first(const float* from, long count)
{
    return _mm256_maskload_ps(from, first_lanes(count));
}

inline void store_first(float* to, long count, Vec value)
{
    _mm256_maskstore_ps(to, first_lanes(count), value);
}

} // namespace gr::chantrack::simd::avx2
