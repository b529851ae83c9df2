// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/derotate.h"
#include "grid/band.h"

#include <optional>

namespace gr::chantrack {

/// Takes a carrier offset out of symbol after symbol, and follows its drift by the prefixes. The
/// phase stays continuous and the frequency moves slowly, so that a channel estimator behind it
/// sees no more than slow fading. Offsets are in carrier spacings.
class CarrierLoop
{
public:
    explicit CarrierLoop(const Band& band) : d_band(band) {}

    double offset() const { return d_offset; }
    /// Forgets all prefixes.
    void restart(double offset);
    /// Goes at once to the offset that the recent prefixes show, and to phase 0.
    void settle();
    /// Turns the next symbol, with its prefix. `in` may be `out`.
    void turn(const cfloat* in, cfloat* out);
    /// Learns from a symbol as it was received, from its prefix on.
    void observe(const cfloat* symbol);
    /// Whether further prefixes would add little to what settle() knows.
    bool is_sure() const;
    /// The offset that the symbols since the last call show, if it is too far off to steer to.
    std::optional<double> take_jump();

private:
    struct Prefixes {
        Correlation sum;
        double count = 0;
    };

    double miss(const Prefixes& prefixes) const;
    double deviation(const Prefixes& prefixes) const;

    const Band& d_band;
    double d_offset = 0;
    double d_slope = 0; // of the offset, in each symbol
    double d_turns = 0; // the phase at the next symbol's start
    int d_until_update = 0;
    Prefixes d_average, d_latest;
};

} // namespace gr::chantrack
