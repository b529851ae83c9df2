// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <utility>

namespace gr::chantrack {

/// Learns the variance of the step that phase noise takes in a symbol.
///
/// Fading moves a channel as much along itself as around the origin, so phase noise is the excess.
/// It is measured on the change from one error to the next. The errors themselves would not do:
/// once a turn is put down to phase noise, the filters stop predicting it, and it comes again.
class JitterMeter
{
public:
    double value() const { return d_value; }

    /// `error` is a measurement over its prediction, less 1. Without phase noise, each of its
    /// parts has this `variance`.
    void add(cdouble error, double variance)
    {
        const cdouble change = error - std::exchange(d_last_error, error);
        const double expected = variance + d_value;
        const double excess = std::clamp((square(change.imag()) - square(change.real())) / 2,
                                         -12 * expected, 12 * expected);
        d_guess_weight -= d_guess_weight / memory;
        d_weight += 1 / square(expected) - d_weight / memory;
        d_mean += (excess - d_mean) / (square(expected) * d_weight);
        // What was measured counts only beyond its own error.
        const double chance = 3 / std::sqrt(d_weight) * (1 - d_guess_weight / d_weight);
        d_value = std::max(d_mean - chance, 0.0);
    }

private:
    static constexpr double memory = 256;

    // The first guess is a degree a symbol, with the weight of one symbol.
    double d_mean = 3e-4, d_value = d_mean;
    double d_weight = 1e7, d_guess_weight = d_weight;
    cdouble d_last_error;
};

} // namespace gr::chantrack
