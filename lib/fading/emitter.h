// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/random.h"

#include <gnuradio/chantrack/channel_blocks.h>

#include <array>

namespace gr::chantrack {

/// Makes an Emitter's samples: a tone, or noise that is flat over a band with steep sides.
class EmitterSource
{
public:
    /// Throws std::invalid_argument, naming the field that is wrong.
    static void validate(const Emitter& emitter, double samp_rate);

    EmitterSource(std::uint64_t seed, int index);

    /// As it reaches an antenna of the line. The phase and the bursts' rhythm carry on.
    void configure(const Emitter& emitter, double samp_rate, int antenna);
    cfloat next();

private:
    /// Noise is drawn at its bandwidth's rate, and interpolated from so many values.
    static constexpr int taps = 48;
    /// The pulse is tabulated at so many places between two values, and is linear between those.
    static constexpr int places = 64;

    cfloat next_noise();

    Random d_random;
    std::array<cfloat, 2L * taps> d_values{}; // a ring, twice over
    int d_oldest = 0;
    double d_place = 0;                                                  // between two values
    double d_frequency = 0, d_drift = 0, d_drifted = 0, d_bandwidth = 0; // by the sample
    double d_period = 0, d_duty = 1, d_time = 0;                         // in samples
    double d_turns, d_lead = 0; // the second is this antenna's, over the first
    float d_amplitude = 0;
};

} // namespace gr::chantrack
