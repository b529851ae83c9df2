// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// What a kernel's test works with. To add one, write KERNEL_TEST(its name in the table) { ... } in
// any file of this folder. The body gets the `kernel` of the path under test, and a `trial`.

#include "base/numbers.h"
#include "simd/kernels.h"

#include <cstddef>
#include <random>
#include <vector>

namespace gr::chantrack::simd {

/// What some dozens of roundings in single precision may do to a value near 1.
constexpr double rounding = 4e-6;

/// One vector of the widest kind; an odd number of them; more than any kernel does in one stretch.
constexpr int padded_sizes[] = {lanes, 5 * lanes, 65 * lanes};
/// For the kernels that take any n: every remainder of a vector of samples, and longer runs.
constexpr int any_sizes[] = {0, 1, 2, 3, 4, 5, 6, 7, 8, 9, 15, 16, 17, 63, 601};

/// Fills what a kernel must leave alone.
constexpr float untouched = 77;

// Arrays have exactly the size that a kernel is promised, so the address sanitizer sees an overrun.
using Reals = std::vector<float>;
using Samples = std::vector<cfloat>;

inline float* floats(Samples& samples) { return reinterpret_cast<float*>(samples.data()); }
inline const float* floats(const Samples& samples)
{
    return reinterpret_cast<const float*>(samples.data());
}

/// Complex values with their parts apart.
struct Parts {
    explicit Parts(int n = 0, float value = 0) : re(n, value), im(n, value) {}

    cdouble operator[](int i) const { return {re[i], im[i]}; }
    void set(int i, cdouble value)
    {
        re[i] = static_cast<float>(value.real());
        im[i] = static_cast<float>(value.imag());
    }
    operator In() const { return {re.data(), im.data()}; }
    operator Out() { return {re.data(), im.data()}; }

    Reals re, im;
};

/// Draws a test's input, and keeps count of its comparisons.
class Trial
{
public:
    Trial(const char* kernel, unsigned seed) : d_kernel(kernel), d_engine(seed) {}

    /// The same on every machine, unlike the standard's distributions.
    float uniform(double low = -1, double high = 1);
    Reals reals(int n, double low = -1, double high = 1);
    Parts parts(int n, double most = 1);
    Samples samples(int n);

    /// Fails for NaN too. Only a test's first failures are printed.
    void near(const char* what, cdouble found, cdouble expected, double tolerance = rounding);
    void equal(const char* what, cdouble found, cdouble expected)
    {
        near(what, found, expected, 0);
    }

    bool passed() const { return d_comparisons > 0 && d_failures == 0; }

private:
    const char* d_kernel;
    std::mt19937 d_engine;
    int d_comparisons = 0, d_failures = 0;
};

struct KernelTest {
    const char* name;
    std::size_t offset; ///< of the kernel in the table
    void (*run)(const Kernels&, Trial&);
};

bool enrol(const KernelTest& test) noexcept;

#define KERNEL_TEST(name)                                                                          \
    static void test_##name(decltype(Kernels::name) kernel, Trial& trial);                         \
    [[maybe_unused]] static const bool enrolled_##name =                                           \
        enrol({#name, offsetof(Kernels, name),                                                     \
               [](const Kernels& table, Trial& trial) { test_##name(table.name, trial); }});       \
    static void test_##name(decltype(Kernels::name) kernel, Trial& trial)

} // namespace gr::chantrack::simd
