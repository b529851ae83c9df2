// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/paths.h"

#include "base/check.h"

#if defined(CHANTRACK_NEON) && defined(__arm__)
#include <sys/auxv.h>
#endif

namespace gr::chantrack::simd {

namespace portable {
extern const Kernels table;
}
namespace neon {
extern const Kernels table;
}
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}

std::vector<Path> paths()
{
    const Kernels *with_neon = nullptr, *with_avx2 = nullptr, *with_avx512 = nullptr;
#if defined(CHANTRACK_NEON) && defined(__arm__)
    if ((getauxval(AT_HWCAP) & HWCAP_ARM_NEON) != 0)
        with_neon = &neon::table;
#elif defined(CHANTRACK_NEON)
    with_neon = &neon::table;
#endif
#ifdef CHANTRACK_AVX2
    if (__builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        with_avx2 = &avx2::table;
#endif
#ifdef CHANTRACK_AVX512
    if (__builtin_cpu_supports("avx512f") && __builtin_cpu_supports("avx512dq") &&
        __builtin_cpu_supports("avx512vl"))
        with_avx512 = &avx512::table;
#endif
    return {{"portable", &portable::table},
            {"neon", with_neon},
            {"avx2", with_avx2},
            {"avx512", with_avx512}};
}

const Kernels& choose(const std::string& most)
{
    const Kernels* best = &portable::table;
    std::vector<std::string> names;
    for (const Path& path : paths()) {
        if (path.kernels != nullptr)
            best = path.kernels;
        if (path.name == most)
            return *best;
        names.push_back(path.name);
    }
    if (!most.empty())
        require_choice("CHANTRACK_SIMD", most, names);
    return *best;
}

} // namespace gr::chantrack::simd
