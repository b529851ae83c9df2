// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/pilot_phase.h"

#include <array>

namespace gr::chantrack {
namespace {

/// A jump must pass four standard deviations, and a tenth of the channel's amplitude.
constexpr double jump_significance = 16, least_jump = 0.01;
/// Pilots under this share of their predicted power show a dropout, and no phase.
constexpr double least_power = 0.1;
/// The record of the last few symbols: what is kept of it at each, and the most that one adds.
constexpr double forgetting = 0.7, most_nats = 40;
/// Nats by which another phase must fit the record better, and that a verdict needs.
constexpr double slip_nats = 10, verdict_nats = 12;
/// A slip is nearer a quarter turn than none: the cotangent of 34 degrees.
constexpr double slip_cotangent = 1.5;
/// Shares of the expected match above which the pilots agree, and under which they do not.
constexpr double agreement = 0.6, disagreement = 0.2;
/// Phase noise matters from a twentieth of the distance between points.
constexpr double least_phase_noise = 1.0 / 400;
/// And the pilots are worth asking if they would take a sixth of its variance away.
constexpr double least_pilot_gain = 0.1;
/// Timing jumps are sought up to so many samples, in steps of a quarter.
constexpr int jump_reach = 3, jump_steps = 4;
/// Nats by which a timing jump must fit better than any turn of the common phase.
constexpr double timing_nats = 12;

} // namespace

PilotPhase::Pilots::Pilots(const SymbolPlan& plan, const Split& carriers, const Split& channel)
    : plan(&plan),
      carriers(&carriers),
      channel(&channel),
      predicted(1e-30),
      received(0),
      sent(0),
      count(static_cast<double>(plan.pilots().size()))
{
    for (const int index : plan.pilots()) {
        const cfloat expected = times(plan.known()[index], channel[index]);
        cross += times(std::conj(expected), carriers[index]);
        predicted += power(expected);
        received += power(carriers[index]);
        sent += power(plan.known()[index]);
    }
}

double PilotPhase::timing_jump(const Pilots& pilots, const Variances& variances) const
{
    const double noise = pilots.expected_noise(variances),
                 energy = pilots.received + pilots.predicted;
    const double chance = (pilots.count + timing_nats) * noise;
    if (!(energy - 2 * pilots.cross.real() > chance)) // as nearly always, which spares the root
        return 0;
    const double unmoved = energy - 2 * std::sqrt(power(pilots.cross));
    if (!(unmoved > chance))
        return 0;
    constexpr int most_steps = jump_reach * jump_steps;
    std::array<float, 2 * most_steps + 1> matches{};
    for (const int index : pilots.plan->pilots()) {
        const cfloat turn =
            phasor(two_pi / jump_steps * (index + d_band.first()) / d_band.fft_len());
        cfloat later =
                   times((*pilots.carriers)[index],
                         std::conj(times(pilots.plan->known()[index], (*pilots.channel)[index]))),
               earlier = later;
        matches[most_steps] += later.real();
        for (int step = 1; step <= most_steps; ++step) {
            matches[most_steps + step] += (later = times(later, turn)).real();
            matches[most_steps - step] += (earlier = times(earlier, std::conj(turn))).real();
        }
    }
    const auto* const match = std::max_element(matches.begin(), matches.end());
    const double best = static_cast<double>(match - &matches[most_steps]) / jump_steps;
    const double least = energy - 2 * *match;
    // What the jump leaves unexplained counts as noise, so a channel that has changed shows none.
    return unmoved - least > timing_nats * std::max(noise, least) ? best : 0;
}

PilotPhase::Result PilotPhase::compare(const Pilots& pilots, const Variances& variances)
{
    const double energy = pilots.predicted, inverse = 1 / energy;
    const double scatter =
        (pilots.received - power(pilots.cross) * inverse) / std::max(pilots.count - 1, 1.0);
    const double noise = std::max(pilots.expected_noise(variances), scatter);
    const cdouble ratio = pilots.cross * inverse;

    const double weight = std::min(2 / noise, most_nats * inverse);
    d_match = forgetting * d_match + pilots.cross * weight;
    d_expected = forgetting * d_expected + energy * weight;

    // In a fade, any error looks like a turn.
    const bool audible = energy > 2 * pilots.count * variances.noise;
    const bool jumped =
        pilots.count > 1 && power(ratio) > least_power &&
        power(ratio - 1.0) > jump_significance * (noise * inverse + variances.phase) + least_jump;
    const bool slipped = d_match.real() < slip_cotangent * std::abs(d_match.imag()) &&
                         std::sqrt(power(d_match)) - d_match.real() > slip_nats;
    const Constellation& points = pilots.plan->constellation();
    Result result;
    if (audible && (jumped || slipped)) {
        result.factor = jumped ? ratio : d_match / std::abs(d_match);
        result.jump = std::arg(result.factor);
        restart();
    } else if (variances.phase * energy > least_pilot_gain * noise &&
               variances.phase * points.mean_power() >
                   least_phase_noise * square(points.distance())) {
        result.factor = std::polar(1.0, std::arg(ratio) * variances.phase /
                                            (variances.phase + noise / (2 * energy)));
    }
    if (d_expected > verdict_nats)
        result.verdict = d_match.real() > agreement * d_expected      ? Verdict::agree
                         : d_match.real() < disagreement * d_expected ? Verdict::disagree
                                                                      : Verdict::silent;
    return result;
}

} // namespace gr::chantrack
