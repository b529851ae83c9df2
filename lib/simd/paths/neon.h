// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The operations of portable.h for 64-bit ARM, and for ARMv7 down to the Cortex-A9, which has no
// fused multiply-add. ARMv7's vectors flush denormals to zero, and divide to within two last
// places.

#include <arm_neon.h>

namespace gr::chantrack::simd::neon {

using Vec = float __attribute__((vector_size(16)));
using Quad = Vec;

#ifdef __aarch64__

inline Vec min(Vec a, Vec b) { return vminnmq_f32(a, b); }
inline Vec max(Vec a, Vec b) { return vmaxnmq_f32(a, b); }
inline Vec sqrt(Vec a) { return vsqrtq_f32(a); }
inline float sum(Vec a) { return vaddvq_f32(a); }
inline float highest(Vec a) { return vmaxnmvq_f32(a); }

#else

// ARMv7's own minimum and maximum would pass NaN on.
inline Vec min(Vec a, Vec b) { return vbslq_f32(vcltq_f32(a, b), a, b); }
inline Vec max(Vec a, Vec b) { return vbslq_f32(vcgtq_f32(a, b), a, b); }

inline Vec sqrt(Vec a)
{
    Vec inverse = vrsqrteq_f32(a); // to 8 bits, which each of Newton's steps doubles
    for (int step = 0; step < 2; ++step)
        inverse = vmulq_f32(inverse, vrsqrtsq_f32(vmulq_f32(a, inverse), inverse));
    const Vec root = vmulq_f32(a, inverse);
    return vbslq_f32(vceqq_f32(root, root), root, a); // 0 and infinity are their own roots
}

inline float sum(Vec a)
{
    const float32x2_t half = vadd_f32(vget_low_f32(a), vget_high_f32(a));
    return vget_lane_f32(vpadd_f32(half, half), 0);
}

inline float highest(Vec a)
{
    const float32x2_t half = vmax_f32(vget_low_f32(a), vget_high_f32(a));
    return vget_lane_f32(vpmax_f32(half, half), 0);
}

#endif

inline bool any_above(Vec a, Vec b)
{
    return vget_lane_u64(vreinterpret_u64_u16(vmovn_u32(vcgtq_f32(a, b))), 0) != 0;
}

inline Quad fold(Vec a) { return a; }
inline Vec swap_pairs(Vec a) { return vrev64q_f32(a); }

inline void load_pairs(const float* from, Vec& even, Vec& odd)
{
    const float32x4x2_t both = vld2q_f32(from);
    even = both.val[0];
    odd = both.val[1];
}

inline void store_pairs(float* to, Vec even, Vec odd) { vst2q_f32(to, float32x4x2_t{{even, odd}}); }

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

} // namespace gr::chantrack::simd::neon
