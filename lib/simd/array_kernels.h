// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Loops over samples and carriers.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

inline void split(const float* in, int n, Out out)
{
    if (n < width) {
        for (long i = 0; i < n; ++i) {
            out.re[i] = in[2 * i];
            out.im[i] = in[2 * i + 1];
        }
        return;
    }
    const auto split_vector = [=](int i) {
        Complex value;
        load_pairs(in + 2L * i, value.re, value.im);
        store(out, i, value);
    };
    for (int i = 0; i < n - width; i += width)
        split_vector(i);
    split_vector(n - width); // it may overlap the one before
}

inline void merge(In in, int n, float* __restrict out)
{
#pragma omp simd
    for (long i = 0; i < n; ++i) {
        out[2 * i] = in.re[i];
        out[2 * i + 1] = in.im[i];
    }
}

inline float rotate(In in, const float* mask, int n, double turns, double slope, float gain,
                    Out out)
{
    constexpr int stretch = 16 * width; // rounding grows along the recurrence, so it starts anew
    const Complex advance = phasor(splat(fraction(slope * width)));
    Vec energy{};
    for (int start = 0; start < n; start += stretch) {
        const Vec first = fraction(turns + slope * start) + ramp() * fraction(slope);
        Complex turn = phasor(first) * splat(gain);
        const int end = start + stretch < n ? start + stretch : n;
        for (int i = start; i < end; i += width) {
            const Complex value = load(in, i) * turn * load(mask + i);
            store(out, i, value);
            energy += power(value);
            turn = turn * advance;
        }
    }
    return sum(energy);
}

inline void multiply(In a, In b, bool conjugate, int n, Out out)
{
    for (int i = 0; i < n; i += width)
        store(out, i, load(a, i) * (conjugate ? conj(load(b, i)) : load(b, i)));
}

inline float subtract(In a, In b, float scale, int n, Out out)
{
    Vec energy{};
    for (int i = 0; i < n; i += width) {
        const Complex rest = load(a, i) - load(b, i) * splat(scale);
        store(out, i, rest);
        energy += power(rest);
    }
    return sum(energy);
}

inline float scale(In in, float re, float im, int n, Out out)
{
    Vec energy{};
    for (int i = 0; i < n; i += width) {
        const Complex value = load(in, i) * Complex{splat(re), splat(im)};
        store(out, i, value);
        energy += power(value);
    }
    return sum(energy);
}

inline Sums inner(In a, In b, int n)
{
    Complex cross{};
    Vec energy{};
    for (int i = 0; i < n; i += width) {
        cross = cross + load(b, i) * conj(load(a, i));
        energy += power(load(b, i));
    }
    const Quad total = sums(cross.re, cross.im, energy, Vec{});
    return {total[0], total[1], total[2]};
}

inline void accumulate(In in, float re, float im, int n, Out total)
{
    for (int i = 0; i < n; i += width)
        store(total, i, load(total, i) + load(in, i) * Complex{splat(re), splat(im)});
}

/// Several vectors at once, so that each sum does not wait for the one before.
template <int vectors>
void weighted_rows(const float* rows, long stride, int count, In weights, Out out, int at)
{
    Complex total[vectors] = {};
    for (int d = 0; d < count; ++d) {
        const Complex weight{splat(weights.re[d]), splat(weights.im[d])};
        for (long v = 0; v < vectors; ++v)
            total[v] = total[v] + weight * load(rows + d * stride + at + v * width);
    }
    for (int v = 0; v < vectors; ++v)
        store(out, at + v * width, total[v]);
}

inline void synthesize(const float* rows, int n, int count, In components, Out out)
{
    int i = 0;
    for (; i + 4 * width <= n; i += 4 * width)
        weighted_rows<4>(rows, n, count, components, out, i);
    for (; i < n; i += width)
        weighted_rows<1>(rows, n, count, components, out, i);
}

/// The products of up to four rows with the carriers, which are loaded once for all.
template <int count>
void row_products(const float* rows, long n, In carriers, float* re, float* im)
{
    Complex total[4] = {};
    for (int i = 0; i < n; i += width)
        for (long k = 0; k < count; ++k)
            total[k] = total[k] + load(carriers, i) * load(rows + k * n + i);
    const Quad real = sums(total[0].re, total[1].re, total[2].re, total[3].re);
    const Quad imaginary = sums(total[0].im, total[1].im, total[2].im, total[3].im);
    __builtin_memcpy(re, &real, count * sizeof(float));
    __builtin_memcpy(im, &imaginary, count * sizeof(float));
}

inline void analyze(const float* rows, int n, int count, In carriers, Out components)
{
    float *re = components.re, *im = components.im;
    for (; count >= 4; count -= 4, rows += 4L * n, re += 4, im += 4)
        row_products<4>(rows, n, carriers, re, im);
    if (count == 3)
        row_products<3>(rows, n, carriers, re, im);
    else if (count == 2)
        row_products<2>(rows, n, carriers, re, im);
    else if (count == 1)
        row_products<1>(rows, n, carriers, re, im);
}

inline void equalize(In carriers, In channel, Variance variance, int n, float* symbols,
                     float* variances)
{
    const Vec infinite = splat(__builtin_inff());
    for (int i = 0; i < n; i += width) {
        const Complex h = load(channel, i);
        const Vec inverse = 1 / power(h);
        const Complex x = load(carriers, i) * conj(h) * inverse;
        const Vec error = load(variance, i) * inverse;
        const Ints usable = power(x) + error < infinite; // false for NaN too
        store_pairs(symbols + 2L * i, usable ? x.re : Vec{}, usable ? x.im : Vec{});
        store(variances + i, usable ? error : infinite);
    }
}

inline Turning turning(In channel, In slope, int n)
{
    Vec totals[6] = {};
    for (int i = 0; i < n; i += width) {
        const Vec index = ramp() + static_cast<float>(2 * i - n) / 2;
        const Complex h = load(channel, i);
        const Vec turn = (load(slope, i) * conj(h)).im;
        totals[0] += power(h);
        totals[1] += power(h) * index;
        totals[2] += power(h) * index * index;
        totals[3] += power(load(slope, i));
        totals[4] += turn;
        totals[5] += turn * index;
    }
    return {{sum(totals[0]), sum(totals[1]), sum(totals[2])},
            sum(totals[3]),
            {sum(totals[4]), sum(totals[5])}};
}

inline void fir(In in, const float* taps, int count, int n, Out out)
{
    for (int i = 0; i < n; i += width) {
        Complex total{};
        for (int j = 0; j < count; ++j)
            total = total + load(in, i + j) * splat(taps[j]);
        store(out, i, total);
    }
}

inline void add_path(In in, const float* cubic, int first, float dt, int n, Out total)
{
    Complex c[4];
    for (long k = 0; k < 4; ++k)
        c[k] = {splat(cubic[2 * k]), splat(cubic[2 * k + 1])};
    for (int i = 0; i < n; i += width) {
        const Vec t = (ramp() + static_cast<float>(first + i)) * dt;
        const Complex gain = c[0] + (c[1] + (c[2] + c[3] * t) * t) * t;
        store(total, i, load(total, i) + gain * load(in, i));
    }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
