// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/grid_tracker.h"

#include "filters/ar_model.h"
#include "tracker/auto_tracker.h"

namespace gr::chantrack {
namespace {

using Evidence = GridChannel::Evidence;

/// A longer lag than this gains nothing.
constexpr int most_depth = 64;
/// A symbol is in about so many rounds, and in no fewer than the second.
constexpr int rounds = 4, least_rounds = 3;
/// The first start waits for no more symbols than the first number, since it sees no jumps among
/// them. It is made again whenever they have doubled, until it has had at least the second.
constexpr int first_youth = 8, least_youth = 33;
/// Samples by which the paths' extent may overhang the prefix, since the band blurs it.
constexpr double slip_margin = 1;
/// Settled symbols that a new model is learned from, and may be run over.
constexpr int history = 96;
/// The filter forgets what lies more than this turn of the Doppler back: half a period.
constexpr double remembered_radians = 3;
/// The statistics are learned again after this share of the link's age, up to a longest interval.
constexpr int age_per_interval = 4, longest_interval = 32;
/// Nats of misfit that chance reaches in a few rounds of a thousand on so many carriers, and the
/// least time between two attempts to cure it.
constexpr double misfit_nats = 10, misfit_carriers = 64;
constexpr int redo_interval = 8;
/// Symbols between two turns of the beams, each of which runs the filters over the history again.
constexpr int aim_interval = 2;
/// From this SNR, known cells that fit show that the channel is still there.
constexpr double witness_snr = 4;
/// A change of the gain by less than this factor is left to the channel.
constexpr double least_gain_step = 1.2;

int hop_for(int lag)
{
    return std::max(std::clamp(lag / 2, 1, 2), std::min(lag, most_depth) / rounds);
}

/// With cells the caller chose the timing, and may have put the paths early.
GridStart starter(GridChannel& channel, const TrackerConfig& config, GridInput input)
{
    const double last = config.taps ? *config.taps - 1 : channel.plans().band().cp_len();
    return {channel, input == GridInput::cells ? -last : 0, last};
}

} // namespace

GridTracker::GridTracker(const GridPlans& plans, const TrackerConfig& config, GridInput input)
    : d_plans(plans),
      d_band(plans.band()),
      d_config(config),
      d_hop(hop_for(config.lag)),
      d_depth(std::max(std::min(config.lag, most_depth), least_rounds * d_hop)),
      d_youth(std::max(d_depth + 1, least_youth)),
      d_channel(plans, config, d_youth + d_hop,
                std::max(config.lag, d_youth + d_hop + history) + 2),
      d_starter(starter(d_channel, config, input)),
      d_check(d_band, nearest(d_channel.reach() / 2)),
      d_lock(plans, d_channel.links().link().cells().size()),
      d_doppler(d_band.size()),
      d_estimate(d_band)
{
    if (plans.streams() > 1)
        d_estimate.other_streams.emplace_back(d_band);
    if (!d_channel.links().single())
        d_estimate.links.assign(std::size_t{1} * config.antennas * plans.transmitters(),
                                Split(d_band.size()));
}

void GridTracker::restart()
{
    d_slipped = 0;
    search_from(d_next);
}

void GridTracker::push(const cfloat* symbol, const SymbolPlan& plan)
{
    for (int a = 0; a < d_config.antennas; ++a)
        d_channel.symbols(a).store_samples(
            d_next, pick_antenna(symbol, d_band.symbol_len(), a, d_config.antennas, d_values),
            d_slipped);
    add(plan);
}

void GridTracker::push_cells(const cfloat* row, const SymbolPlan& plan)
{
    for (int a = 0; a < d_config.antennas; ++a)
        d_channel.symbols(a).store_cells(
            d_next, pick_antenna(row, d_band.fft_len(), a, d_config.antennas, d_values));
    add(plan);
}

void GridTracker::add(const SymbolPlan& plan)
{
    const std::int64_t n = d_next++;
    d_channel.links().set_plan(n, 0, plan);
    if (d_plans.transmitters() > 1)
        d_channel.links().set_plan(n, 1, d_plans.second_plan());
    d_channel.jump(n) = {};
    d_lock.open(n);
    if (d_lock.state() != LinkState::searching)
        follow(n);
    if (wants_start())
        acquire();
    if (d_lock.state() != LinkState::searching && d_next - d_smoothed >= d_hop)
        round();
    d_ready = std::max(d_ready, d_next - d_config.lag);
}

bool GridTracker::wants_start() const
{
    if (d_lock.state() == LinkState::searching)
        return d_next - d_start > std::min(d_config.lag, first_youth);
    if (const std::int64_t seen = d_acquired - d_heard; d_acquired - d_start < d_youth)
        return d_next >= std::min(d_acquired + seen, d_start + d_youth);
    // The signal or its paths may be elsewhere.
    return d_next - d_acquired >= d_youth &&
           (d_lock.state() == LinkState::coasting ||
            (d_plans.anchored() && std::abs(d_channel.extent().mean) > d_channel.reach() / 2));
}

void GridTracker::flush()
{
    if (d_lock.state() == LinkState::searching && d_next > d_start)
        acquire();
    if (d_lock.state() != LinkState::searching && d_next > d_smoothed)
        round();
    d_ready = d_next;
}

void GridTracker::search_from(std::int64_t n)
{
    d_lock.search();
    d_start = n;
}

void GridTracker::acquire()
{
    const Stretch stretch{std::max(d_start, d_next - d_youth), d_next};
    const bool mature = d_lock.state() == LinkState::tracking && d_acquired - d_start >= d_youth;
    if (!d_starter.learn_known_cells(stretch, d_slipped, mature)) {
        if (d_lock.state() == LinkState::searching) // all that was given out so far had nothing
            d_start = std::max(d_start, d_next - std::min(d_config.lag, d_youth / 2));
        return;
    }
    d_heard = d_starter.first_known(stretch);
    d_start = d_settled = stretch.first;
    d_acquired = d_smoothed = d_learned = d_next;
    d_lock.start(d_channel, stretch, Evidence::known_cells);
    if (d_lock.state() == LinkState::tracking && d_plans.has_data()) {
        d_starter.decide_data(stretch);
        d_lock.start(d_channel, stretch, Evidence::all_cells);
    }
    d_doppler.restart();
    settle(false);
}

void GridTracker::follow(std::int64_t n)
{
    d_channel.reset_noise(n);
    d_channel.load(n, d_channel.next_reference(n));
    const std::optional<std::int64_t> lost = d_channel.plan(n).known_count() > 0
                                                 ? d_lock.add_check(d_channel, n, check_pilots(n))
                                                 : std::nullopt;
    if (!lost) {
        d_channel.follow(n);
        return;
    }
    if (*lost > d_settled) { // the symbols before it get their last round
        const Stretch live{d_settled, *lost};
        d_channel.pass(live, Refiner::damped_step);
        d_lock.add(d_channel, {std::min(d_smoothed, *lost), *lost});
    }
    search_from(std::max(*lost, d_next - d_youth));
}

/// One antenna that fits is enough, since another may have been unplugged. A jump is the
/// radio's or the caller's doing, and so goes into the reference.
PilotCheck::Verdict GridTracker::check_pilots(std::int64_t n)
{
    Links& links = d_channel.links();
    links.predict(n);
    const PerAntenna<bool> clear = d_channel.clear(n);
    const PerAntenna<double> snr = d_channel.snr(n);
    PilotCheck::Result found{PilotCheck::Verdict::contradicted};
    bool confirmed = false;
    for (int a = 0; a < links.antennas(); ++a) {
        if (!(clear[a] || snr[a] > witness_snr) || !d_channel.usable(n, a) ||
            d_channel.under_the_noise(n, a))
            continue;
        const PilotCheck::Result own = d_check.run(
            links.cells(n, a), links.transmitters() > 1 ? &links.cells(n, a, 1) : nullptr);
        found = clear[a] && own.verdict < found.verdict ? own : found;
        confirmed |= own.verdict == PilotCheck::Verdict::usual;
    }
    if (confirmed && found.verdict == PilotCheck::Verdict::contradicted)
        return PilotCheck::Verdict::usual;
    if (found.verdict == PilotCheck::Verdict::jumped) {
        const double step = std::abs(found.factor);
        d_channel.jump(n) = {std::arg(found.factor), found.delay,
                             std::max(step, 1 / step) > least_gain_step ? step : 1};
        d_channel.load(n, d_channel.next_reference(n));
    }
    return found.verdict;
}

void GridTracker::round()
{
    const Stretch live{d_settled, d_next};
    d_channel.refine(live, Refiner::damped_step);
    if (!d_plans.anchored() && fits_badly(live))
        redo(live);
    d_lock.add(d_channel, {std::exchange(d_smoothed, d_next), d_next});

    const std::int64_t elapsed = d_next - d_learned;
    const Stretch kept{std::max(d_start, d_settled - history), d_next};
    const bool due =
        (elapsed >= aim_interval &&
         d_channel.aim({std::max(live.first, d_next - aim_interval), d_next}, kept)) ||
        elapsed >= std::min<std::int64_t>((d_next - d_start) / age_per_interval, longest_interval);
    if (due) {
        for (Refiner& link : d_channel.links())
            link.statistics().learn(link.cells(), kept, static_cast<double>(elapsed), 1);
        d_learned = d_next;
    }
    settle(due);
}

/// Whether some cells may have been decided with a channel that has slipped. A wide band gives
/// chance more tries. A slip shows on every clear antenna.
bool GridTracker::fits_badly(Stretch live)
{
    const double tries = std::max(d_band.active() / misfit_carriers, 1.0);
    const PerAntenna<bool> clear = d_channel.clear(live.end - 1);
    for (int a = 0; a < d_channel.antennas(); ++a)
        if (clear[a] &&
            !(d_channel.links().link(a).misfit(live) > misfit_nats + 2 * std::log(tries)))
            return false;
    return d_plans.has_data();
}

void GridTracker::redo(Stretch live)
{
    if (d_next >= d_redone + redo_interval) {
        if (!d_channel.plan(d_next - 1).pilots().empty())
            d_channel.decide_together(live);
        else
            d_channel.decide_in_turn(live, live.first);
        d_redone = d_next;
    }
    if (fits_badly(live))
        d_lock.doubt(live);
}

/// Lets go of the symbols that the next round has no room for, and filters up to the next symbol.
void GridTracker::settle(bool new_model)
{
    Links& links = d_channel.links();
    const std::int64_t settled = std::max(d_settled, d_next + d_hop - d_depth);
    for (std::int64_t n = d_settled; n < settled; ++n) {
        if (n >= d_acquired) // the start has learned from its own
            d_channel.learn_from(n, {d_start, d_next});
        const Cells& cells = links.cells(n, d_channel.best());
        d_doppler.add(cells.channel, d_band.size(),
                      inner(cells.channel.in(), cells.channel.in(), d_band.size()).real(), 0);
    }
    if (new_model) {
        d_channel.renew_model();
        const int memory =
            nearest(remembered_radians / links.rate()) + order * d_plans.lattice_period();
        links.filter({std::max(d_start, d_settled - std::min(memory, history)), d_settled});
    } else {
        links.rewind();
    }
    links.filter({std::exchange(d_settled, settled), settled});
    links.mark();
    links.filter({d_settled, d_next});
}

const Estimate* GridTracker::pop()
{
    if (d_popped == d_ready)
        return nullptr;
    const std::int64_t n = d_popped++;
    d_estimate.erase();
    if (!d_lock.estimated(n) || !d_channel.usable(n))
        return &d_estimate;
    Links& links = d_channel.links();
    links.equalize(n, d_estimate);
    d_estimate.locked = d_lock.locked(links, n);
    const Reference& reference = d_channel.reference(n);
    const auto scale = static_cast<float>(1 / reference.gain);
    if (links.single()) {
        d_estimate.delay = reference.timing;
        d_estimate.phase = reference.phase;
        d_estimate.scale = scale;
    } else {
        links.get_real_channels(n, d_estimate.links);
        for (Split& channel : d_estimate.links)
            d_band.rotate(channel, reference.timing, reference.phase, scale, channel);
    }
    return &d_estimate;
}

int GridTracker::take_slip()
{
    if (d_lock.state() != LinkState::tracking)
        return 0;
    const double cp = d_band.cp_len();
    const double middle = d_channel.reference(d_next - 1).timing + d_channel.middle() - d_slipped;
    const double width = d_channel.extent().last - d_channel.extent().first;
    if (std::abs(middle - cp / 2) <= std::max(cp - width, 0.0) / 2 + slip_margin)
        return 0;
    const auto slip = static_cast<int>(std::clamp(middle - cp / 2, -cp / 4 - 1, cp / 4 + 1));
    d_slipped += slip;
    return slip;
}

TrackerStatus GridTracker::status() const
{
    TrackerStatus status;
    status.locked = d_lock.state() == LinkState::tracking;
    status.doppler = std::numeric_limits<double>::quiet_NaN();
    if (d_config.antennas > 1)
        status.antennas.assign(d_config.antennas, {decibels(0), 0});
    if (d_lock.state() == LinkState::searching)
        return status;
    const Reference& reference = d_channel.reference(d_next - 1);
    const double hertz = d_config.samp_rate / d_band.symbol_len() / two_pi;
    const double scale = 1 / square(reference.gain);
    const double rate =
        told_rate(d_band, d_config).value_or(d_doppler.rate().value_or(d_channel.links().rate()));
    double snr = 0;
    for (int a = 0; a < d_channel.antennas(); ++a) {
        snr += d_channel.level(a) / d_channel.noise(a).usual();
        const double noise = d_channel.real_noise(a);
        if (d_channel.antennas() > 1)
            status.antennas[a] = {decibels(d_channel.real_level(a) / noise), noise * scale};
    }
    status.snr_db = decibels(snr);
    status.noise_var = d_channel.real_noise(d_channel.best()) * scale;
    status.doppler = rate * hertz;
    status.carrier_offset = d_channel.offsets().offset() * hertz;
    status.clock_offset_ppm = 1e6 * d_channel.offsets().drift() / d_band.symbol_len();
    status.first_delay = reference.timing + d_channel.extent().first;
    status.last_delay = reference.timing + d_channel.extent().last;
    const ArModel model = ArModel::jakes(std::min(rate / two_pi, 0.25));
    status.ar = model.ar();
    status.drive_var = model.drive_share() * d_channel.real_level(d_channel.best()) * scale;
    return status;
}

} // namespace gr::chantrack
