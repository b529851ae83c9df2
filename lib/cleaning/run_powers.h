// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

#include <array>

namespace gr::chantrack {

/// The mean and the peak power in each of the runs of samples that one survey covers.
struct RunPowers {
    /// A survey every 32 symbols costs a fiftieth of a receiver's time.
    static constexpr int count = 32;
    /// Runs in a frame of the survey: it fits in a gap of four symbols.
    static constexpr int frame = 4;

    RunPowers(const cfloat* samples, int run_len)
    {
        simd::kernels().run_powers(as_floats(samples), run_len, count, means.data(), peaks.data());
        for (int run = 0; run + frame <= count; ++run) {
            quietest = frame_power(run) <= frame_power(quietest) ? run : quietest;
            loudest = frame_power(run) >= frame_power(loudest) ? run : loudest;
        }
    }

    /// The mean over the frame that starts with a run.
    float frame_power(int run) const
    {
        return (means[run] + means[run + 1] + means[run + 2] + means[run + 3]) / frame;
    }

    std::array<float, count> means{}, peaks{};
    int quietest = 0, loudest = 0; ///< the first runs of those frames
};

} // namespace gr::chantrack
