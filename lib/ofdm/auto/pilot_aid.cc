// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/auto/pilot_aid.h"

namespace gr::chantrack {
namespace {

cfloat channel_at(const Subspace& subspace, const Split& components, int index)
{
    cfloat sum;
    subspace.at_carrier(index, [&](int d, float value) { sum += components[d] * value; });
    return sum;
}

/// One Kalman update for each pilot, of the mean alone.
void fit_pilots(const SymbolPlan& plan, const Split& carriers, const Subspace& subspace,
                const Floats& variances, double noise, Split& guess)
{
    for (const int index : plan.pilots()) {
        const cfloat x = plan.known()[index];
        float spread = 0;
        subspace.at_carrier(index, [&](int d, float value) { spread += variances[d] * square(value); });
        const cfloat gain = std::conj(x) * (carriers[index] - x * channel_at(subspace, guess, index)) /
                            (spread * power(x) + static_cast<float>(noise));
        subspace.at_carrier(index, [&](int d, float value) {
            guess.set(d, guess[d] + gain * (variances[d] * value));
        });
    }
}

} // namespace

PilotAid::Result PilotAid::refine(const SymbolPlan& plan, const Split& carriers,
                                  const Subspace& subspace, const Floats& variances,
                                  const Doubt& doubt, Split& guess)
{
    cdouble cross;
    double energy = 1e-30, received = 0, sent = 0;
    for (const int index : plan.pilots()) {
        const cfloat expected = plan.known()[index] * channel_at(subspace, guess, index);
        cross += std::conj(expected) * carriers[index];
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
    if (count > 1 && power(ratio - 1.0) > 16 * (noise / energy + doubt.phase) + 0.01 &&
        power(ratio) > 0.1) {
        factor = ratio;
        result.jumped = true;
    } else if (std::sqrt(power(d_match)) - d_match.real() > 10 &&
               d_match.real() < 1.5 * std::abs(d_match.imag())) {
        factor = d_match / std::abs(d_match);
        result.jumped = true;
    } else if (doubt.phase * energy > 0.1 * noise) {
        factor = std::polar(1.0, std::arg(ratio) * doubt.phase / (doubt.phase + noise / (2 * energy)));
    }
    if (result.jumped) {
        result.turn = std::arg(factor);
        d_match = d_expected = 0;
    }
    if (d_expected > 12)
        result.verdict = d_match.real() > 0.6 * d_expected   ? Verdict::agree
                         : d_match.real() < 0.2 * d_expected ? Verdict::disagree
                                                             : Verdict::silent;
    for (int d = 0; factor != 1.0 && d < subspace.rank(); ++d)
        guess.set(d, guess[d] * cfloat(factor));
    if (doubt.channel > 0.5 * doubt.noise)
        fit_pilots(plan, carriers, subspace, variances, doubt.noise + doubt.channel / 4, guess);
    return result;
}

} // namespace gr::chantrack
