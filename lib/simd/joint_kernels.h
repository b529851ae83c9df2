// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What the filter with the full covariance needs beside plain matrix arithmetic.

#include "simd/bank_kernels.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

inline Vec interpolate(const float* table, Ints node, Vec part)
{
    Vec below{}, above{};
    for (int k = 0; k < width; ++k) {
        below[k] = table[node[k]];
        above[k] = table[node[k] + 1];
    }
    return below + part * (above - below);
}

inline void weigh(const Doubts& doubts, In channel, float re, float im, int n, Out gradient,
                  Symmetric out)
{
    // A float's bits rise with its logarithm, and the first of its fraction halves an octave.
    constexpr int node_bits = 1 << 22, one = 0x3f800000;
    constexpr auto highest = static_cast<float>(1 << (Worth::nodes / 2 - 1));
    for (int i = 0; i < n; i += width) {
        const Complex h = load(channel, i) * Complex{splat(re), splat(im)};
        const Vec doubt = load(doubts.variances + i) * doubts.mean_power;
        Vec magnitude = splat(1), phase = splat(1);
        if (const Worth* worth = doubts.worth) {
            const Vec snr = worth->scale * power(h) / (doubts.noise + doubt);
            const Ints place =
                reinterpret_cast<Ints>(min(max(snr, splat(1)), splat(highest))) - one;
            const Vec part =
                __builtin_convertvector(place & (node_bits - 1), Vec) * (1.0F / node_bits);
            const Vec data = load(doubts.data + i);
            magnitude += data * (interpolate(worth->magnitude, place / node_bits, part) - 1);
            phase += data * (interpolate(worth->phase, place / node_bits, part) - 1);
        }
        // The channel's error blurs a carrier only as far as its point is in doubt.
        const Vec precision = 1 / (doubts.noise + (1 - phase) * doubt);
        const Vec weight = load(doubts.weights + i) * precision;
        const Vec excess = weight * (magnitude - phase) / (power(h) + 1e-20F);
        store(gradient, i, load(doubts.gradient, i) * precision);
        store(out.real + i, weight * phase + excess * h.re * h.re);
        store(out.mixed + i, excess * h.re * h.im);
        store(out.imaginary + i, weight * phase + excess * h.im * h.im);
    }
}

inline void joint_step(Joint joint, int size, const float* model, float drive)
{
    Vec weights[order];
    for (int k = 0; k < order; ++k)
        weights[k] = splat(model[k]);
    const long across = joint.width, down = static_cast<long>(joint.rows) * joint.stride;
    for (long i = 0; i < across; i += width) {
        Vec mean[order];
        for (long k = 0; k < order; ++k)
            mean[k] = load(joint.mean + k * across + i);
        advance(weights, mean);
        for (long k = 0; k < order; ++k)
            store(joint.mean + k * across + i, mean[k]);
    }
    for (long row = 0; row < size; ++row)
        for (long i = row * joint.stride; i < row * joint.stride + across; i += width) {
            Vec p[order][order];
            for (long a = 0; a < order; ++a)
                for (long b = 0; b < order; ++b)
                    p[a][b] = load(joint.covariance + a * down + b * across + i);
            advance_both(weights, p);
            const Vec added = drive * load(joint.spread + i);
            for (long a = 0; a < order; ++a)
                for (long b = 0; b < order; ++b)
                    store(joint.covariance + a * down + b * across + i, p[a][b] + added);
        }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
