// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// A soft-output decoder for the convolutional code, with the states along the vectors.

#include "simd/array_kernels.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

constexpr long states = Trellis::states, butterflies = states / 2;
constexpr float impossible = -1e30F;

/// Steps between two normalizations of the metrics, which then stay within a few hundred.
constexpr long normalizing_interval = 8;

/// Butterfly i leads from states i and i + 32 to 2 i and 2 i + 1. Its straight branches have this
/// metric, and its crossed ones the negative.
inline Vec branch(const Trellis& trellis, Vec first, Vec second, long i)
{
    return load(trellis.signs[0] + i) * first + load(trellis.signs[1] + i) * second;
}

/// State 0 can always be reached, so its metric keeps the others small.
inline void normalize(float* metrics)
{
    const Vec reference = splat(metrics[0]);
    for (long i = 0; i < states; i += width)
        store(metrics + i, load(metrics + i) - reference);
}

inline void forward_metrics(const Trellis& trellis, const float* ratios, long steps, float* metrics)
{
    for (long state = 0; state < states; ++state)
        metrics[state] = state == 0 ? 0 : impossible;
    for (long step = 0; step < steps; ++step, metrics += states) {
        if (step % normalizing_interval == 0)
            normalize(metrics);
        const Vec first = splat(ratios[2 * step] / 2), second = splat(ratios[2 * step + 1] / 2);
        for (long i = 0; i < butterflies; i += width) {
            const Vec low = load(metrics + i), high = load(metrics + butterflies + i);
            const Vec metric = branch(trellis, first, second, i);
            store_pairs(metrics + states + 2 * i, max(low + metric, high - metric),
                        max(low - metric, high + metric));
        }
    }
}

/// One step back along the likeliest path. Returns the state before.
inline long trace_back(const Trellis& trellis, const float* ratios, const float* before, long state)
{
    const long i = state / 2;
    const float both = (trellis.signs[0][i] * ratios[0] + trellis.signs[1][i] * ratios[1]) *
                       static_cast<float>(1 - 2 * (state & 1));
    return i + butterflies * static_cast<long>(before[i] + both < before[butterflies + i]);
}

inline void bcjr(const Trellis& trellis, const float* ratios, int steps, float* forward,
                 unsigned char* bits, float* extrinsic)
{
    forward_metrics(trellis, ratios, steps, forward);
    float backward[states];
    for (long state = 0; state < states; ++state)
        backward[state] = state == 0 ? 0 : impossible;
    for (long step = steps - 1, state = 0; step >= 0; --step) {
        const float* const before = forward + step * states;
        bits[step] = state & 1;
        state = trace_back(trellis, ratios + 2 * step, before, state);
        if (step % normalizing_interval == 0)
            normalize(backward);
        Vec to_even[butterflies / width], to_odd[butterflies / width];
        for (long v = 0; v < butterflies / width; ++v)
            load_pairs(backward + 2 * v * width, to_even[v], to_odd[v]);
        const Vec first = splat(ratios[2 * step] / 2), second = splat(ratios[2 * step + 1] / 2);
        Vec ones[2] = {splat(impossible), splat(impossible)}, zeros[2] = {ones[0], ones[0]};
        for (long v = 0, i = 0; i < butterflies; ++v, i += width) {
            const Vec low = load(before + i), high = load(before + butterflies + i);
            const Vec metric = branch(trellis, first, second, i);
            const Vec straight = max(low + to_even[v], high + to_odd[v]) + metric;
            const Vec crossed = max(low + to_odd[v], high + to_even[v]) - metric;
            for (int k = 0; k < 2; ++k) {
                const Ints zero = reinterpret_cast<Ints>(load(trellis.signs[k] + i)) < 0;
                ones[k] = max(ones[k], zero ? crossed : straight);
                zeros[k] = max(zeros[k], zero ? straight : crossed);
            }
            store(backward + i, max(to_even[v] + metric, to_odd[v] - metric));
            store(backward + butterflies + i, max(to_even[v] - metric, to_odd[v] + metric));
        }
        for (long k = 0; k < 2; ++k)
            extrinsic[2 * step + k] = highest(ones[k]) - highest(zeros[k]) - ratios[2 * step + k];
    }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
