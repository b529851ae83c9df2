// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/kernels.h"

#include <string>
#include <vector>

namespace gr::chantrack::simd {

/// The kernels for one instruction set.
struct Path {
    std::string name;
    const Kernels* kernels; ///< null if the build or this processor lacks it
};

/// Of all processor families, from the least to the best. The first is always there.
std::vector<Path> paths();

/// The best that is there, up to the one named. An empty name sets no limit.
const Kernels& choose(const std::string& most);

} // namespace gr::chantrack::simd
