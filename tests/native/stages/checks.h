// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/random.h"
#include "grid/symbol_plan.h"

#include <iostream>

namespace gr::chantrack {

inline bool near(const char* what, double found, double expected, double tolerance)
{
    const bool good = std::abs(found - expected) <= tolerance;
    if (!good)
        std::cerr << what << " is " << found << ", and should be " << expected << '\n';
    return good;
}

/// A format with one training symbol of ones, and data on all carriers up to `edge` but the pilots.
inline OfdmFormat test_format(int fft_len, int edge, const std::string& constellation,
                              const std::vector<int>& pilots = {})
{
    OfdmFormat format{fft_len,
                      fft_len / 4,
                      constellation_points(constellation),
                      {},
                      pilots,
                      {std::vector<cfloat>(pilots.size(), 1)},
                      {std::vector<cfloat>(fft_len)},
                      {}};
    for (int carrier = -edge; carrier < edge; ++carrier) {
        format.training_symbols[0][carrier + fft_len / 2] = 1;
        if (std::find(pilots.begin(), pilots.end(), carrier) == pilots.end())
            format.data_carriers.push_back(carrier);
    }
    return format;
}

bool check_motion();
bool check_channel();
bool check_detect();
bool check_sync();
bool check_link();

} // namespace gr::chantrack
