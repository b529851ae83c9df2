// SPDX-License-Identifier: GPL-3.0-or-later
#include "simd/paths.h"

#include <gnuradio/chantrack/api.h>

#include <cstdlib>

namespace gr::chantrack {

const simd::Kernels& simd::kernels()
{
    static const Kernels& chosen = []() -> const Kernels& {
        const char* setting = std::getenv("CHANTRACK_SIMD");
        return choose(setting != nullptr ? setting : "");
    }();
    return chosen;
}

const char* vector_path() { return simd::kernels().name; }

} // namespace gr::chantrack
