// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/derotate.h"
#include "cleaning/wanted_signal.h"

namespace gr::chantrack {

/// What is left when each cyclic prefix is subtracted from the end of its symbol.
///
/// The wanted signal cancels there, whatever its data and pilots. A tone that lies between two
/// carriers does not. Timing and carrier offset are found from the prefixes themselves.
class PrefixResidual
{
public:
    explicit PrefixResidual(const WantedSignal& wanted);

    /// Takes the residual of `count` samples. Their timing may change every `piece` samples.
    void measure(const cfloat* samples, int count, int piece);
    /// Whether it holds the tone `amplitude` exp(2 pi j `frequency` n), n from the first sample.
    bool holds(double frequency, cdouble amplitude);

private:
    int find_timing(const cfloat* samples, int symbols);

    int d_fft_len, d_symbol_len;
    int d_window; // samples of each prefix that are used
    std::vector<Correlation> d_folded;
    std::vector<int> d_starts; // of the windows that match their symbols' ends
    volk::vector<cfloat> d_residual, d_mixer;
    cdouble d_turn; // of the wanted signal in one FFT length
};

} // namespace gr::chantrack
