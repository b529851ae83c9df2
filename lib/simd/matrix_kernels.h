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

template <int rows>
void add_product_rows(Factor a, const float* b, long stride, int inner, int n, float scale,
                      float* total)
{
    for (long i = 0; i < n; i += width) {
        Vec products[rows] = {};
        for (long k = 0; k < inner; ++k)
            for (long row = 0; row < rows; ++row)
                products[row] +=
                    a.values[row * a.row_step + k * a.column_step] * load(b + k * stride + i);
        for (long row = 0; row < rows; ++row)
            store(total + row * stride + i, load(total + row * stride + i) + scale * products[row]);
    }
}

inline void add_product(Factor a, const float* b, int stride, int rows, int inner, int n,
                        float scale, float* total)
{
    long row = 0;
    const auto from = [&] {
        return Factor{a.values + row * a.row_step, a.row_step, a.column_step};
    };
    for (; row + 6 <= rows; row += 6)
        add_product_rows<6>(from(), b, stride, inner, n, scale, total + row * stride);
    for (; row + 2 <= rows; row += 2)
        add_product_rows<2>(from(), b, stride, inner, n, scale, total + row * stride);
    if (row < rows)
        add_product_rows<1>(from(), b, stride, inner, n, scale, total + row * stride);
}

inline void eliminate(float* matrix, int stride, int n, int count)
{
    const auto size_at = [&](long row, long column) {
        return __builtin_fabsf(matrix[row * stride + column]);
    };
    for (long column = 0; column < count; ++column) {
        long best = column;
        for (long row = column + 1; row < count; ++row)
            best = size_at(row, column) > 2 * size_at(best, column) ? row : best;
        float *pivot = matrix + best * stride, *top = matrix + column * stride;
        const float inverse = 1 / pivot[column];
        const long from = column / width * width;
        for (long i = from; i < n; i += width) {
            const Vec scaled = load(pivot + i) * inverse;
            store(pivot + i, load(top + i));
            store(top + i, scaled);
        }
        for (long index = 0; index < count; ++index) {
            float* row = matrix + index * stride;
            const float factor = row[column];
            for (long i = from; index != column && i < n; i += width)
                store(row + i, load(row + i) - factor * load(top + i));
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
