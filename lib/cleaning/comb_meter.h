// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/fft.h"
#include "cleaning/wanted_signal.h"

namespace gr::chantrack {

/// Tells a tone from a line of the wanted signal's own regular data.
///
/// Symbols that repeat make a comb of lines, one symbol rate apart and about as many as there are
/// carriers. A tone has no such company.
class CombMeter
{
public:
    explicit CombMeter(const WantedSignal& wanted);

    /// Whether the line at `frequency`, in cycles a sample, towers over the others of its comb.
    /// True if the samples hold too few symbols to show a comb.
    bool stands_out(const cfloat* samples, int count, double frequency);

private:
    int d_rank; // of the line that stands for the comb, from the strongest
    Fft d_fft;
    volk::vector<cfloat> d_symbol;
    Floats d_lines;
};

} // namespace gr::chantrack
