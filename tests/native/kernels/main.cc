// SPDX-License-Identifier: GPL-3.0-or-later
// Holds every kernel of one vector path to plain arithmetic in double precision.

#include "trial.h"

#include "simd/paths.h"

#include <cstdlib>
#include <iostream>

namespace gr::chantrack::simd {
namespace {

constexpr int exit_skipped = 77; // as Automake and CTest know it

std::vector<KernelTest>& tests()
{
    static std::vector<KernelTest> all;
    return all;
}

bool every_kernel_has_a_test()
{
    bool all = true;
    constexpr std::size_t slot = sizeof(Kernels::split);
    for (std::size_t offset = offsetof(Kernels, split); offset < sizeof(Kernels); offset += slot)
        if (std::none_of(tests().begin(), tests().end(),
                         [=](const KernelTest& test) { return test.offset == offset; })) {
            std::cerr << "kernel number " << offset / slot << " of the table has no test\n";
            all = false;
        }
    return all;
}

int run(const Path& path, unsigned seed)
{
    if (path.kernels == nullptr) {
        std::cout << path.name << ": skipped, since this processor lacks it\n";
        return exit_skipped;
    }
    const Kernels& kernels = choose(path.name);
    if (kernels.name != path.name) {
        std::cerr << "asking for " << path.name << " gave " << kernels.name << '\n';
        return EXIT_FAILURE;
    }
    std::size_t passed = 0;
    for (const KernelTest& test : tests()) {
        Trial trial(test.name, seed);
        test.run(kernels, trial);
        passed += trial.passed() ? 1 : 0;
    }
    std::cout << path.name << ": " << passed << " of " << tests().size() << " kernels passed\n";
    return every_kernel_has_a_test() && passed == tests().size() ? EXIT_SUCCESS : EXIT_FAILURE;
}

} // namespace

bool enrol(const KernelTest& test) noexcept
{
    tests().push_back(test);
    return true;
}

float Trial::uniform(double low, double high)
{
    return static_cast<float>(low + (high - low) * 0x1p-32 * static_cast<double>(d_engine()));
}

Reals Trial::reals(int n, double low, double high)
{
    Reals values(n);
    for (float& value : values)
        value = uniform(low, high);
    return values;
}

Parts Trial::parts(int n, double most)
{
    Parts values;
    values.re = reals(n, -most, most);
    values.im = reals(n, -most, most);
    return values;
}

Samples Trial::samples(int n)
{
    Samples values(n);
    for (cfloat& value : values)
        value = {uniform(), uniform()};
    return values;
}

void Trial::near(const char* what, cdouble found, cdouble expected, double tolerance)
{
    constexpr int most_printed = 3;
    ++d_comparisons;
    if (found == expected || std::abs(found - expected) <= tolerance)
        return;
    if (++d_failures <= most_printed)
        std::cerr << d_kernel << ": " << what << " is " << found << ", and should be " << expected
                  << ", off by " << std::abs(found - expected) << " where " << tolerance
                  << " is allowed\n";
}

} // namespace gr::chantrack::simd

int main(int count, char** arguments)
{
    using namespace gr::chantrack::simd;
    for (const Path& path : paths())
        if (count > 1 && path.name == arguments[1])
            return run(path, count > 2 ? std::strtoul(arguments[2], nullptr, 10) : 0);
    std::cerr << "usage: kernels portable|neon|avx2|avx512 [SEED]\n";
    return EXIT_FAILURE;
}
