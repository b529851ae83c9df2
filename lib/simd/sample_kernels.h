// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Loops over interleaved samples, for any n. A sample's result does not depend on where it
// falls in a vector, so a stream gives the same output however it is cut.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

constexpr int pairs = width / 2;

inline Vec alternate(float even, float odd)
{
    Vec value;
    for (int i = 0; i < width; ++i)
        value[i] = i % 2 == 0 ? even : odd;
    return value;
}

inline void condition(const float* in, int n, float dc_re, float dc_im, float* out)
{
    const Vec dc = alternate(dc_re, dc_im);
    for_vectors(2L * n, [=](long i, long size) {
        const Vec value = load_some(in + i, size);
        store_some(out + i, size, abs(value) < 1e12F ? value - dc : Vec{});
    });
}

inline Sums moments(const float* in, int n)
{
    Vec total{}, energy{};
    for_vectors(2L * n, [&](long i, long size) {
        const Vec value = load_some(in + i, size);
        total += value;
        energy += value * value;
    });
    const Quad all = sums(total * alternate(1, 0), total * alternate(0, 1), energy, Vec{});
    return {all[0], all[1], all[2]};
}

inline void run_powers(const float* in, int n, int count, float* means, float* peaks)
{
    for (long run = 0; run < count; ++run, in += 2L * n) {
        Vec energy{}, peak{};
        for (long i = 0; i < 2L * n; i += width) {
            const Vec squares = load(in + i) * load(in + i);
            energy += squares;
            peak = max(peak, squares + swap_pairs(squares));
        }
        means[run] = sum(energy) / static_cast<float>(n);
        peaks[run] = highest(peak);
    }
}

inline Sums lagged(const float* a, const float* b, int n)
{
    Vec real{}, imaginary{}, energy{};
    for_vectors(2L * n, [&](long i, long size) {
        const Vec first = load_some(a + i, size), second = load_some(b + i, size);
        real += first * second;
        imaginary += first * swap_pairs(second);
        energy += first * first + second * second;
    });
    const Quad total = sums(real, imaginary * alternate(1, -1), energy, Vec{});
    return {total[0], total[1], total[2] / 2};
}

inline void lagged_runs(const float* a, const float* b, int n, int count, Sums* out)
{
    for (long run = 0; run < count; ++run)
        out[run] = lagged(a + 2 * run * n, b + 2 * run * n, n);
}

inline void shift(const float* in, int n, double turns, double slope, float* out)
{
    constexpr int stretch = 16 * width; // rounding grows along the recurrence, so it starts anew
    const Complex advance = phasor(splat(fraction(slope * width)));
    for (int start = 0; start < n; start += stretch) {
        Complex turn = phasor(fraction(turns + slope * start) + ramp() * fraction(slope));
        const auto turn_vector = [&turn](const float* from, float* to) {
            Complex value;
            load_pairs(from, value.re, value.im);
            value = value * turn;
            store_pairs(to, value.re, value.im);
        };
        const long end = 2L * (start + stretch < n ? start + stretch : n);
        long i = 2L * start;
        for (; i + 2 * width <= end; i += 2 * width, turn = turn * advance)
            turn_vector(in + i, out + i);
        if (i < end) {
            float last[2 * width] = {};
            __builtin_memcpy(last, in + i, (end - i) * sizeof(float));
            turn_vector(last, last);
            __builtin_memcpy(out + i, last, (end - i) * sizeof(float));
        }
    }
}

inline void deconvolve(const float* received, const float* sent, const float* taps, int count,
                       int n, float* out)
{
    const Vec sign = alternate(-1, 1);
    for_vectors(2L * n, [=](long i, long size) {
        Vec rest = load_some(received + i, size);
        for (long l = 0; l < 2L * count; l += 2) {
            const Vec value = load_some(sent + i - l, size);
            rest -= value * taps[l] + swap_pairs(value) * (sign * taps[l + 1]);
        }
        store_some(out + i, size, rest);
    });
}

inline void correlate(const float* a, const float* b, int n, Out products, float* powers)
{
#pragma omp simd
    for (long i = 0; i < n; ++i) {
        const float ar = a[2 * i], ai = a[2 * i + 1], br = b[2 * i], bi = b[2 * i + 1];
        products.re[i] += ar * br + ai * bi;
        products.im[i] += ar * bi - ai * br;
        powers[i] += 0.5F * (ar * ar + ai * ai + br * br + bi * bi);
    }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
