// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/auto_tracker.h"

#include "filters/ar_model.h"

#include <numeric>

namespace gr::chantrack {
namespace {

/// A symbol's energy must lie within this factor of 1, before and after the gain, or its squares
/// would not fit a float.
constexpr double energy_range = 1e30;
/// Nor may the level creep further from 1 than this.
constexpr double level_range = 1e3;
/// The level that `tap_powers` tell is believed within this factor of what is measured.
constexpr double told_level_range = 100;
/// A prediction whose error reaches this share of its power may be a quarter turn off.
constexpr double phase_lost_error = 0.1;
/// The probability of a cycle slip in each waiting symbol: if a part of the band fits badly, and if
/// the training after them shows one.
constexpr double misfit_probability = 0.25, contradicted_probability = 0.4;
/// Training whose power, noise included, is under so many times the noise is weak.
constexpr double weak = 8;
/// A symbol with more than so many times the usual noise has met something.
constexpr double calm_noise = 3;
/// Symbols between measurements of the clock, by the channel's slope and by its mean delay.
constexpr int slope_interval = 4, delay_interval = 8;

bool within(double value, double range) { return value < range && value * range > 1; }

} // namespace

std::optional<double> told_rate(const Band& band, const TrackerConfig& config)
{
    if (!config.ar.empty())
        return std::min(two_pi * ArModel(config.ar).doppler(), pi / 2);
    if (config.doppler)
        return two_pi * *config.doppler / config.samp_rate * band.symbol_len();
    return std::nullopt;
}

AutoTracker::AutoTracker(const Band& band, const TrackerConfig& config, Frames frames)
    : d_band(band),
      d_config(config),
      d_frames(frames),
      d_demodulator(band, frames == Frames::stream),
      d_filter(band, config.taps, told_rate(band, config), config.lag, frames != Frames::stream),
      d_noise(band),
      d_echo(band, !config.taps),
      d_refiner(band, d_noise, d_filter.window().first(), d_filter.window().last(),
                told_rate(band, config), config.lag),
      d_leakage(band),
      d_fitter(band, d_demodulator, d_filter, d_noise, d_refiner, d_leakage),
      d_noise_learner(band, d_filter, d_fitter, d_refiner, d_noise),
      d_judge(band, d_filter, frames),
      d_queue(band, config.lag, d_filter.smoother(), d_noise, d_refiner, d_leakage),
      d_slope(band.size())
{
    restart();
}

void AutoTracker::restart()
{
    if (state() != LinkState::searching)
        d_noise_learner.end_frame(d_filter.noise() / square<double>(d_demodulator.gain.gain()));
    d_lock.search();
    d_filter.search().reach_to(d_echo.latest());
    d_filter.reset_window();
    d_demodulator.restart();
    place_window();
    if (d_spill)
        d_spill->interrupt();
}

void AutoTracker::push(const cfloat* symbol, const SymbolPlan& plan)
{
    if (open_symbol(symbol, plan))
        close_symbol(plan);
}

bool AutoTracker::open_symbol(const cfloat* symbol, const SymbolPlan& plan)
{
    search_window(plan);
    d_demodulator.transform(symbol, d_filter.level() / (d_filter.noise() + 1e-30));
    return predict_symbol(plan);
}

void AutoTracker::push_carriers(const cfloat* row, const SymbolPlan& plan)
{
    search_window(plan);
    d_demodulator.load(row);
    if (state() == LinkState::searching)
        d_demodulator.find_timing(plan);
    if (predict_symbol(plan))
        close_symbol(plan);
}

void AutoTracker::flush()
{
    d_refiner.flush();
    d_queue.flush();
}

int AutoTracker::take_slip()
{
    return state() == LinkState::searching ? 0 : d_demodulator.take_slip();
}

bool AutoTracker::predict_symbol(const SymbolPlan& plan)
{
    d_queue.next().estimate.training = plan.is_training();
    if (state() != LinkState::searching && opens_frame(plan) && out_of_range())
        d_lock.search();
    if (state() == LinkState::searching)
        d_demodulator.gain.reset();
    const double energy = d_demodulator.normalize();
    // A comb cannot tell a late echo from an early path.
    const bool can_start = plan.is_training() && !(plan.is_comb() && d_echo.latest());
    if (!usable(energy) || (state() == LinkState::searching && !can_start)) {
        erase_symbol(plan);
        return false;
    }
    if (state() == LinkState::searching)
        acquire(plan);

    d_filter.predict();
    d_gain_stepped = d_filter.age() > 0 && follow_gain(plan, energy);
    return true;
}

void AutoTracker::get_opinion(const SymbolPlan& plan, SymbolPlan::Opinion& opinion)
{
    d_fitter.get_opinion(plan, opinion);
}

void AutoTracker::get_errors(Split& errors) const
{
    d_band.rotate(d_fitter.decisions().gradient, d_previous.delay, d_previous.phase, 1, errors);
}

void AutoTracker::close_symbol(const SymbolPlan& plan)
{
    SymbolFit fit = fit_symbol(plan);
    const Verdict verdict = d_judge.judge(
        plan, fit, d_fitter.decisions().gradient,
        {opens_frame(plan),
         tracking() && !(opens_frame(plan) && d_filter.search().falls_short_of(d_echo.latest())),
         d_gain_stepped});
    if (verdict == Verdict::usual) {
        refine_if_doubtful(plan, fit);
    } else if (verdict == Verdict::corrupted) {
        d_fitter.disregard(plan, fit);
    } else {
        if (!d_previous.training)
            d_queue.distrust(contradicted_probability);
        verdict == Verdict::slipped ? restart_channel() : acquire(plan);
        d_filter.predict();
        fit = fit_symbol(plan);
    }
    if (!std::isfinite(fit.noise + fit.turn + d_filter.belief().energy + d_filter.belief().error)) {
        d_refiner.abandon(1); // the filters have overflowed, and nothing may learn from that
        restart();
        erase_symbol(plan);
        return;
    }

    if (plan.is_training())
        d_noise_learner.check(plan, fit, d_demodulator.gain.gain());
    const bool calm =
        verdict == Verdict::usual && !fit.pilots.jump &&
        (d_filter.age() == 0 || fit.residual < calm_noise * d_filter.noise() + fit.leakage);
    const double delay = d_demodulator.delay(), phase = d_demodulator.oscillators.phase;
    d_filter.noise_meter().add(fit.residual, d_filter.freedom());
    if (verdict != Verdict::corrupted)
        d_noise_learner.add(plan, fit);
    learn_echo(plan);
    judge_lock(plan, fit);
    enqueue(plan, fit, verdict);
    learn_oscillators(fit);
    learn_window(plan, fit);
    d_previous = {plan.is_training(), plan.is_comb(), calm, fit.innovation.excess, delay, phase};
}

/// Whether the gain or the level has moved so far, as in a mute, that only a new start is safe.
bool AutoTracker::out_of_range()
{
    return !within(d_filter.level(), level_range) || !usable(d_demodulator.normalize());
}

bool AutoTracker::usable(double energy) const
{
    return within(energy, energy_range) &&
           within(energy / square<double>(d_demodulator.gain.gain()), energy_range);
}

/// Starts on a channel of which nothing is known, with the training symbol in hand.
void AutoTracker::acquire(const SymbolPlan& plan)
{
    d_queue.drain_smoother();
    const double received = d_demodulator.normalize() / d_band.active() / plan.mean_power();
    d_demodulator.acquire(received,
                          state() != LinkState::searching && received < weak * d_filter.noise());
    const double told = std::reduce(d_config.tap_powers.begin(), d_config.tap_powers.end()) *
                        square<double>(d_demodulator.gain.gain());
    const double level = told > 0 ? std::clamp(told, 1 / told_level_range, told_level_range) : 1;
    d_filter.search().reach_to(d_echo.latest());
    d_filter.start(level, told_noise());
    d_refiner.interrupt(level);
    d_fitter.interrupt();
    d_lock.acquire();
    d_judge.restart();
    place_window();
    d_demodulator.normalize();
}

/// Starts the channel anew, and keeps its statistics. Near the noise they take hundreds of
/// symbols to learn, and without them the next slip would come soon.
void AutoTracker::restart_channel()
{
    d_queue.drain_smoother();
    d_filter.forget();
    d_refiner.interrupt();
    d_fitter.interrupt();
}

/// Passes a symbol that cannot be used.
void AutoTracker::erase_symbol(const SymbolPlan& plan)
{
    d_previous.training = plan.is_training();
    d_previous.comb = plan.is_comb();
    d_previous.calm = false;
    d_refiner.skip();
    d_queue.add_erased();
    if (d_spill)
        d_spill->accept(plan.known());
    if (state() == LinkState::searching)
        return;
    d_filter.coast();
    d_demodulator.oscillators.coast();
    const ChannelFilter::Belief prediction = d_filter.predict();
    d_lock.coast(prediction.error > phase_lost_error * prediction.energy);
}

void AutoTracker::place_window()
{
    const Window window = d_filter.window();
    d_demodulator.centre = window.centre;
    d_demodulator.overhang = d_filter.search().overhang(window);
}

SymbolFit AutoTracker::fit_symbol(const SymbolPlan& plan)
{
    if (d_demodulator.overhang == 0 || !d_spill)
        return d_fitter.fit(plan, tracking());
    if (plan.is_training()) { // it shows its channel better than the prediction does
        d_fitter.fit(plan, tracking());
        d_filter.subspace().synthesize(d_fitter.components(), d_slope);
        d_filter.predict();
    } else {
        d_filter.subspace().synthesize(d_filter.state().value(), d_slope);
    }
    d_demodulator.cancel(d_spill->find(plan, d_demodulator.uncancelled(), d_slope,
                                       d_demodulator.fft_delay(), d_filter.noise()));
    return d_fitter.fit(plan, tracking());
}

/// An echo past the prefix takes effect with the next start.
void AutoTracker::learn_echo(const SymbolPlan& plan)
{
    if (plan.is_training() && !plan.is_comb() && (!d_previous.training || d_previous.comb)) {
        if (d_echo.may_hide(d_filter.window())) {
            d_filter.subspace().synthesize(d_fitter.components(), d_slope);
            d_echo.add_fitted(d_slope, d_filter.window());
        }
        d_echo.add(d_fitter.decisions().gradient, d_filter.window());
    }
    if (d_echo.latest() && !d_spill)
        d_spill = std::make_unique<Spill>(d_band);
    if (d_demodulator.overhang > 0 && d_spill)
        d_spill->accept(d_fitter.decisions().mean);
}

bool AutoTracker::follow_gain(const SymbolPlan& plan, double energy)
{
    // A model that is too slow understates its error, but the last symbol has shown it.
    const ChannelFilter::Belief prediction = d_filter.belief();
    if (!d_demodulator.gain.follow(plan, energy,
                                   {prediction.energy,
                                    std::max(prediction.error, d_previous.prediction_error),
                                    d_band.active() * d_filter.noise() * d_noise.mean_factor()}))
        return false;
    d_filter.noise_meter().tell(told_noise());
    d_demodulator.normalize();
    return true;
}

/// Packets are refined as a whole, and only if they fail.
void AutoTracker::refine_if_doubtful(const SymbolPlan& plan, SymbolFit& fit)
{
    if (d_frames == Frames::stream && !d_refiner.active())
        if (const Doubt doubt = d_judge.doubt(plan, fit, d_fitter.channel(), d_noise);
            doubt != Doubt::none)
            d_refiner.activate(d_filter.window().first(), d_filter.window().last(),
                               d_filter.level() / d_filter.noise(), doubt);
    if (d_refiner.active() && !d_fitter.refined())
        fit = d_fitter.refit(plan, fit);
}

void AutoTracker::judge_lock(const SymbolPlan& plan, const SymbolFit& fit)
{
    // Other antennas that share the decisions keep the points apart in this one's fades.
    const Floats& others = plan.others().gain;
    const double gain = channel_power() + std::reduce(others.begin(), others.end()) *
                                              d_filter.noise() / d_band.active();
    if (plan.is_training())
        d_lock.add_training(channel_power() * plan.mean_power(),
                            d_filter.belief().error / d_band.active() * plan.mean_power(),
                            d_filter.noise());
    else
        d_lock.add_data(
            {fit.residual, gain * square(plan.constellation().distance()),
             fit.innovation.abrupt && !fit.pilots.jump, fit.pilots.verdict,
             d_refiner.active() && plan.pilots().empty() ? d_refiner.slip_probability() : 0});
}

/// Passes the symbol to the filter, the refiner and the queue, which each move on to the next.
void AutoTracker::enqueue(const SymbolPlan& plan, const SymbolFit& fit, Verdict verdict)
{
    EstimateQueue::Entry& entry = d_queue.next();
    Estimate& estimate = entry.estimate;
    std::swap(estimate.carriers, d_demodulator.carriers());
    estimate.locked =
        d_lock.locked() && (verdict == Verdict::usual || verdict == Verdict::corrupted);
    estimate.variance = static_cast<float>(fit.noise);
    entry.slip_probability = static_cast<float>(d_lock.slip_probability());
    estimate.delay = d_demodulator.delay();
    estimate.phase = d_demodulator.oscillators.phase;
    estimate.scale = 1 / d_demodulator.gain.gain();
    entry.sent_power = plan.mean_power();
    entry.view = {d_demodulator.centre, fit.turn};
    entry.leaks = fit.leakage > 0 && !plan.is_training();
    if (entry.leaks) {
        entry.plan = plan;
        entry.sent.assign(d_fitter.decisions().mean, d_band.size());
        entry.fft_delay = d_demodulator.fft_delay();
    }

    // A comb leaves the filters surer than they should be, which the next symbol shows as motion.
    d_filter.accept({estimate.phase, fit.rotation, d_demodulator.spin()},
                    entry.leaks ? &d_fitter.slope() : nullptr, !d_previous.comb);
    if (verdict != Verdict::corrupted)
        d_filter.learn(fit.information);
    if (fit.pilots.verdict == PilotPhase::Verdict::disagree)
        d_filter.loosen();
    if (d_refiner.active())
        d_refiner.accept(d_judge.doubt(plan, fit, d_fitter.channel(), d_noise));
    else if (d_frames == Frames::stream)
        d_refiner.record(d_filter.subspace(), d_fitter.measured(), fit.noise / fit.information,
                         entry.view);
    if (d_refiner.fits_badly() && !plan.is_training()) {
        d_queue.distrust(misfit_probability);
        entry.distrust(misfit_probability);
        if (plan.pilots().empty())
            d_lock.suspect_slip(misfit_probability);
    }
    d_queue.add();
}

/// The part of the slope that turns or delays the whole channel is the oscillators' to take over.
void AutoTracker::learn_oscillators(const SymbolFit& fit)
{
    Oscillators& oscillators = d_demodulator.oscillators;
    const Split& channel = d_fitter.channel();
    const double energy = d_filter.belief().energy;
    const double reference = std::max(energy, d_filter.level() * d_band.active());
    if (d_filter.age() % slope_interval == 0) {
        d_filter.subspace().synthesize(d_fitter.slope(), d_slope);
        oscillators.clock.add_slope(
            simd::kernels().turning(channel.in(), d_slope.in(), d_band.size()), energy / reference,
            slope_interval);
    }
    if (d_frames == Frames::stream && d_filter.age() % delay_interval == 0)
        oscillators.clock.add_delay(channel, d_demodulator.delay(),
                                    d_filter.window().basis->width(), delay_interval);
    if (!fit.pilots.jump && d_filter.expected())
        oscillators.learn_jitter(fit.phase);

    const cfloat motion =
        inner(d_filter.state().value().in(), d_fitter.slope().in(), d_filter.subspace().size());
    // Right after a start, a jump is the carrier offset showing. Later, one alone is no sign of it.
    constexpr int offset_symbols = 3;
    const bool pulled = oscillators.follow_pull(fit.turn, fit.phase);
    const double jump =
        d_filter.age() > offset_symbols && !pulled ? fit.pilots.jump.value_or(0) : 0;
    oscillators.phase += jump;
    oscillators.advance(fit.turn - jump, times(motion, std::conj(fit.rotation)).imag() / reference,
                        reference);
}

/// Wrong decisions would look like paths that are not there. Sure ones that fit badly may be
/// showing a path outside the window.
void AutoTracker::learn_window(const SymbolPlan& plan, const SymbolFit& fit)
{
    const bool clean = fit.noise <= d_filter.noise() && fit.informative();
    const bool informative =
        !plan.is_comb() && (plan.is_training() || (tracking() && (clean || fit.sure())));
    if (d_filter.search().wants_symbol(informative))
        d_filter.search().add(d_fitter.channel(), d_fitter.decisions().gradient,
                              fit.information * fit.jam, fit.noise * fit.jam, d_demodulator.centre);
}

void AutoTracker::search_window(const SymbolPlan& plan)
{
    if (state() == LinkState::searching ||
        !d_filter.search().due(plan.is_training(), d_previous.training))
        return;
    if (const std::optional<Window> window = d_filter.find_window()) {
        d_queue.drain_smoother();
        d_refiner.release_subspace();
        d_filter.move_window(*window);
        place_window();
    }
    d_echo.confirm(d_filter.window());
    d_demodulator.settle_timing();
}

std::optional<double> AutoTracker::told_noise() const
{
    if (d_config.noise_var)
        return *d_config.noise_var * square<double>(d_demodulator.gain.gain());
    return std::nullopt;
}

TrackerStatus AutoTracker::status() const
{
    TrackerStatus status;
    status.locked = d_lock.locked();
    status.doppler = std::numeric_limits<double>::quiet_NaN();
    if (state() == LinkState::searching)
        return status;
    const Oscillators& oscillators = d_demodulator.oscillators;
    const double hertz = d_config.samp_rate / d_band.symbol_len() / two_pi;
    const double scale = 1 / square<double>(d_demodulator.gain.gain());
    status.snr_db = decibels(d_filter.level() / d_filter.noise());
    status.noise_var = d_filter.noise() * scale;
    const double rate = told_rate(d_band, d_config).value_or(d_filter.rate());
    status.doppler = rate * hertz;
    status.carrier_offset = oscillators.offset() * hertz;
    status.clock_offset_ppm = 1e6 * oscillators.clock.drift() / d_band.symbol_len();
    status.first_delay = oscillators.timing + d_filter.window().first();
    status.last_delay = oscillators.timing + d_filter.window().last();
    const ArModel model = ArModel::jakes(std::min(rate / two_pi, 0.25));
    status.ar = model.ar();
    status.drive_var = model.drive_share() * d_filter.level() * scale;
    return status;
}

} // namespace gr::chantrack
