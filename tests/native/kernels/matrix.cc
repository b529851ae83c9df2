// SPDX-License-Identifier: GPL-3.0-or-later
#include "trial.h"

namespace gr::chantrack::simd {

KERNEL_TEST(product)
{
    constexpr int inner = 7;
    for (int rows = 1; rows <= 17; ++rows) // every remainder of the tallest tile
        for (const int n : {lanes, 3 * lanes}) {
            const bool transposed = rows % 2 == 0, added = rows % 3 == 0;
            const int stride = n + lanes;
            const Reals a = trial.reals(rows * inner), base = trial.reals(rows * stride);
            Reals b = trial.reals(inner * n), out(base.size(), untouched);
            const Factor factor =
                transposed ? Factor{a.data(), 1, rows} : Factor{a.data(), inner, 1};
            kernel(factor, {b.data(), n}, rows, inner, n, -0.5F, added ? base.data() : nullptr,
                   {out.data(), stride});
            for (int row = 0; row < rows; ++row) {
                for (int i = 0; i < n; ++i) {
                    double expected = added ? base[row * stride + i] : 0;
                    for (int k = 0; k < inner; ++k)
                        expected -=
                            0.5 * a[transposed ? k * rows + row : row * inner + k] * b[k * n + i];
                    trial.near("a value", out[row * stride + i], expected);
                }
                trial.equal("the value after a row", out[row * stride + n], untouched);
            }
        }
}

KERNEL_TEST(mirror)
{
    constexpr int stride = 2 * lanes, other_stride = 3 * lanes;
    for (const int n : {4, 20}) {
        const Reals before = trial.reals(n * stride);
        Reals matrix = before, out(std::size_t{1} * n * other_stride);
        kernel({matrix.data(), stride}, n, {out.data(), other_stride});
        kernel({matrix.data(), stride}, n, {matrix.data(), stride});
        for (int i = 0; i < n; ++i)
            for (int j = 0; j < n; ++j) {
                const double own = before[i * stride + j], opposite = before[j * stride + i];
                trial.equal("the transpose", out[i * other_stride + j], opposite);
                trial.near("the mean", matrix[i * stride + j], (own + opposite) / 2);
            }
    }
}

KERNEL_TEST(eliminate)
{
    constexpr int n = 3 * lanes, stride = n + lanes;
    for (const int count : {2, 5, 21}) {
        // Well conditioned, but with zeros on the diagonal, so that rows must be exchanged.
        Reals before = trial.reals(count * stride);
        for (int row = 0; row < count; ++row) {
            before[row * stride + row] = 0;
            before[row * stride + (row + 1) % count] = static_cast<float>(count);
        }
        Reals after = before;
        kernel({after.data(), stride}, n, count);
        for (int row = 0; row < count; ++row)
            for (int i = 0; i < n; ++i) {
                double restored = 0;
                for (int k = 0; k < count; ++k)
                    restored += double{before[row * stride + k]} * after[k * stride + i];
                trial.near("A times the result", restored, before[row * stride + i],
                           rounding * count);
            }
    }
}

KERNEL_TEST(transition)
{
    constexpr int rows = 3, n = 2 * lanes, stride = order * n + lanes;
    const Reals f = trial.reals(order * order), before = trial.reals(order * rows * stride);
    Reals after = before;
    kernel(f.data(), {after.data(), stride}, rows, n);
    for (int row = 0; row < order * rows; ++row)
        for (int column = 0; column < order * n; ++column) {
            double expected = 0;
            for (int j = 0; j < order; ++j)
                for (int k = 0; k < order; ++k)
                    expected += double{f[row / rows * order + j]} * f[column / n * order + k] *
                                before[(j * rows + row % rows) * stride + k * n + column % n];
            trial.near("a value", after[row * stride + column], expected);
        }
}

KERNEL_TEST(downdate)
{
    constexpr double scale = 0.3, double_rounding = 1e-14;
    for (int n = 1; n <= 9; ++n) {
        const Samples values = trial.samples(n * n), drawn = trial.samples(n);
        const std::vector<cdouble> row(drawn.begin(), drawn.end());
        std::vector<cdouble> matrix(values.begin(), values.end());
        kernel(reinterpret_cast<double*>(matrix.data()),
               reinterpret_cast<const double*>(row.data()), scale, n);
        for (int i = 0; i < n; ++i)
            for (int j = 0; j < n; ++j)
                trial.near("a value", matrix[i * n + j],
                           cdouble(values[i * n + j]) - scale * conj(row[i]) * row[j],
                           double_rounding);
    }
}

} // namespace gr::chantrack::simd
