// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Small matrices whose rows are padded to whole vectors.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

inline void gram(const float* rows, int n, int count, const float* weights, int stride, float* out)
{
    for (long a = 0; a < count; ++a)
        for (long first = 0; first <= a; first += 4) {
            const float* row[4];
            for (long b = 0; b < 4; ++b)
                row[b] = rows + (first + b < a ? first + b : a) * n;
            Vec total[4] = {};
            for (int i = 0; i < n; i += width) {
                const Vec weighted = load(rows + a * n + i) * load(weights + i);
                for (int b = 0; b < 4; ++b)
                    total[b] += weighted * load(row[b] + i);
            }
            const Quad values = sums(total[0], total[1], total[2], total[3]);
            for (long b = first; b < first + 4 && b <= a; ++b)
                out[a * stride + b] = out[b * stride + a] = values[b - first];
        }
}

template <int vectors>
void quadratic_at(const float* rows, long n, int count, const float* matrix, long stride,
                  float* out)
{
    Vec total[vectors] = {};
    for (long a = 0; a < count; ++a) {
        Vec inner[vectors];
        for (long v = 0; v < vectors; ++v)
            inner[v] = 0.5F * matrix[a * stride + a] * load(rows + a * n + v * width);
        for (long b = 0; b < a; ++b)
            for (long v = 0; v < vectors; ++v)
                inner[v] += matrix[a * stride + b] * load(rows + b * n + v * width);
        for (long v = 0; v < vectors; ++v)
            total[v] += inner[v] * load(rows + a * n + v * width);
    }
    for (long v = 0; v < vectors; ++v)
        store(out + v * width, max(2 * total[v], Vec{}));
}

inline void quadratic(const float* rows, int n, int count, const float* matrix, int stride,
                      float* out)
{
    int i = 0;
    for (; i + 4 * width <= n; i += 4 * width)
        quadratic_at<4>(rows + i, n, count, matrix, stride, out + i);
    for (; i < n; i += width)
        quadratic_at<1>(rows + i, n, count, matrix, stride, out + i);
}

inline void add_rows(In rows, int stride, int n, int count, In weights, float scale, Out total)
{
    for (int i = 0; i < n; i += width) {
        Complex real{}, imaginary{};
        for (int d = 0; d < count; ++d) {
            const Complex row = load(rows, d * stride + i);
            real = real + row * splat(weights.re[d]);
            imaginary = imaginary + row * splat(weights.im[d]);
        }
        const Complex product{real.re - imaginary.im, real.im + imaginary.re};
        store(total, i, load(total, i) + product * splat(scale));
    }
}

inline void eliminate(Out matrix, int stride, int n, int count)
{
    const auto size_at = [&](int at) {
        return matrix.re[at] * matrix.re[at] + matrix.im[at] * matrix.im[at];
    };
    for (int column = 0; column < count; ++column) {
        int best = column;
        for (int row = column + 1; row < count; ++row)
            best =
                size_at(row * stride + column) > 4 * size_at(best * stride + column) ? row : best;
        const int pivot = best * stride + column, top = column * stride;
        const Complex inverse =
            Complex{splat(matrix.re[pivot]), splat(-matrix.im[pivot])} * splat(1 / size_at(pivot));
        const int from = column / width * width;
        for (int i = from; i < n; i += width) {
            const Complex scaled = load(matrix, best * stride + i) * inverse;
            store(matrix, best * stride + i, load(matrix, top + i));
            store(matrix, top + i, scaled);
        }
        for (int row = 0; row < count * stride; row += stride) {
            const Complex factor{splat(matrix.re[row + column]), splat(matrix.im[row + column])};
            for (int i = from; row != top && i < n; i += width)
                store(matrix, row + i, load(matrix, row + i) - factor * load(matrix, top + i));
        }
    }
}

inline void downdate(double* matrix, const double* row, double scale, int n)
{
    using Wide = double __attribute__((vector_size(4 * width)));
    constexpr long step = width / 2;
    const long length = 2L * n;
    long j = 0;
    for (; j + step <= length; j += step) {
        Wide plain, turned{};
        for (long k = 0; k < step; ++k) {
            plain[k] = scale * row[j + k];
            turned[k] = k % 2 == 0 ? scale * row[j + k + 1] : -scale * row[j + k - 1];
        }
        for (long i = 0; i < n; ++i) {
            Wide values;
            __builtin_memcpy(&values, matrix + i * length + j, sizeof values);
            values -= row[2 * i] * plain + row[2 * i + 1] * turned;
            __builtin_memcpy(matrix + i * length + j, &values, sizeof values);
        }
    }
    for (; j < length; j += 2)
        for (long i = 0; i < n; ++i) {
            matrix[i * length + j] -= scale * (row[2 * i] * row[j] + row[2 * i + 1] * row[j + 1]);
            matrix[i * length + j + 1] -=
                scale * (row[2 * i] * row[j + 1] - row[2 * i + 1] * row[j]);
        }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
