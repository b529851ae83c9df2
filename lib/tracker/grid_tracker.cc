// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/grid_tracker.h"

#include "filters/ar_model.h"
#include "tracker/auto_tracker.h"

namespace gr::chantrack {
namespace {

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
      d_lock(plans, d_channel.refiner().cells().size()),
      d_doppler(d_band.size()),
      d_estimate(d_band)
{
}

void GridTracker::restart()
{
    d_slipped = 0;
    search_from(d_next);
}

void GridTracker::push(const cfloat* symbol, const SymbolPlan& plan)
{
    d_channel.symbols().store_samples(d_next, symbol, d_slipped);
    add(plan);
}

void GridTracker::push_cells(const cfloat* row, const SymbolPlan& plan)
{
    d_channel.symbols().store_cells(d_next, row);
    add(plan);
}

void GridTracker::add(const SymbolPlan& plan)
{
    const std::int64_t n = d_next++;
    d_channel.cells(n).plan = plan;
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
    d_lock.start(d_channel, stretch);
    if (d_lock.state() == LinkState::tracking && d_plans.has_data()) {
        d_starter.decide_data(stretch);
        d_lock.start(d_channel, stretch);
    }
    d_doppler.restart();
    settle(false);
}

void GridTracker::follow(std::int64_t n)
{
    d_channel.load(n, d_channel.next_reference(n), d_channel.noise().usual());
    const std::optional<std::int64_t> lost = d_channel.cells(n).plan.known_count() > 0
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

/// A jump is the radio's or the caller's doing, and so goes into the reference.
PilotCheck::Verdict GridTracker::check_pilots(std::int64_t n)
{
    if (!d_channel.usable(n) || d_channel.under_the_noise(n))
        return PilotCheck::Verdict::contradicted;
    d_channel.refiner().predict(n);
    const PilotCheck::Result found = d_check.run(d_channel.cells(n));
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
    const bool due =
        elapsed >= std::min<std::int64_t>((d_next - d_start) / age_per_interval, longest_interval);
    if (due) {
        Refiner& refiner = d_channel.refiner();
        refiner.statistics().learn(refiner.cells(),
                                   {std::max(d_start, d_settled - history), d_next},
                                   static_cast<double>(elapsed), 1);
        d_learned = d_next;
    }
    settle(due);
}

/// Whether some cells may have been decided with a channel that has slipped. A wide band gives
/// chance more tries.
bool GridTracker::fits_badly(Stretch live)
{
    const double tries = std::max(d_band.active() / misfit_carriers, 1.0);
    return d_plans.has_data() &&
           d_channel.refiner().misfit(live) > misfit_nats + 2 * std::log(tries);
}

void GridTracker::redo(Stretch live)
{
    if (d_next >= d_redone + redo_interval) {
        if (!d_channel.cells(d_next - 1).plan.pilots().empty())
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
    Refiner& refiner = d_channel.refiner();
    const std::int64_t settled = std::max(d_settled, d_next + d_hop - d_depth);
    for (std::int64_t n = d_settled; n < settled; ++n) {
        if (n >= d_acquired) // the start has learned from its own
            d_channel.learn_from(n, {d_start, d_next});
        const Cells& cells = d_channel.cells(n);
        d_doppler.add(cells.channel, d_band.size(),
                      inner(cells.channel.in(), cells.channel.in(), d_band.size()).real(), 0);
    }
    if (new_model) {
        d_channel.renew_model();
        const int memory =
            nearest(remembered_radians / refiner.rate()) + order * d_plans.lattice_period();
        refiner.filter({std::max(d_start, d_settled - std::min(memory, history)), d_settled});
    } else {
        refiner.rewind();
    }
    refiner.filter({std::exchange(d_settled, settled), settled});
    refiner.mark();
    refiner.filter({d_settled, d_next});
}

/// Data are equalized by the channel that all other cells show, so that their error is honest.
const Estimate* GridTracker::pop()
{
    if (d_popped == d_ready)
        return nullptr;
    const std::int64_t n = d_popped++;
    const Cells& cells = d_channel.cells(n);
    Estimate& out = d_estimate;
    if (!d_lock.estimated(n) || !d_channel.usable(n)) {
        out.erase();
        return &out;
    }
    const auto sent = static_cast<float>(d_plans.mean_power());
    out.carriers.assign(cells.received, d_band.size());
    for (int i = 0; i < d_band.size(); ++i) {
        const bool data = cells.plan.data()[i] > 0;
        out.channel.set(i, (data ? cells.cavity[i] : cells.channel[i]) * d_band.mask()[i]);
        out.shape[i] =
            cells.noise[i] + sent * (data ? cells.cavity_variance[i] : cells.variance[i]);
    }
    const Reference& reference = d_channel.symbols().reference(n);
    out.variance = 1;
    out.shaped = true;
    out.locked = d_lock.locked(cells, n);
    out.delay = reference.timing;
    out.phase = reference.phase;
    out.scale = static_cast<float>(1 / reference.gain);
    return &out;
}

int GridTracker::take_slip()
{
    if (d_lock.state() != LinkState::tracking)
        return 0;
    const double cp = d_band.cp_len();
    const double middle =
        d_channel.symbols().reference(d_next - 1).timing + d_channel.middle() - d_slipped;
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
    if (d_lock.state() == LinkState::searching)
        return status;
    const Reference& reference = d_channel.symbols().reference(d_next - 1);
    const double hertz = d_config.samp_rate / d_band.symbol_len() / two_pi;
    const double scale = 1 / square(reference.gain), level = d_channel.level();
    const double rate =
        told_rate(d_band, d_config).value_or(d_doppler.rate().value_or(d_channel.rate()));
    status.snr_db = decibels(level / d_channel.noise().usual());
    status.noise_var = d_channel.noise().usual() * scale;
    status.doppler = rate * hertz;
    status.carrier_offset = d_channel.offsets().offset() * hertz;
    status.clock_offset_ppm = 1e6 * d_channel.offsets().drift() / d_band.symbol_len();
    status.first_delay = reference.timing + d_channel.extent().first;
    status.last_delay = reference.timing + d_channel.extent().last;
    const ArModel model = ArModel::jakes(std::min(rate / two_pi, 0.25));
    status.ar = model.ar();
    status.drive_var = model.drive_share() * level * scale;
    return status;
}

} // namespace gr::chantrack
