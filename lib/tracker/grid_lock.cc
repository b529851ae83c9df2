// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/grid_lock.h"

namespace gr::chantrack {
namespace {

/// Known cells that are remembered, unless two symbols have more.
constexpr double memory = 400;
/// The share of their energy that must be foretold: no code works 13 dB under the noise. A start on
/// noise alone finds paths that foretell up to so many cells' worth.
constexpr double least_share = 0.05, chance_cells = 12, most_chance = 0.7;
/// So many symbols in a row that contradict the channel are no impulse.
constexpr int contradictions_to_lose = 3;
/// A channel whose error reaches this share of its power may be a quarter turn off.
constexpr float phase_lost_error = 0.25F;

} // namespace

void GridLock::start(const GridChannel& channel, Stretch stretch, GridChannel::Evidence evidence)
{
    d_count = d_energy = d_error = 0;
    d_unseen = d_plans.anchored() || !d_plans.has_complete_rows() ? d_plans.lattice_period()
                                                                  : std::numeric_limits<int>::max();
    d_agreed = stretch.end;
    d_contradictions = 0;
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        open(n);
    add(channel, stretch, evidence);
}

/// By the known cells alone, each link has received values of its own.
void GridLock::add_known_cells(const Links& links, std::int64_t n, int antenna,
                               GridChannel::Evidence evidence)
{
    const int transmitters =
        evidence == GridChannel::Evidence::known_cells ? 1 : links.transmitters();
    const Cells& cells = links.cells(n, antenna);
    for (int i = 0; i < d_plans.band().span(); ++i) {
        if (power(cells.plan.known()[i]) == 0)
            continue;
        cfloat error = cells.received[i];
        for (int t = 0; t < transmitters; ++t)
            error -= times(links.cells(n, antenna, t).plan.known()[i],
                           links.cells(n, antenna, t).cavity[i]);
        d_energy += power(cells.received[i]) / cells.noise[i];
        d_error += power(error) / cells.noise[i];
    }
}

void GridLock::add(const GridChannel& channel, Stretch stretch, GridChannel::Evidence evidence)
{
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        const int count = channel.plan(n).known_count();
        d_unseen = d_plans.is_complete(channel.plan(n)) ? 0 : std::max(d_unseen - 1, 0);
        if (count == 0 || !channel.usable(n))
            continue;
        const double kept = std::min(std::max(memory - count, 1.0 * count) / (d_count + 1e-9), 1.0);
        d_count = kept * d_count + count;
        d_energy *= kept;
        d_error *= kept;
        const PerAntenna<bool> clear = channel.clear(n);
        for (int a = 0; a < channel.antennas(); ++a)
            if (clear[a])
                add_known_cells(channel.links(), n, a, evidence);
    }
    const double needed = std::min(least_share + chance_cells / (d_count + 1e-9), most_chance);
    d_state = d_error < (1 - needed) * d_energy ? LinkState::tracking : LinkState::coasting;
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        symbol(n).estimated = true;
        symbol(n).heard = d_state == LinkState::tracking && d_unseen == 0;
    }
}

std::optional<std::int64_t> GridLock::add_check(const GridChannel& channel, std::int64_t n,
                                                PilotCheck::Verdict verdict)
{
    // What the known cells show now may have happened at any time since the last ones.
    const bool contradicted = verdict == PilotCheck::Verdict::contradicted;
    if (verdict != PilotCheck::Verdict::usual)
        doubt({std::max(d_agreed, n + 1 - static_cast<std::int64_t>(d_symbols.size())),
               contradicted ? n + 1 : n});
    if (!contradicted) {
        d_agreed = n + 1;
        d_contradictions = 0;
        return std::nullopt;
    }
    if (d_contradictions++ == 0)
        d_strayed = n;
    // Training may open a burst from anywhere, and the next may be far away.
    if (!d_plans.anchored() && channel.usable(n) && d_plans.is_complete(channel.plan(n)))
        return d_strayed;
    return d_contradictions == contradictions_to_lose ? std::optional(d_strayed) : std::nullopt;
}

void GridLock::doubt(Stretch stretch)
{
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        symbol(n).doubted = true;
}

bool GridLock::locked(const Links& links, std::int64_t n) const
{
    float energy = 0, error = 0;
    for (int a = 0; a < links.antennas(); ++a)
        for (int t = 0; t < links.transmitters(); ++t) {
            const Cells& cells = links.cells(n, a, t);
            for (int i = 0; i < d_plans.band().span(); ++i) {
                energy += power(cells.channel[i]) / cells.usual_noise;
                error += cells.variance[i] / cells.usual_noise;
            }
        }
    return symbol(n).heard && !symbol(n).doubted && error < phase_lost_error * energy;
}

} // namespace gr::chantrack
