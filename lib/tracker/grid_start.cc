// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/grid_start.h"

namespace gr::chantrack {
namespace {

using Evidence = GridChannel::Evidence;

/// A symbol's energy must lie within this factor of 1, or it would not fit a float.
constexpr double energy_range = 1e30;
/// No chain is so much weaker than another, and its square must fit a float.
constexpr double largest_gain = 1e9;
/// In the survey, a symbol counts as no more than this many times the median power.
constexpr double largest_level = 4;
/// A prefix with more than so many times the median power has met an impulse.
constexpr double loudest_prefix = 10;
/// The first noise, as a share of the power; and the share that is spread over all delays, so that
/// paths that the survey missed can rise.
constexpr double first_noise = 0.1, unseen_share = 1e-4;
/// Each pass over the known cells takes so many steps on the delay profile.
constexpr int known_passes = 5, profile_steps = 3;
/// Passes with the data, of which the first ones also renew the model.
constexpr int data_passes = 4, learning_passes = 2;

} // namespace

GridStart::GridStart(GridChannel& channel, double first, double last)
    : d_channel(channel),
      d_band(channel.plans().band()),
      d_survey(d_band, first, last, channel.reach(), channel.plans().lattice_period()),
      d_carriers(d_band.size())
{
}

/// The median over the symbols of a real antenna's channel power with the noise, by their known
/// cells.
std::optional<double> GridStart::find_level(int antenna, Stretch stretch, double slipped)
{
    const Links& links = d_channel.links();
    SymbolRing& symbols = d_channel.symbols(antenna);
    std::vector<double> found;
    Reference reference{0, 0, slipped};
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        reference = n > stretch.first ? d_channel.jump(n).after(reference) : reference;
        if (d_channel.plan(n).known_count() == 0)
            continue;
        symbols.place(n, reference, d_band.cp_len() / 2.0);
        if (!(symbols.load(n, d_carriers) < energy_range))
            continue;
        double received = 0, sent = 0;
        for (int i = 0; i < d_band.span(); ++i) {
            double own = 0;
            for (int t = 0; t < links.transmitters(); ++t)
                own += power(links.cells(n, 0, t).plan.known()[i]);
            received += own > 0 ? power(d_carriers[i]) : 0;
            sent += own;
        }
        if (received * energy_range > 1) {
            found.push_back(received / sent);
            d_heard[n - stretch.first] = true;
        }
    }
    if (found.empty())
        return std::nullopt;
    std::sort(found.begin(), found.end());
    return found[found.size() / 2];
}

/// Brings all antennas to the level of the strongest, and returns that.
std::optional<double> GridStart::find_gains(Stretch stretch, double slipped)
{
    d_heard.assign(stretch.size(), false);
    PerAntenna<double> levels{};
    for (int a = 0; a < d_channel.antennas(); ++a)
        levels[a] = find_level(a, stretch, slipped).value_or(0);
    const double most = *std::max_element(levels.begin(), levels.end());
    if (most == 0)
        return std::nullopt;
    PerAntenna<float> gains{};
    for (int a = 0; a < d_channel.antennas(); ++a)
        gains[a] = levels[a] > 0
                       ? static_cast<float>(std::min(std::sqrt(most / levels[a]), largest_gain))
                       : 1;
    d_channel.links().set_gains(gains);
    return most;
}

void GridStart::survey_link(int antenna, int transmitter, Stretch stretch)
{
    d_survey.next_link();
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        const Cells& cells = d_channel.links().cells(n, antenna, transmitter);
        if (cells.plan.known_count() == 0 || !d_channel.usable(n, antenna))
            continue;
        double received = 0, sent = 0;
        for (int i = 0; i < d_band.span(); ++i) {
            received += power(cells.plan.known()[i]) > 0 ? power(cells.received[i]) : 0;
            sent += power(cells.plan.known()[i]);
        }
        const double scale =
            std::max(received / sent / largest_level, 1.0) * square(d_channel.plans().mean_power());
        d_band.rotate(cells.received, 0, 0, static_cast<float>(1 / std::sqrt(scale)), d_carriers);
        d_survey.add(n, cells.plan, d_carriers, d_channel.plans().is_complete(cells.plan));
    }
}

/// Of a stretch that is loaded at the input's timing, and came at this level.
PilotSurvey::Result GridStart::survey(Stretch stretch, double level)
{
    d_survey.clear();
    const Links& links = d_channel.links();
    const double loudest = loudest_prefix * d_channel.plans().mean_power() * d_band.cp_len();
    for (int a = 0; a < links.antennas(); ++a) {
        for (int t = 0; t < links.transmitters(); ++t)
            survey_link(a, t, stretch);
        const SymbolRing& symbols = d_channel.symbols(a);
        const double scale = square<double>(links.gain(a)) / level;
        for (std::int64_t n = stretch.first; n < stretch.end && symbols.has_samples(n); ++n)
            if (const Correlation prefix = symbols.prefix(n); prefix.energy * scale < loudest)
                d_survey.add_prefix({prefix.product * scale, prefix.energy * scale});
    }
    return d_survey.result();
}

/// Demodulates the stretch anew, and leaves only what its known cells show.
void GridStart::load(Stretch stretch, Reference first)
{
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        const Reference old = d_channel.reference(n);
        const Reference reference = n == stretch.first ? first : d_channel.next_reference(n);
        d_channel.load(n, reference);
        for (Refiner& link : d_channel.links()) {
            Split& channel = link.cells()[n].channel;
            d_band.rotate(channel, old.timing - reference.timing, old.phase - reference.phase, 1,
                          channel);
        }
    }
    d_channel.links().take_known_cells(stretch);
}

void GridStart::learn_anew(Stretch stretch)
{
    for (Refiner& link : d_channel.links())
        link.statistics().learn_anew(link.cells(), stretch, profile_steps);
}

bool GridStart::learn_known_cells(Stretch stretch, double slipped, bool same_sender)
{
    const std::optional<double> level = find_gains(stretch, slipped);
    if (!level)
        return false;
    Links& links = d_channel.links();
    Reference first{0, 0, slipped, 0, 1 / std::sqrt(*level)};
    const auto load_plainly = [&] {
        Reference reference = first;
        for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
            reference = n > stretch.first ? d_channel.jump(n).after(reference) : reference;
            d_channel.load(n, reference, d_band.cp_len() / 2.0);
        }
    };
    load_plainly();
    if (links.aim_blindly(stretch))
        load_plainly();
    const PilotSurvey::Result found = survey(stretch, *level);
    for (Refiner& link : links) {
        link.statistics().restart(1, 0);
        link.statistics().profile().set_paths(found.paths);
        link.statistics().profile().dilute(1, unseen_share);
    }
    d_channel.forget(stretch, first_noise * d_channel.plans().mean_power(), same_sender);
    first.rate = found.rate;
    first.timing += found.delay;
    load(stretch, first);
    // With no channel to compare with, a path's alias on another looks like motion.
    for (Refiner& link : links)
        link.statistics().learn_paths(link.cells(), stretch, stretch.size(), profile_steps);

    for (int count = 0; count < known_passes; ++count) {
        if (count > 0) { // the middle symbol keeps its timing, and so the paths keep their place
            d_channel.aim(stretch, stretch);
            const double drift = first.drift;
            d_channel.offsets().steer(first);
            first.timing -= (first.drift - drift) * (stretch.size() - 1) / 2;
            load(stretch, first);
            learn_anew(stretch);
        }
        d_channel.renew_model();
        links.mark();
        d_channel.pass(stretch, 0, Evidence::known_cells);
        d_channel.restart_noise(stretch);
        d_channel.restart_offsets(stretch);
    }
    return true;
}

std::int64_t GridStart::first_known(Stretch stretch) const
{
    return stretch.first + (std::find(d_heard.begin(), d_heard.end(), true) - d_heard.begin());
}

void GridStart::decide_data(Stretch stretch)
{
    for (int count = 0; count < data_passes; ++count) {
        if (count > 0 && count <= learning_passes) {
            d_channel.aim(stretch, stretch);
            learn_anew(stretch);
            d_channel.renew_model();
            d_channel.links().mark();
        }
        if (!d_channel.plans().anchored() && count <= learning_passes)
            d_channel.decide_in_turn(stretch, first_known(stretch));
        else
            d_channel.pass(stretch, count == 0 ? 1 : Refiner::damped_step);
        d_channel.restart_noise(stretch);
    }
    d_channel.restart_offsets(stretch);
}

} // namespace gr::chantrack
