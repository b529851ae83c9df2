// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/gain_control.h"

namespace gr::chantrack {
namespace {

/// The variance of a carrier's power over its squared mean: 1 for Gaussian values, and some more
/// since the channel weighs the carriers unevenly.
constexpr double power_variance = 1.5;
/// Smaller steps than this ratio of powers are left to the filters.
constexpr double least_step = 1.1;
/// Standard deviations of the energy's logarithm that chance does not reach.
constexpr double significance = 4;
/// Within so many, a step is taken to undo the last.
constexpr double same_gain = 3;
/// A symbol on a part of the band can fall in a fade, which is far deeper than any peak is high.
constexpr int fade_exponent = 8;

} // namespace

bool GainControl::follow(const SymbolPlan& plan, double energy, const Expectation& expected)
{
    const double ratio =
        energy / (plan.mean_power() * (expected.channel + expected.doubt) + expected.noise);
    const double deviation = std::sqrt(power_variance / d_band.active() +
                                       2 * expected.doubt / (expected.channel + 1e-30));
    const double chance = significance * deviation;
    const double limit = least_step + chance + square(chance) / 2; // the series of exp(chance)
    const double fade = plan.bunching() > 1 ? std::pow(plan.bunching(), fade_exponent) : 1;
    if (ratio < limit * plan.bunching() && ratio * limit * fade > 1)
        return false;
    auto gain = static_cast<float>(d_gain / std::sqrt(ratio));
    // If the last step was only an impulse, going back exactly beats measuring again.
    if (std::abs(2 * std::log(gain / d_before)) < same_gain * deviation)
        gain = d_before;
    d_before = d_gain;
    d_gain = gain;
    return true;
}

} // namespace gr::chantrack
