// SPDX-License-Identifier: GPL-3.0-or-later
#include "trial.h"

namespace gr::chantrack::simd {
namespace {

/// Compares sums with those of conj(a) b, and of the mean of their powers.
void expect_lagged(Trial& trial, Sums found, const cfloat* a, const cfloat* b, int n)
{
    cdouble cross;
    double energy = 0;
    for (int i = 0; i < n; ++i) {
        cross += conj(cdouble(a[i])) * cdouble(b[i]);
        energy += (power(a[i]) + power(b[i])) / 2;
    }
    trial.near("the sum", {found.re, found.im}, cross, rounding * n);
    trial.near("the energy", found.energy, energy, rounding * n);
}

} // namespace

KERNEL_TEST(condition)
{
    const float unusable[] = {std::nanf(""), infinity_f, -infinity_f, 2e12F, -2e12F};
    const cfloat dc(0.25F, -0.5F);
    for (const int n : any_sizes) {
        Samples in = trial.samples(n), expected(n + 1, untouched), out = expected;
        for (int i = 0; i < n; ++i)
            expected[i] = in[i] - dc;
        for (int part = 0; part < 2 * n; part += 3) {
            floats(in)[part] = unusable[part % std::size(unusable)];
            floats(expected)[part] = 0;
        }
        kernel(floats(in), n, dc.real(), dc.imag(), floats(out));
        for (int i = 0; i <= n; ++i)
            trial.equal("a sample", out[i], expected[i]);
    }
}

KERNEL_TEST(moments)
{
    for (const int n : any_sizes) {
        const Samples in = trial.samples(n + 1); // the last must not count
        const Sums found = kernel(floats(in), n);
        cdouble total;
        double energy = 0;
        for (int i = 0; i < n; ++i) {
            total += in[i];
            energy += power(in[i]);
        }
        trial.near("the sum", {found.re, found.im}, total, rounding * n);
        trial.near("the energy", found.energy, energy, rounding * n);
    }
}

KERNEL_TEST(run_powers)
{
    constexpr int count = 64; // so that the peak falls in every lane
    for (const int n : {16, 48}) {
        const Samples in = trial.samples(count * n);
        Reals means(count), peaks(count);
        kernel(floats(in), n, count, means.data(), peaks.data());
        for (int run = 0; run < count; ++run) {
            double energy = 0, peak = 0;
            for (int i = run * n; i < (run + 1) * n; ++i) {
                energy += power(in[i]);
                peak = std::max<double>(peak, power(in[i]));
            }
            trial.near("a mean", means[run], energy / n);
            trial.near("a peak", peaks[run], peak);
        }
    }
}

KERNEL_TEST(lagged)
{
    for (const int n : any_sizes) {
        const Samples a = trial.samples(n), b = trial.samples(n);
        expect_lagged(trial, kernel(floats(a), floats(b), n), a.data(), b.data(), n);
    }
}

KERNEL_TEST(lagged_runs)
{
    constexpr int count = 3;
    for (const int n : any_sizes) {
        const Samples a = trial.samples(count * n), b = trial.samples(count * n);
        Sums found[count];
        kernel(floats(a), floats(b), n, count, found);
        for (int run = 0; run < count; ++run)
            expect_lagged(trial, found[run], a.data() + run * n, b.data() + run * n, n);
    }
}

KERNEL_TEST(shift)
{
    // The phase is rounded over 8 samples and then through 32 steps of a recurrence.
    constexpr double tolerance = 6e-5;
    for (const int n : any_sizes)
        for (const double turns : {0.3, -0.8, 1e10 + 0.25}) { // the last needs more than 32 bits
            const Samples in = trial.samples(n);
            const double slope = std::round(trial.uniform() * 1e4) / 8192; // exact in that sum
            Samples out(n + 1, untouched), in_place = in;
            kernel(floats(in), n, turns, slope, floats(out));
            kernel(floats(in_place), n, turns, slope, floats(in_place));
            for (int i = 0; i < n; ++i) {
                const double angle = two_pi * std::fmod(turns + i * slope, 1);
                trial.near("a sample", out[i], cdouble(in[i]) * std::polar(1.0, angle), tolerance);
                trial.equal("a sample shifted in place", in_place[i], out[i]);
            }
            trial.equal("the sample after the last", out[n], untouched);
        }
}

KERNEL_TEST(deconvolve)
{
    constexpr int count = 5;
    for (const int n : any_sizes) {
        const Samples received = trial.samples(n), sent = trial.samples(n + count - 1);
        const Samples taps = trial.samples(count);
        const float* const first_sent = floats(sent) + 2 * (count - 1);
        Samples out(n + 1, untouched);
        kernel(floats(received), first_sent, floats(taps), count, n, floats(out));
        for (int i = 0; i < n; ++i) {
            cdouble expected = received[i];
            for (int l = 0; l < count; ++l)
                expected -= cdouble(taps[l]) * cdouble(sent[count - 1 + i - l]);
            trial.near("a sample", out[i], expected);
            cfloat alone;
            kernel(floats(received) + 2 * i, first_sent + 2 * i, floats(taps), count, 1,
                   reinterpret_cast<float*>(&alone));
            trial.equal("a sample by itself", alone, out[i]);
        }
        trial.equal("the sample after the last", out[n], untouched);
    }
}

KERNEL_TEST(correlate)
{
    for (const int n : any_sizes) {
        const Samples a = trial.samples(n), b = trial.samples(n);
        const Parts products_before = trial.parts(n + 1);
        const Reals powers_before = trial.reals(n + 1);
        Parts products = products_before;
        Reals powers = powers_before;
        kernel(floats(a), floats(b), n, products, powers.data());
        for (int i = 0; i <= n; ++i) {
            const cdouble x = i < n ? a[i] : 0, y = i < n ? b[i] : 0;
            trial.near("a product", products[i], products_before[i] + conj(x) * y);
            trial.near("a power", powers[i], powers_before[i] + (power(x) + power(y)) / 2);
        }
    }
}

} // namespace gr::chantrack::simd
