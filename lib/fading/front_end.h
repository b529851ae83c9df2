// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/random.h"
#include "base/sinc.h"
#include "fading/emitter.h"

#include <gnuradio/chantrack/channel_blocks.h>

namespace gr::chantrack {

/// What two radios and a shared band do to a signal. Overflows are the block's business.
///
/// It is one antenna's channel. Those of a radio draw the same numbers, and so share the
/// oscillators, the clock and what is in the band.
class CHANTRACK_API FrontEnd
{
public:
    explicit FrontEnd(const RadioConfig& config, int antenna = 0);

    /// Throws std::invalid_argument, and then changes nothing.
    void configure(const RadioConfig& config);
    const RadioConfig& config() const { return d_config; }

    /// Appends what the receiver samples. It looks sinc_reach samples ahead, until flush().
    void process(const cfloat* in, std::size_t count, std::vector<cfloat>& out);
    void flush(std::vector<cfloat>& out);
    /// The next input sample opens a burst.
    void begin_burst() { d_pull = 1; }

private:
    void begin_stream();
    cfloat send(cfloat sample);
    cfloat interference();
    cfloat impair(cfloat sample);

    RadioConfig d_config;
    int d_antenna;
    Random d_random, d_impulses, d_directions;
    std::vector<EmitterSource> d_emitters;
    std::vector<SincTaps> d_table;
    std::vector<cfloat> d_history;
    std::int64_t d_time = 0; // in d_history, in 2^-40 samples: exact however the input is cut
    double d_phase = 0, d_turn = 0, d_walk = 0;
    double d_pull = 1, d_pull_decay = 0, d_pulled_phase = 0; // the first is the share that is left
    float d_gain = 1, d_steps = 0, d_saturation = 0;         // the last is a power
    cfloat d_quadrature; // what the Q branch takes from I and from Q
};

} // namespace gr::chantrack
