// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A soft-output decoder for the convolutional code, with the states along the vectors.

#include "simd/array_kernels.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

constexpr long states = Trellis::states, butterflies = states / 2;
constexpr float impossible = -1e30F;

/// Butterfly i leads from states i and i + 32 to 2 i and 2 i + 1. Its straight branches have this
/// metric, and its crossed ones the negative.
inline Vec branch(const Trellis& trellis, const float* ratios, long i)
{
    return 0.5F * (load(trellis.signs[0] + i) * ratios[0] + load(trellis.signs[1] + i) * ratios[1]);
}

inline void forward_metrics(const Trellis& trellis, const float* ratios, long steps, float* metrics)
{
    for (long state = 0; state < states; ++state)
        metrics[state] = state == 0 ? 0 : impossible;
    for (long step = 0; step < steps; ++step, metrics += states) {
        float even[butterflies], odd[butterflies];
        for (long i = 0; i < butterflies; i += width) {
            // State 0 can always be reached, so it keeps the metrics small.
            const Vec low = load(metrics + i) - metrics[0];
            const Vec high = load(metrics + butterflies + i) - metrics[0];
            const Vec metric = branch(trellis, ratios + 2 * step, i);
            store(even + i, max(low + metric, high - metric));
            store(odd + i, max(low - metric, high + metric));
        }
        merge({even, odd}, butterflies, metrics + states);
    }
}

inline void trace_back(const Trellis& trellis, const float* ratios, long steps,
                       const float* metrics, unsigned char* bits)
{
    long state = 0;
    for (long step = steps - 1; step >= 0; --step) {
        const long i = state / 2;
        const float both =
            trellis.signs[0][i] * ratios[2 * step] + trellis.signs[1][i] * ratios[2 * step + 1];
        const float* before = metrics + step * states;
        bits[step] = state & 1;
        const bool low = before[i] + (bits[step] == 0 ? both : -both) >= before[butterflies + i];
        state = low ? i : butterflies + i;
    }
}

inline void bcjr(const Trellis& trellis, const float* ratios, int steps, float* forward,
                 unsigned char* bits, float* extrinsic)
{
    forward_metrics(trellis, ratios, steps, forward);
    trace_back(trellis, ratios, steps, forward, bits);
    float backward[states], even[butterflies], odd[butterflies];
    for (long state = 0; state < states; ++state)
        backward[state] = state == 0 ? 0 : impossible;
    for (long step = steps - 1; step >= 0; --step) {
        split(backward, butterflies, {even, odd});
        Vec ones[2] = {splat(impossible), splat(impossible)}, zeros[2] = {ones[0], ones[0]};
        for (long i = 0; i < butterflies; i += width) {
            const Vec low = load(forward + step * states + i);
            const Vec high = load(forward + step * states + butterflies + i);
            const Vec to_even = load(even + i) - even[0], to_odd = load(odd + i) - even[0];
            const Vec metric = branch(trellis, ratios + 2 * step, i);
            const Vec straight = max(low + to_even, high + to_odd) + metric;
            const Vec crossed = max(low + to_odd, high + to_even) - metric;
            for (int k = 0; k < 2; ++k) {
                const Ints one = load(trellis.signs[k] + i) > 0;
                ones[k] = max(ones[k], one ? straight : crossed);
                zeros[k] = max(zeros[k], one ? crossed : straight);
            }
            store(backward + i, max(to_even + metric, to_odd - metric));
            store(backward + butterflies + i, max(to_even - metric, to_odd + metric));
        }
        for (long k = 0; k < 2; ++k)
            extrinsic[2 * step + k] = highest(ones[k]) - highest(zeros[k]) - ratios[2 * step + k];
    }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
