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

/// A tile of a product that stays in registers.
template <int rows, int vectors>
void product_tile(Factor a, const float* b, long stride, int inner, float scale, const float* base,
                  float* out)
{
    Vec total[rows][vectors] = {};
    for (long k = 0; k < inner; ++k)
        for (long row = 0; row < rows; ++row)
            for (long v = 0; v < vectors; ++v)
                total[row][v] += a.values[row * a.row_step + k * a.column_step] *
                                 load(b + k * stride + v * width);
    for (long row = 0; row < rows; ++row)
        for (long v = 0; v < vectors; ++v) {
            const long at = row * stride + v * width;
            store(out + at, scale * total[row][v] + (base != nullptr ? load(base + at) : Vec{}));
        }
}

template <int rows>
void product_rows(Factor a, const float* b, long stride, long row, int inner, int n, float scale,
                  const float* base, float* out)
{
    a.values += row * a.row_step;
    for (long i = 0; i < n; i += 2L * width) {
        const long at = row * stride + i;
        (i + width < n ? product_tile<rows, 2>
                       : product_tile<rows, 1>)(a, b + i, stride, inner, scale,
                                                base != nullptr ? base + at : nullptr, out + at);
    }
}

inline void product(Factor a, const float* b, int stride, int rows, int inner, int n, float scale,
                    const float* base, float* out)
{
    long row = 0;
    for (; row + 6 <= rows; row += 6)
        product_rows<6>(a, b, stride, row, inner, n, scale, base, out);
    for (; row + 4 <= rows; row += 4)
        product_rows<4>(a, b, stride, row, inner, n, scale, base, out);
    for (; row + 2 <= rows; row += 2)
        product_rows<2>(a, b, stride, row, inner, n, scale, base, out);
    if (row < rows)
        product_rows<1>(a, b, stride, row, inner, n, scale, base, out);
}

struct Tile {
    Quad rows[4];
};

inline Tile load_tile(const float* from, long stride)
{
    Tile tile;
    for (long row = 0; row < 4; ++row)
        __builtin_memcpy(&tile.rows[row], from + row * stride, sizeof(Quad));
    return tile;
}

inline void store_tile(float* to, long stride, const Tile& tile)
{
    for (long row = 0; row < 4; ++row)
        __builtin_memcpy(to + row * stride, &tile.rows[row], sizeof(Quad));
}

inline Tile transposed(const Tile& tile)
{
    const auto low = [](Quad a, Quad b) { return Quad{a[0], b[0], a[1], b[1]}; };
    const auto high = [](Quad a, Quad b) { return Quad{a[2], b[2], a[3], b[3]}; };
    const auto& [a, b, c, d] = tile.rows;
    return {{low(low(a, c), low(b, d)), high(low(a, c), low(b, d)), low(high(a, c), high(b, d)),
             high(high(a, c), high(b, d))}};
}

inline void mirror(float* matrix, int stride, int n, float* out)
{
    const bool itself = out == matrix;
    for (long i = 0; i < n; i += 4)
        for (long j = itself ? i : 0; j < n; j += 4) {
            Tile tile = load_tile(matrix + i * stride + j, stride);
            if (itself) {
                const Tile other = transposed(load_tile(matrix + j * stride + i, stride));
                for (int row = 0; row < 4; ++row)
                    tile.rows[row] = 0.5F * (tile.rows[row] + other.rows[row]);
                store_tile(matrix + i * stride + j, stride, tile);
            }
            store_tile(out + j * stride + i, stride, transposed(tile));
        }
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
