// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "fading/tap_process.h"

#include <array>

namespace gr::chantrack {

/// The gain of every path as a chain of cubic pieces, with its power and the steady ray applied.
class PathGains
{
public:
    using Cubic = std::array<cfloat, 4>; ///< in t, which runs from 0 to 1 over the piece

    explicit PathGains(const FadingConfig& config);

    /// Takes effect with the next piece. A replay keeps its speed.
    void set_motion(const Motion& motion);
    /// Moves to the next piece and returns its length in samples.
    int next_piece();
    /// Of antennas x transmitters x paths.
    const Cubic& cubic(std::size_t index) const { return d_cubics[index]; }

private:
    void start_fading(const FadingConfig& config);
    void start_rays(const FadingConfig& config);
    void advance(int samples);

    bool d_replaying = false;
    int d_hold;
    double d_ray_shift;
    Motion d_motion;
    std::unique_ptr<TapProcess> d_process;
    std::vector<double> d_amplitudes;
    std::vector<cdouble> d_rays; // one for each link, or none
    std::vector<Knot> d_start, d_end;
    std::vector<Cubic> d_cubics;
};

} // namespace gr::chantrack
