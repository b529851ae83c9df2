// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/grid_start.h"

namespace gr::chantrack {
namespace {

using Evidence = GridChannel::Evidence;

/// A symbol's energy must lie within this factor of 1, or it would not fit a float.
constexpr double energy_range = 1e30;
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

/// The median over the symbols of the channel's power with the noise, by their known cells.
std::optional<double> GridStart::find_level(Stretch stretch, double slipped)
{
    d_levels.assign(stretch.size(), 0);
    std::vector<double> found;
    Reference reference{0, 0, slipped};
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        const SymbolPlan& plan = d_channel.cells(n).plan;
        reference = n > stretch.first ? d_channel.jump(n).after(reference) : reference;
        if (plan.known_count() == 0)
            continue;
        d_channel.symbols().place(n, reference, d_band.cp_len() / 2.0);
        if (!(d_channel.symbols().load(n, d_carriers) < energy_range))
            continue;
        double received = 0, sent = 0;
        for (int i = 0; i < d_band.span(); ++i) {
            received += power(plan.known()[i]) > 0 ? power(d_carriers[i]) : 0;
            sent += power(plan.known()[i]);
        }
        if (received * energy_range > 1)
            found.push_back(d_levels[n - stretch.first] = received / sent);
    }
    if (found.empty())
        return std::nullopt;
    std::sort(found.begin(), found.end());
    return found[found.size() / 2];
}

void GridStart::survey(Stretch stretch, double level, double slipped, bool same_sender)
{
    d_survey.clear();
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        if (const double own = d_levels[n - stretch.first]; own > 0) {
            const SymbolPlan& plan = d_channel.cells(n).plan;
            const double scale =
                std::max(level, own / largest_level) * square(d_channel.plans().mean_power());
            d_channel.symbols().load(n, d_carriers);
            d_band.rotate(d_carriers, 0, 0, static_cast<float>(1 / std::sqrt(scale)), d_carriers);
            d_survey.add(n, plan, d_carriers, d_channel.plans().is_complete(plan));
        }
    for (std::int64_t n = stretch.first; n < stretch.end && d_channel.symbols().has_samples(n); ++n)
        if (const Correlation prefix = d_channel.symbols().prefix(n);
            prefix.energy <
            loudest_prefix * level * d_channel.plans().mean_power() * d_band.cp_len())
            d_survey.add_prefix(prefix);
    const PilotSurvey::Result found = d_survey.result();
    ChannelStatistics& statistics = d_channel.refiner().statistics();
    statistics.restart(1, 0);
    statistics.profile().set_paths(found.paths);
    statistics.profile().dilute(1, unseen_share);
    d_channel.forget(stretch, first_noise * d_channel.plans().mean_power(), same_sender);
    load(stretch, {0, found.rate, slipped + found.delay, 0, 1 / std::sqrt(level)});
}

/// Demodulates the stretch anew, and leaves only what its known cells show.
void GridStart::load(Stretch stretch, Reference first)
{
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        const Reference old = d_channel.symbols().reference(n);
        const Reference reference = n == stretch.first ? first : d_channel.next_reference(n);
        d_channel.load(n, reference);
        Cells& cells = d_channel.cells(n);
        d_band.rotate(cells.channel, old.timing - reference.timing, old.phase - reference.phase, 1,
                      cells.channel);
        cells.forget_decisions();
    }
}

bool GridStart::learn_known_cells(Stretch stretch, double slipped, bool same_sender)
{
    const std::optional<double> level = find_level(stretch, slipped);
    if (!level)
        return false;
    survey(stretch, *level, slipped, same_sender);
    Refiner& refiner = d_channel.refiner();
    for (int count = 0; count < known_passes; ++count) {
        if (count > 0) { // the middle symbol keeps its timing, and so the paths keep their place
            Reference first = d_channel.symbols().reference(stretch.first);
            const double drift = first.drift;
            d_channel.offsets().steer(first);
            first.timing -= (first.drift - drift) * (stretch.size() - 1) / 2;
            load(stretch, first);
            refiner.statistics().learn_anew(refiner.cells(), stretch, profile_steps);
        } else { // with no channel to compare with, a path's alias on another looks like motion
            refiner.statistics().learn_paths(refiner.cells(), stretch, stretch.size(),
                                             profile_steps);
        }
        d_channel.renew_model();
        refiner.mark();
        d_channel.pass(stretch, 0, Evidence::known_cells);
        d_channel.restart_noise(stretch);
        d_channel.restart_offsets(stretch);
    }
    return true;
}

std::int64_t GridStart::first_known(Stretch stretch) const
{
    const auto heard = [](double level) { return level > 0; };
    return stretch.first +
           (std::find_if(d_levels.begin(), d_levels.end(), heard) - d_levels.begin());
}

void GridStart::decide_data(Stretch stretch)
{
    Refiner& refiner = d_channel.refiner();
    for (int count = 0; count < data_passes; ++count) {
        if (count > 0 && count <= learning_passes) {
            refiner.statistics().learn_anew(refiner.cells(), stretch, profile_steps);
            d_channel.renew_model();
            refiner.mark();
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
