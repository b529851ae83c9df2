// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/pilot_aid.h"

namespace gr::chantrack {
namespace {

/// One Kalman update for each pilot, of the mean alone.
void fit_pilots(const SymbolPlan& plan, const Split& carriers, const Subspace& subspace,
                const Floats& variances, double noise, Split& guess)
{
    for (const int index : plan.pilots()) {
        const cfloat x = plan.known()[index];
        float spread = 0;
        subspace.at_carrier(index,
                            [&](int d, float value) { spread += variances[d] * square(value); });
        const cfloat gain = std::conj(x) * (carriers[index] - x * subspace.value_at(guess, index)) /
                            (spread * power(x) + static_cast<float>(noise));
        subspace.at_carrier(index, [&](int d, float value) {
            guess.set(d, guess[d] + gain * (variances[d] * value));
        });
    }
}

} // namespace

PilotAid::Result PilotAid::refine(const SymbolPlan& plan, const Split& carriers,
                                  const Subspace& subspace, const Floats& variances,
                                  const Doubt& doubt, Split& guess, Split& channel)
{
    cdouble cross;
    double energy = 1e-30, received = 0, sent = 0;
    for (const int index : plan.pilots()) {
        const cfloat expected = times(plan.known()[index], channel[index]);
        cross += times(std::conj(expected), carriers[index]);
        energy += power(expected);
        received += power(carriers[index]);
        sent += power(plan.known()[index]);
    }
    const auto count = static_cast<double>(plan.pilots().size());
    const double scatter = (received - power(cross) / energy) / std::max(count - 1, 1.0);
    const double expected_noise = doubt.noise + doubt.channel * sent / count;
    const double noise = std::max(expected_noise, scatter);
    const cdouble ratio = cross / energy;

    // No one symbol counts for much more than a slip takes to show.
    const double weight = std::min(2 / noise, 40 / energy);
    d_match = 0.7 * d_match + cross * weight;
    d_expected = 0.7 * d_expected + energy * weight;

    Result result;
    cdouble factor = 1;
    const bool audible = energy > 2 * count * doubt.noise; // in a fade, any error looks like a turn
    if (audible && count > 1 && power(ratio - 1.0) > 16 * (noise / energy + doubt.phase) + 0.01 &&
        power(ratio) > 0.1) {
        factor = ratio;
        result.jumped = true;
    } else if (audible && std::sqrt(power(d_match)) - d_match.real() > 10 &&
               d_match.real() < 1.5 * std::abs(d_match.imag())) {
        factor = d_match / std::abs(d_match);
        result.jumped = true;
    } else if (doubt.phase * energy > 0.1 * noise &&
               doubt.phase * 400 >
                   square(plan.constellation().distance()) / plan.constellation().mean_power()) {
        factor =
            std::polar(1.0, std::arg(ratio) * doubt.phase / (doubt.phase + noise / (2 * energy)));
    }
    if (result.jumped) {
        result.turn = std::arg(factor);
        d_match = d_expected = 0;
    }
    if (d_expected > 12)
        result.verdict = d_match.real() > 0.6 * d_expected   ? Verdict::agree
                         : d_match.real() < 0.2 * d_expected ? Verdict::disagree
                                                             : Verdict::silent;
    if (factor != 1.0)
        simd::kernels().scale(guess.in(), static_cast<float>(factor.real()),
                              static_cast<float>(factor.imag()), padded(subspace.rank()),
                              guess.out());
    const bool vague = doubt.channel > 0.5 * doubt.noise;
    if (vague)
        fit_pilots(plan, carriers, subspace, variances, doubt.noise + doubt.channel / 4, guess);
    if (vague || factor != 1.0)
        subspace.synthesize(guess, channel);
    return result;
}

} // namespace gr::chantrack
