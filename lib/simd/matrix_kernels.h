// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Small matrices whose rows are padded to whole vectors.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

template <int value>
struct Count {
    constexpr operator int() const { return value; }
};

/// A tile of a product that stays in registers.
template <int rows, int vectors>
[[gnu::always_inline]] inline void product_tile(Factor a, Matrix b, int inner, float scale,
                                                const float* base, Matrix out)
{
    Vec total[rows][vectors] = {};
    for (long k = 0; k < inner; ++k)
        for (long row = 0; row < rows; ++row)
            for (long v = 0; v < vectors; ++v)
                total[row][v] += a.values[row * a.row_step + k * a.column_step] *
                                 load(b.values + k * b.stride + v * width);
    const auto finish = [&](auto added) {
        for (long row = 0; row < rows; ++row)
            for (long v = 0; v < vectors; ++v) {
                const long at = row * out.stride + v * width;
                store(out.values + at, scale * total[row][v] + added(at));
            }
    };
    if (base != nullptr)
        finish([base](long at) { return load(base + at); });
    else
        finish([](long) { return -Vec{}; });
}

/// All rows of `vectors` columns of vectors, in tiles as tall as there are registers for.
template <int vectors>
void product_columns(Factor a, Matrix b, int rows, int inner, float scale, const float* base,
                     Matrix out)
{
    constexpr int tallest = vectors == 1 || width == 16 ? 8 : 12 / vectors;
    const auto tiles = [&](auto height) {
        for (; rows >= height; rows -= height) {
            product_tile<height, vectors>(a, b, inner, scale, base, out);
            a.values += height * static_cast<long>(a.row_step);
            out.values += height * static_cast<long>(out.stride);
            base = base != nullptr ? base + height * static_cast<long>(out.stride) : nullptr;
        }
    };
    tiles(Count<tallest>());
    if (tallest > 5 && rows == 5) // one row alone would wait for its own sums
        tiles(Count<5>());
    if (tallest > 4)
        tiles(Count<4>());
    tiles(Count<3>());
    tiles(Count<2>());
    tiles(Count<1>());
}

inline void product(Factor a, Matrix b, int rows, int inner, int n, float scale, const float* base,
                    Matrix out)
{
    for (int i = 0; i < n;) {
        const int left = (n - i) / width, vectors = left == 3 ? 3 : left == 1 ? 1 : 2;
        (vectors == 2   ? product_columns<2>
         : vectors == 3 ? product_columns<3>
                        : product_columns<1>)(a, {b.values + i, b.stride}, rows, inner, scale,
                                              base != nullptr ? base + i : nullptr,
                                              {out.values + i, out.stride});
        i += vectors * width;
    }
}

inline void copy(Matrix from, int rows, int n, Matrix out)
{
    for (long i = 0; i < n; i += width)
        for (long row = 0; row < rows; ++row)
            store(out.values + row * out.stride + i, load(from.values + row * from.stride + i));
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

/// Subtracts the pivot's row, times each row's value in `column`, from some vectors of all rows.
/// The pivot's row itself is scaled, and changes places with row `column`.
template <int vectors>
void eliminate_columns(Matrix system, long from, int count, long column, long pivot)
{
    const long stride = system.stride;
    float *const own = system.values + column * stride, *const other =
                                                            system.values + pivot * stride;
    const float inverse = 1 / other[column];
    Vec top[vectors];
    for (long v = 0; v < vectors; ++v)
        top[v] = load(other + from + v * width) * inverse;
    const auto reduce = [&](const float* row, float* to) {
        const float factor = row[column];
        for (long v = 0; v < vectors; ++v)
            store(to + from + v * width, load(row + from + v * width) - factor * top[v]);
    };
    reduce(own, other);
    for (long index = 0; index < count; ++index)
        if (float* const row = system.values + index * stride; row != own && row != other)
            reduce(row, row);
    for (long v = 0; v < vectors; ++v)
        store(own + from + v * width, top[v]);
}

inline void eliminate(Matrix system, int n, int count)
{
    for (long column = 0; column < count; ++column) {
        const auto size_at = [&](long row) {
            return __builtin_fabsf(system.values[row * system.stride + column]);
        };
        long pivot = column;
        float enough = 2 * size_at(column);
        for (long row = column + 1; row < count; ++row)
            if (__builtin_expect(size_at(row) > enough, 0)) {
                pivot = row;
                enough = 2 * size_at(row);
            }
        // From the right, since the column itself must be read until the end.
        const long first = column / width * width;
        long end = n;
        for (; end - first > 4 * width; end -= 4 * width)
            eliminate_columns<4>(system, end - 4 * width, count, column, pivot);
        const long left = (end - first) / width;
        (left == 4   ? eliminate_columns<4>
         : left == 3 ? eliminate_columns<3>
         : left == 2 ? eliminate_columns<2>
                     : eliminate_columns<1>)(system, first, count, column, pivot);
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
