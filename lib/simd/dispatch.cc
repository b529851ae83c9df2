// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "simd/kernels.h"

#include <gnuradio/chantrack/api.h>

#include <cstdlib>

namespace gr::chantrack {
namespace simd {

namespace portable {
extern const Kernels table;
}
#ifdef CHANTRACK_X86
namespace avx2 {
extern const Kernels table;
}
namespace avx512 {
extern const Kernels table;
}
#endif

static const Kernels& choose()
{
    const char* setting = std::getenv("CHANTRACK_SIMD");
    const std::string most = setting != nullptr && *setting != 0 ? setting : "avx512";
    require_choice("CHANTRACK_SIMD", most, {"portable", "avx2", "avx512"});
#ifdef CHANTRACK_X86
    if (most == "avx512" && __builtin_cpu_supports("avx512f") &&
        __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
        return avx512::table;
    if (most != "portable" && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
        return avx2::table;
#endif
    return portable::table;
}

const Kernels& kernels()
{
    static const Kernels& chosen = choose();
    return chosen;
}

} // namespace simd

const char* vector_path() { return simd::kernels().name; }

} // namespace gr::chantrack
