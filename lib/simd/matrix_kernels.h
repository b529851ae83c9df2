// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Small matrices whose rows are padded to whole vectors.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

/// A tile of a product that stays in registers.
template <int rows, int vectors>
void product_tile(Factor a, Matrix b, int inner, float scale, const float* base, Matrix out)
{
    Vec total[rows][vectors] = {};
    for (long k = 0; k < inner; ++k)
        for (long row = 0; row < rows; ++row)
            for (long v = 0; v < vectors; ++v)
                total[row][v] += a.values[row * a.row_step + k * a.column_step] *
                                 load(b.values + k * b.stride + v * width);
    for (long row = 0; row < rows; ++row)
        for (long v = 0; v < vectors; ++v) {
            const long at = row * out.stride + v * width;
            store(out.values + at,
                  scale * total[row][v] + (base != nullptr ? load(base + at) : Vec{}));
        }
}

template <int rows>
void product_rows(Factor a, Matrix b, long row, int inner, int n, float scale, const float* base,
                  Matrix out)
{
    a.values += row * a.row_step;
    for (long i = 0; i < n; i += 2L * width) {
        const long at = row * out.stride + i;
        const Matrix from{b.values + i, b.stride}, to{out.values + at, out.stride};
        const float* added = base != nullptr ? base + at : nullptr;
        if (i + width < n)
            product_tile<rows, 2>(a, from, inner, scale, added, to);
        else
            product_tile<rows, 1>(a, from, inner, scale, added, to);
    }
}

inline void product(Factor a, Matrix b, int rows, int inner, int n, float scale, const float* base,
                    Matrix out)
{
    constexpr int tallest = width == 16 ? 8 : 6; // as many sums as there are registers for
    long row = 0;
    for (; row + tallest <= rows; row += tallest)
        product_rows<tallest>(a, b, row, inner, n, scale, base, out);
    for (; row + 4 <= rows; row += 4)
        product_rows<4>(a, b, row, inner, n, scale, base, out);
    for (; row + 2 <= rows; row += 2)
        product_rows<2>(a, b, row, inner, n, scale, base, out);
    if (row < rows)
        product_rows<1>(a, b, row, inner, n, scale, base, out);
}

inline void transition(const float* f, Matrix matrix, int rows, int n)
{
    const long down = static_cast<long>(rows) * matrix.stride;
    for (long row = 0; row < rows; ++row)
        for (long i = 0; i < n; i += width) {
            float* const corner = matrix.values + row * matrix.stride + i;
            Vec half[order][order] = {};
            for (long a = 0; a < order; ++a)
                for (long b = 0; b < order; ++b)
                    for (long k = 0; k < order; ++k)
                        half[a][b] += f[a * order + k] * load(corner + k * down + b * n);
            for (long a = 0; a < order; ++a)
                for (long b = 0; b < order; ++b) {
                    Vec whole{};
                    for (long k = 0; k < order; ++k)
                        whole += f[b * order + k] * half[a][k];
                    store(corner + a * down + b * n, whole);
                }
        }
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

inline void mirror(Matrix matrix, int n, Matrix out)
{
    const bool itself = out.values == matrix.values;
    const long stride = matrix.stride;
    for (long i = 0; i < n; i += 4)
        for (long j = itself ? i : 0; j < n; j += 4) {
            Tile tile = load_tile(matrix.values + i * stride + j, stride);
            if (itself) {
                const Tile other = transposed(load_tile(matrix.values + j * stride + i, stride));
                for (int row = 0; row < 4; ++row)
                    tile.rows[row] = 0.5F * (tile.rows[row] + other.rows[row]);
                store_tile(matrix.values + i * stride + j, stride, tile);
            }
            store_tile(out.values + j * out.stride + i, out.stride, transposed(tile));
        }
}

inline void eliminate(Matrix system, int n, int count)
{
    float* const matrix = system.values;
    const long stride = system.stride;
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
