// SPDX-License-Identifier: GPL-3.0-or-later
#include "trial.h"

namespace gr::chantrack::simd {

KERNEL_TEST(split)
{
    for (const int n : any_sizes) {
        const Samples in = trial.samples(n);
        Parts out(n + 1, untouched);
        kernel(floats(in), n, out);
        for (int i = 0; i <= n; ++i)
            trial.equal("a value", out[i], i < n ? in[i] : cfloat(untouched, untouched));
    }
}

KERNEL_TEST(merge)
{
    for (const int n : any_sizes) {
        const Parts in = trial.parts(n);
        Samples out(n + 1, untouched);
        kernel(in, n, floats(out));
        for (int i = 0; i <= n; ++i)
            trial.equal("a value", out[i], i < n ? in[i] : untouched);
    }
}

KERNEL_TEST(rotate)
{
    // The phase is rounded over 16 lanes and then through 16 steps of a recurrence.
    constexpr double tolerance = 3e-5;
    for (const int n : padded_sizes)
        for (const double turns : {0.3, -0.8, 1e10 + 0.25}) { // the last needs more than 32 bits
            const Parts in = trial.parts(n);
            const Reals mask = trial.reals(n, 0, 1);
            const double slope = std::round(trial.uniform() * 1e4) / 8192; // exact in that sum
            Parts out(n);
            const float found = kernel(in, mask.data(), n, turns, slope, 0.5F, out);
            double energy = 0;
            for (int i = 0; i < n; ++i) {
                const double angle = two_pi * std::fmod(turns + i * slope, 1);
                trial.near("a value", out[i], in[i] * std::polar(0.5 * mask[i], angle), tolerance);
                energy += power(out[i]);
            }
            trial.near("the energy", found, energy, rounding * n);
        }
}

KERNEL_TEST(multiply)
{
    for (const int n : padded_sizes)
        for (const bool conjugate : {false, true}) {
            const Parts a = trial.parts(n), b = trial.parts(n);
            Parts out(n);
            kernel(a, b, conjugate, n, out);
            for (int i = 0; i < n; ++i)
                trial.near("a value", out[i], a[i] * (conjugate ? conj(b[i]) : b[i]));
        }
}

KERNEL_TEST(subtract)
{
    for (const int n : padded_sizes) {
        const Parts a = trial.parts(n), b = trial.parts(n);
        Parts out(n);
        const float found = kernel(a, b, 0.75F, n, out);
        double energy = 0;
        for (int i = 0; i < n; ++i) {
            trial.near("a value", out[i], a[i] - 0.75 * b[i]);
            energy += power(out[i]);
        }
        trial.near("the energy", found, energy, rounding * n);
    }
}

KERNEL_TEST(scale)
{
    for (const int n : padded_sizes) {
        const Parts in = trial.parts(n);
        Parts out(n);
        const float found = kernel(in, 0.5F, -0.75F, n, out);
        double energy = 0;
        for (int i = 0; i < n; ++i) {
            trial.near("a value", out[i], in[i] * cdouble(0.5, -0.75));
            energy += power(out[i]);
        }
        trial.near("the energy", found, energy, rounding * n);
    }
}

KERNEL_TEST(inner)
{
    for (const int n : padded_sizes) {
        const Parts a = trial.parts(n), b = trial.parts(n);
        const Sums found = kernel(a, b, n);
        cdouble cross;
        double energy = 0;
        for (int i = 0; i < n; ++i) {
            cross += conj(a[i]) * b[i];
            energy += power(b[i]);
        }
        trial.near("the sum", {found.re, found.im}, cross, rounding * n);
        trial.near("the energy", found.energy, energy, rounding * n);
    }
}

KERNEL_TEST(accumulate)
{
    for (const int n : padded_sizes) {
        const Parts in = trial.parts(n), before = trial.parts(n);
        Parts total = before;
        kernel(in, 0.5F, -0.75F, n, total);
        for (int i = 0; i < n; ++i)
            trial.near("a value", total[i], before[i] + in[i] * cdouble(0.5, -0.75));
    }
}

KERNEL_TEST(synthesize)
{
    for (const int n : padded_sizes)
        for (const int count : {0, 1, 7}) {
            const Reals rows = trial.reals(count * n);
            const Parts components = trial.parts(count);
            Parts out(n, untouched);
            kernel(rows.data(), n, count, components, out);
            for (int i = 0; i < n; ++i) {
                cdouble expected;
                for (int d = 0; d < count; ++d)
                    expected += components[d] * double{rows[d * n + i]};
                trial.near("a carrier", out[i], expected);
            }
        }
}

KERNEL_TEST(analyze)
{
    for (const int n : padded_sizes)
        for (int count = 1; count <= 9; ++count) {
            const Reals rows = trial.reals(count * n);
            const Parts carriers = trial.parts(n);
            Parts out(count + 1, untouched);
            kernel(rows.data(), n, count, carriers, out);
            for (int d = 0; d < count; ++d) {
                cdouble expected;
                for (int i = 0; i < n; ++i)
                    expected += carriers[i] * double{rows[d * n + i]};
                trial.near("a component", out[d], expected, rounding * n);
            }
            trial.equal("the value after the last", out[count], {untouched, untouched});
        }
}

KERNEL_TEST(equalize)
{
    constexpr int unusable = 4; // the first carriers
    for (const int n : padded_sizes)
        for (const bool even : {true, false}) {
            Parts y = trial.parts(n), h = trial.parts(n);
            h.set(0, 0);
            h.set(1, std::nan(""));
            y.set(2, infinity);
            h.set(3, 1e-30); // its power underflows
            const Reals own = trial.reals(n, 0, 1);
            Samples symbols(n);
            Reals variances(n);
            kernel(y, h, {0.25F, even ? nullptr : own.data(), 2}, n, floats(symbols),
                   variances.data());
            for (int i = 0; i < unusable; ++i) {
                trial.equal("an unusable symbol", symbols[i], 0);
                trial.equal("its variance", variances[i], infinity);
            }
            for (int i = unusable; i < n; ++i) {
                trial.near("a symbol, sent again", cdouble(symbols[i]) * h[i], y[i]);
                trial.near("its noise", variances[i] * power(h[i]), 0.25 + (even ? 0 : 2 * own[i]));
            }
        }
}

KERNEL_TEST(turning)
{
    for (const int n : padded_sizes) {
        const Parts h = trial.parts(n), slope = trial.parts(n);
        const Turning found = kernel(h, slope, n);
        double motion = 0;
        for (int i = 0; i < n; ++i)
            motion += power(slope[i]);
        trial.near("the motion", found.motion, motion, rounding * n);
        for (int k = 0; k < 3; ++k) {
            double weight = 0, turn = 0;
            for (int i = 0; i < n; ++i) {
                weight += power(h[i]) * std::pow(i - n / 2.0, k);
                turn += (conj(h[i]) * slope[i]).imag() * std::pow(i - n / 2.0, k);
            }
            const double tolerance = rounding * n * std::pow(n / 2.0, k);
            trial.near("a weight", found.weight[k], weight, tolerance);
            if (k < 2)
                trial.near("a turn", found.turn[k], turn, tolerance);
        }
    }
}

KERNEL_TEST(fir)
{
    for (const int n : padded_sizes)
        for (const int count : {1, 9}) {
            const Parts in = trial.parts(n + count - 1);
            const Reals taps = trial.reals(count);
            Parts out(n);
            kernel(in, taps.data(), count, n, out);
            for (int i = 0; i < n; ++i) {
                cdouble expected;
                for (int j = 0; j < count; ++j)
                    expected += in[i + j] * double{taps[j]};
                trial.near("a value", out[i], expected);
            }
        }
}

KERNEL_TEST(add_path)
{
    for (const int n : padded_sizes) {
        constexpr int first = 5;
        const float dt = 1 / static_cast<float>(first + n);
        const Parts in = trial.parts(n), before = trial.parts(n);
        const Samples cubic = trial.samples(4);
        Parts total = before;
        kernel(in, floats(cubic), first, dt, n, total);
        for (int i = 0; i < n; ++i) {
            cdouble gain;
            for (int k = 0; k < 4; ++k)
                gain += cdouble(cubic[k]) * std::pow((first + i) * double{dt}, k);
            trial.near("a value", total[i], before[i] + gain * in[i]);
        }
    }
}

} // namespace gr::chantrack::simd
