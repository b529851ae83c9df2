// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/stream_refiner.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// Sure symbols that are kept to start from.
constexpr int records = 16;
/// Settled symbols that a new model is run over, and learned from.
constexpr int history = 32;
/// A longer lag than this gains nothing.
constexpr int most_depth = 64;
/// Sure symbols in a row after which the fast path takes over again.
constexpr int calm_symbols = 8;
/// Each symbol gets about so many rounds, unless they would come more often than the least hop.
constexpr int rounds = 4, least_hop = 4, least_depth = 2 * least_hop;
/// The filter forgets what lies more than this turn of the Doppler back: half a period.
constexpr double remembered_radians = 3;
/// The statistics are learned again after this share of the link's age, up to a longest interval.
constexpr int age_per_interval = 4, longest_interval = 32;
/// A link is young for so many symbols. Decisions that rest on its first statistics are redone.
constexpr int youth = 64;
/// Steps for a profile that rests on few fades, for that of a young link, and for any other.
constexpr int first_iterations = 10, young_iterations = 2, few_fades = 4;
/// Above this SNR, 17 dB, the fast path misses no path that matters.
constexpr double clear_snr = 50;
/// After a restart, the odds that the paths are where they were.
constexpr double same_paths = 0.7;
/// A model is replaced at once if the channel is known to be this much faster.
constexpr double outrun = 1.3;
/// Radians a symbol. In deep doubt a faster model is so vague that the decisions tell it nothing,
/// and it confirms itself. Only pilots can show such a Doppler, and only to the refiner.
constexpr double fastest_blind_rate = 0.3;
/// Nats of misfit that chance reaches in a few rounds of a thousand, and the least time between
/// two attempts to cure it.
constexpr double misfit_nats = 10;
constexpr int redo_interval = 8;

} // namespace

StreamRefiner::StreamRefiner(const Band& band, const NoiseProfile& noise, double first, double last,
                             std::optional<double> rate, int lag)
    : d_band(band),
      d_noise(noise),
      d_first_delay(first),
      d_last_delay(last),
      d_told_rate(rate),
      d_lag(lag),
      d_depth(std::clamp(lag, least_depth, most_depth)),
      d_hop(std::max(d_depth / rounds, least_hop)),
      d_records(records, {nullptr, Split(band.size()), Split(band.size()), 0, {}})
{
}

void StreamRefiner::interrupt(std::optional<double> level)
{
    flush();
    d_active = false;
    d_start = d_restored = d_next;
    if (level && d_refiner)
        d_refiner->statistics().restart(*level, same_paths);
    if (level)
        d_link_start = d_next;
}

void StreamRefiner::abandon(double level)
{
    d_active = false;
    std::fill(d_refined.begin(), d_refined.end(), -1);
    interrupt(level);
}

void StreamRefiner::record(const Subspace& subspace, const Split& measured, double noise, View view)
{
    Record& record = d_records[d_next++ % records];
    record.subspace = &subspace;
    record.components.assign(measured, subspace.size());
    record.noise = noise;
    record.view = view;
}

void StreamRefiner::expand(Record& record) const
{
    if (const Subspace* subspace = std::exchange(record.subspace, nullptr))
        subspace->synthesize(record.components, record.channel);
}

void StreamRefiner::release_subspace()
{
    for (std::int64_t n = std::max(d_restored, d_next - records); n < d_next; ++n)
        expand(d_records[n % records]);
}

void StreamRefiner::skip()
{
    flush();
    d_active = false;
    d_start = d_restored = ++d_next;
}

void StreamRefiner::restore(Record& record, Cells& cells) const
{
    const auto precision = static_cast<float>(1 / std::max(record.noise, Refiner::least_noise));
    expand(record);
    d_band.rotate(record.channel, record.view.centre, -record.view.turn, 1, cells.channel);
    cells.usual_noise = 1 / precision;
    cells.sites.pseudo.clear();
    const Floats* factors = d_noise.factors();
    for (int i = 0; i < d_band.size(); ++i) {
        cells.sites.precision[i] =
            precision * d_band.mask()[i] / (factors != nullptr ? (*factors)[i] : 1);
        cells.sites.weighted.set(i, cells.channel[i] * cells.sites.precision[i]);
    }
}

void StreamRefiner::activate(double first, double last, double snr, Doubt doubt)
{
    if (d_next == d_start)
        return;
    if (!d_refiner) {
        d_refiner =
            std::make_unique<Refiner>(d_band, d_first_delay, d_last_delay, d_told_rate, d_depth);
        d_refiner->cells().reserve(d_band, std::max(d_lag, d_depth + history) + 2);
        d_refined.assign(d_refiner->cells().size(), -1);
    }
    d_refiner->statistics().profile().allow(first, last);
    if (d_next - d_restored > records)
        d_start = d_restored = d_next - records;
    for (std::int64_t n = d_restored; n < d_next; ++n) {
        restore(d_records[n % records], d_refiner->cells()[n]);
        d_refined[n % d_refined.size()] = -1;
    }
    d_active = true;
    d_fits_badly = false;
    d_active_until = d_next + calm_symbols;
    d_least_rate = 0;
    d_settled = d_smoothed = d_next;
    ChannelStatistics& statistics = d_refiner->statistics();
    const bool held = doubt != Doubt::deep || d_next - d_link_start > youth;
    if (held)
        statistics.allow_for_window(first, last);
    if (held && snr > clear_snr)
        statistics.assume_window(few_fades);
    learn(statistics.fades() < few_fades ? first_iterations : 1);
    refilter(true);
}

void StreamRefiner::learn(int iterations)
{
    const Stretch stretch{std::max(d_start, d_settled - history), d_next};
    const auto elapsed = static_cast<double>(d_next - std::max(d_learned, d_link_start));
    d_refiner->statistics().learn(d_refiner->cells(), stretch, elapsed, iterations);
    d_learned = d_next;
}

/// Puts the filter, and its mark, on the first symbol that has not settled.
void StreamRefiner::rewind(bool new_model)
{
    if (!new_model) {
        d_refiner->rewind();
        return;
    }
    const double learned = d_refiner->statistics().rate();
    d_refiner->restart(
        std::max(smoothing() && !d_has_pilots ? std::min(learned, fastest_blind_rate) : learned,
                 d_least_rate));
    const int memory = std::min(history, nearest(remembered_radians / d_refiner->rate()) + order);
    d_refiner->filter({std::max(d_start, d_settled - memory), d_settled});
    d_refiner->mark();
}

/// Brings the filter up to the next symbol, and marks where the next round will start.
void StreamRefiner::refilter(bool new_model)
{
    rewind(new_model);
    const std::int64_t settled = std::max(d_settled, d_smoothed + d_hop - d_depth);
    d_refiner->filter({std::exchange(d_settled, settled), settled});
    d_refiner->mark();
    d_refiner->filter({d_settled, d_next});
}

void StreamRefiner::load(const Split& carriers, double noise, View view)
{
    d_band.rotate(carriers, view.centre, -view.turn, 1, present().received);
    present().set_noise(std::max(noise, Refiner::least_noise), d_noise.factors());
}

bool StreamRefiner::can_speed_up(double least_rate) const
{
    return least_rate > outrun * d_refiner->rate();
}

void StreamRefiner::begin(const SymbolPlan& plan, const Split& carriers, double noise, View view,
                          double least_rate)
{
    d_least_rate = smoothing() ? std::min(least_rate, fastest_blind_rate) : least_rate;
    if (can_speed_up(d_least_rate))
        refilter(true);
    d_has_pilots |= !plan.pilots().empty();
    present().plan = plan;
    load(carriers, noise, view);
    d_refiner->begin(d_next);
}

CellDetector::Summary StreamRefiner::decide(const Split& carriers, double noise, View view)
{
    load(carriers, noise, view);
    return d_refiner->decide(d_next);
}

void StreamRefiner::read(View view, Split& channel, Decisions& decisions)
{
    const Cells& cells = present();
    const simd::In h = cells.channel.in(), z = cells.sites.weighted.in(),
                   q = cells.sites.pseudo.in();
    const float* w = cells.sites.precision.data();
    const simd::Out gradient = decisions.gradient.out();
#pragma omp simd
    for (int i = 0; i < d_band.size(); ++i) {
        gradient.re[i] = z.re[i] - (w[i] + q.re[i]) * h.re[i] - q.im[i] * h.im[i];
        gradient.im[i] = z.im[i] - (w[i] - q.re[i]) * h.im[i] - q.im[i] * h.re[i];
    }
    d_band.rotate(decisions.gradient, -view.centre, view.turn, cells.usual_noise,
                  decisions.gradient);
    d_band.rotate(cells.channel, -view.centre, view.turn, 1, channel);
    decisions.mean.assign(cells.sent, d_band.size());
}

/// Slips come when decisions pull an estimate that is more than an eighth of a turn off.
double StreamRefiner::slip_probability() const
{
    const Cells& cells = d_refiner->cells()[d_next];
    float energy = 1e-30F, before = 1e-30F, after = 0;
    for (int i = 0; i < d_band.span(); ++i) {
        energy += power(cells.cavity[i]);
        before += cells.cavity_variance[i];
        after += cells.variance[i];
    }
    return std::max(1 - after / before, 0.0F) * std::erfc(pi / 4 * std::sqrt(energy / before));
}

void StreamRefiner::round()
{
    const Stretch live{d_settled, d_next};
    const std::int64_t age = d_next - d_link_start;
    const bool due =
        d_next - d_learned >= std::min<std::int64_t>(age / age_per_interval, longest_interval);
    d_smoothed = d_next;
    if (smoothing()) {
        d_refiner->smooth(live);
        d_refiner->weigh(live, Refiner::damped_step);
        d_fits_badly = d_refiner->misfit(live) > misfit_nats;
        for (std::int64_t n = live.first; n < live.end; ++n)
            d_refined[n % d_refined.size()] = n;
    } else {
        d_settled = d_next;
        d_refiner->mark();
    }
    if (due && smoothing()) // by now it knows the paths better than the fast path did
        d_refiner->statistics().profile().set_window(0, 0, 0);
    if (due)
        learn(age < youth ? young_iterations : 1);
    if (smoothing() &&
        ((due && age < youth) || (d_fits_badly && d_next >= d_redone + redo_interval))) {
        rewind(due);
        d_refiner->redo(live);
        d_fits_badly = d_refiner->misfit(live) > misfit_nats;
        d_redone = d_next;
        refilter(false);
    } else if (smoothing() || due) {
        refilter(due);
    }
}

void StreamRefiner::accept(Doubt doubt)
{
    d_refiner->accept(d_next);
    d_refined[d_next % d_refined.size()] = -1;
    if (present().plan.is_training()) { // it says nothing of the data that follow
        d_deep_until += smoothing() ? 1 : 0;
        ++d_active_until;
    }
    d_restored = ++d_next;
    if (doubt != Doubt::none)
        d_active_until = d_next + calm_symbols;
    if (doubt == Doubt::deep)
        d_deep_until = d_next + d_depth;
    if (d_next >= std::max(d_active_until, d_deep_until)) {
        flush();
        d_active = false;
    } else if (d_next - d_smoothed >= d_hop) {
        round();
    }
}

void StreamRefiner::flush()
{
    if (d_active && d_next > d_smoothed)
        round();
}

const Cells* StreamRefiner::result(std::int64_t n) const
{
    return d_refiner && d_refined[n % d_refined.size()] == n ? &d_refiner->cells()[n] : nullptr;
}

} // namespace gr::chantrack
