// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <array>

namespace gr::chantrack {

constexpr int sinc_reach = 16;
using SincTaps = std::array<float, 2 * std::size_t{sinc_reach}>;

/// Weights of samples 1 - sinc_reach to sinc_reach that give the signal at `fraction`, 0 to 1.
/// The Kaiser window keeps the error under -60 dB up to 0.43 of the sample rate.
inline SincTaps sinc_taps(double fraction)
{
    constexpr double beta = 6.5;
    SincTaps taps{};
    for (int i = 0; i < 2 * sinc_reach; ++i) {
        const double t = i + 1 - sinc_reach - fraction;
        const double radius = std::sqrt(std::max(0.0, 1 - square(t / sinc_reach)));
        const double window = std::cyl_bessel_i(0, beta * radius) / std::cyl_bessel_i(0, beta);
        taps[i] = static_cast<float>(t == 0 ? 1 : window * std::sin(pi * t) / (pi * t));
    }
    return taps;
}

} // namespace gr::chantrack
