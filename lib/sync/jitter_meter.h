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
    /// In radians^2, and never negative.
    double value() const { return d_value; }

    /// `error` is a symbol's measurement over its prediction, less 1, so its real part is in
    /// magnitude and its imaginary part in phase. Without phase noise, each has this `variance`.
    void add(cdouble error, double variance)
    {
        const cdouble change = error - std::exchange(d_last_error, error);
        const double expected = variance + d_value;
        const double excess = std::clamp((square(change.imag()) - square(change.real())) / 2,
                                         -largest_excess * expected, largest_excess * expected);
        d_guess_weight -= d_guess_weight / memory;
        // A mean weighted by inverse variances, with forgetting.
        d_weight += 1 / square(expected) - d_weight / memory;
        d_mean += (excess - d_mean) / (square(expected) * d_weight);
        if (d_guess_weight < negligible_share * d_weight)
            d_guess_weight = 0;
        // What was measured counts only beyond its own error.
        const double margin = significance / std::sqrt(d_weight) * (1 - d_guess_weight / d_weight);
        d_value = std::max(d_mean - margin, 0.0);
    }

private:
    /// In symbols. A longer one resolves weaker phase noise, and follows a change later.
    static constexpr double memory = 256;
    /// With independent Gaussian errors, one symbol's excess has a standard deviation of twice the
    /// expected variance. It is clipped at six of those, so that an impulse counts little.
    static constexpr double largest_excess = 12;
    /// The mean then has a standard error of up to 2 / sqrt(weight), and 1.5 of those are taken
    /// off. Less finds weaker phase noise, and takes more fading for it.
    static constexpr double significance = 3;
    /// The first guess is a degree a symbol, in radians^2. It has the weight of one symbol, which
    /// is about the inverse of its square.
    static constexpr double first_guess = 3e-4, first_guess_weight = 1e7;
    /// Under this share of the weight, the guess is lost in rounding. It is then set to 0, or it
    /// would decay to a subnormal number and stay there, which is slow on many CPUs.
    static constexpr double negligible_share = 1e-20;

    double d_mean = first_guess, d_value = d_mean;
    double d_weight = first_guess_weight;
    double d_guess_weight = d_weight; // the first guess's part of it
    cdouble d_last_error;
};

} // namespace gr::chantrack
