// SPDX-License-Identifier: GPL-3.0-or-later
// The tracker's life between symbols: the FFT, starts, gaps, and moves of the delay window.

#include "tracker/auto_tracker.h"

#include "filters/ar_model.h"

#include <numeric>

namespace gr::chantrack {
namespace {

/// In radians a symbol.
std::optional<double> told_rate(const Band& band, const TrackerConfig& config)
{
    if (!config.ar.empty())
        return std::min(two_pi * ArModel(config.ar).doppler(), pi / 2);
    if (config.doppler)
        return two_pi * *config.doppler / config.samp_rate * band.symbol_len();
    return std::nullopt;
}

} // namespace

AutoTracker::AutoTracker(const Band& band, const TrackerConfig& config, Frames frames)
    : d_band(band),
      d_config(config),
      d_frames(frames),
      d_carrier_share(1.0 / band.active()),
      d_search(band, config.taps, frames != Frames::stream),
      d_window(d_search.widest()),
      d_subspace(d_search.max_segments(), d_search.max_rank()),
      d_profile(d_search.max_rank(), band.active()),
      d_bank(d_search.max_rank(), told_rate(band, config)),
      d_joint(band, d_subspace, d_search.max_segments(), d_search.max_segment_rank()),
      d_leakage(band),
      d_smoother(band, d_search.max_rank(), config.lag, d_subspace, d_leakage),
      d_oscillators(band),
      d_fit(band),
      d_decisions(band),
      d_fft(band.fft_len(), Fft::forward),
      d_raw(band.size()),
      d_carriers(band.size()),
      d_cleaned(band.size()),
      d_channel(band.size()),
      d_slope(band.size()),
      d_prior(d_search.max_rank()),
      d_state(d_search.max_rank()),
      d_guess(d_search.max_rank()),
      d_old_guess(d_guess),
      d_measured(d_search.max_rank()),
      d_change(d_search.max_rank())
{
    d_subspace.select(*d_window.basis, 0);
}

void AutoTracker::restart()
{
    d_started = false;
    d_slipped = 0;
    d_oscillators.restart(d_frames == Frames::stream);
    d_window = d_search.widest();
    d_lock.lose(true);
}

void AutoTracker::push(const cfloat* symbol, const SymbolPlan& plan)
{
    if (d_started && d_search.due(plan.is_training(), d_after_training))
        search_window();
    // The FFT goes where the delay window has the same margin on both sides.
    const int cp = d_band.cp_len();
    d_early = std::clamp(nearest(cp / 2.0 - delay() + d_slipped), 0, cp);
    transform(symbol + cp - d_early);
    process(plan);
}

void AutoTracker::push_carriers(const cfloat* row, const SymbolPlan& plan)
{
    if (d_started && d_search.due(plan.is_training(), d_after_training))
        search_window();
    d_band.load(row, d_raw);
    if (!d_started) { // centre the window on the channel's mean delay, wherever the timing put it
        cdouble turn;
        for (int i = 1; i < d_band.span(); ++i)
            turn += d_raw[i] * std::conj(d_raw[i - 1] * plan.known()[i]) * plan.known()[i - 1];
        d_oscillators.timing = std::isfinite(power(turn))
                                   ? -std::arg(turn) / two_pi * d_band.fft_len() - d_window.centre
                                   : 0;
    }
    process(plan);
}

void AutoTracker::transform(const cfloat* body)
{
    const int size = d_band.fft_len();
    // An offset that is left leaks rate^2 / 12 of the power, which must stay under the noise.
    d_spin_rate =
        square(d_oscillators.rate) * d_profile.level() > 0.2 * noise() ? d_oscillators.rate : 0;
    const double slope = -d_spin_rate / two_pi / d_band.symbol_len();
    if (d_spin_rate != 0)
        simd::kernels().shift(as_floats(body), size, -slope * (size - 1) / 2, slope,
                              as_floats(d_fft.in()));
    else
        std::copy_n(body, size, d_fft.in());
    d_fft.run();
    d_band.gather(d_fft.out(), d_raw);
}

int AutoTracker::take_slip()
{
    const double place = delay() - d_slipped;
    const double beyond = place - std::clamp(place, -d_band.cp_len() / 2.0, d_latest_delay);
    const int most = d_band.cp_len() / 4 + 1;
    const int slip = d_started ? std::clamp(static_cast<int>(beyond), -most, most) : 0;
    d_slipped += slip;
    return slip;
}

/// Fills d_carriers, and returns their energy.
double AutoTracker::normalize()
{

    const double phase = d_oscillators.phase - d_oscillators.rate * d_early / d_band.symbol_len();
    return d_band.rotate(d_raw, -fft_delay(), -phase, d_gain * d_fft.scale(), d_carriers);
}

std::optional<double> AutoTracker::told_noise() const
{
    if (d_config.noise_var)
        return *d_config.noise_var * square<double>(d_gain);
    return std::nullopt;
}

void AutoTracker::select(double noise_share)
{
    d_subspace.select(*d_window.basis, 0.05 * noise_share);
    d_joint.restart();
}

void AutoTracker::acquire(const SymbolPlan& plan, double energy)
{
    d_smoother.flush();
    // The last channel's SNR, with 20 dB to spare, says how many weak components to carry.
    const double noise_share = d_symbols > 0 ? 0.01 * noise() / d_profile.level() : 0;
    const double level = energy / carriers() / plan.mean_power();
    d_gain_before = d_gain = static_cast<float>(d_gain / std::sqrt(level));
    const double told =
        std::accumulate(d_config.tap_powers.begin(), d_config.tap_powers.end(), 0.0);
    d_profile.set_level(told > 0 ? std::clamp(told * square<double>(d_gain), 1e-2, 1e2) : 1);

    const double timing = d_oscillators.timing;
    if (d_started)
        d_window = d_search.widest_around(d_window);
    d_oscillators.restart(d_frames == Frames::stream);
    d_oscillators.timing = timing;
    if (!d_started)
        d_latest_delay = d_band.cp_len();
    select(std::min(noise_share, 1e-3));
    d_profile.restart(d_subspace);
    d_bank.restart(d_subspace.rank(), d_profile.powers());
    d_search.restart();
    d_pilots.restart();
    d_noise.reset(told_noise());
    d_rate.reset();
    d_settled_noise = infinity;
    d_symbols = d_resumed = 0;
    d_started = true;
    normalize();
}

/// Starts the channel anew, and keeps its statistics. Near the noise they take hundreds of
/// symbols to learn, and without them the next slip would come soon.
void AutoTracker::resume()
{
    d_smoother.flush();
    d_bank.forget(d_subspace.rank(), d_profile.powers());
    d_joint.stop();
    d_pilots.restart();
    d_resumed = d_symbols;
    d_search.hurry(); // a path outside the window may have caused it
}

void AutoTracker::skip()
{
    d_smoother.add_erased();
    if (!d_started)
        return;
    d_joint.stop();
    d_bank.coast(d_profile.powers());
    d_oscillators.coast();
    const Pass pass = predict();
    d_lock.lose(pass.error * carriers() > 0.1 * pass.energy);
}

void AutoTracker::move_window(Window window, double measurement_noise)
{
    d_smoother.flush();
    const Window old = d_window;
    d_bank.read(d_bank.leader(), d_prior);
    const std::array<Split*, order> spread{&d_channel, &d_slope, &d_cleaned};
    for (int i = 0; i < order; ++i)
        d_subspace.synthesize(d_prior.mean[i], *spread[i]);
    d_window = window;
    select(measurement_noise / d_profile.level());
    for (int i = 0; i < order; ++i) {
        d_band.rotate(*spread[i], old.centre - window.centre, 0, 1, *spread[i]);
        d_subspace.analyze(*spread[i], d_state.mean[i]);
    }
    const float old_power = d_profile.powers()[0];
    d_profile.restart(d_subspace);
    const bool inside = window.first() > old.first() - 0.5 && window.last() < old.last() + 0.5;
    d_bank.rebase(d_subspace.rank(), d_state, d_profile.powers(), old_power,
                  inside ? 0 : measurement_noise);
}

void AutoTracker::search_window()
{
    const double measurement_noise = noise() / d_information;
    const Window window = d_search.search(d_window, d_profile.level());
    const float weakest = d_subspace.powers()[d_subspace.rank() - 1];
    if (window.basis != d_window.basis || window.centre != d_window.centre ||
        (d_subspace.rank() < window.basis->total_rank() &&
         weakest * d_profile.level() > 10 * measurement_noise))
        move_window(window, measurement_noise);
    if (d_latest_delay ==
        d_band.cp_len()) // from here on, a later centre is taken as the clock's doing
        d_latest_delay = std::max(d_band.cp_len() / 2.0, delay() - d_slipped + 1);
    d_settled_noise = noise();
}

TrackerStatus AutoTracker::status() const
{
    TrackerStatus status;
    status.locked = d_lock.locked();
    if (!d_started)
        return status;
    const double hertz = d_config.samp_rate / d_band.symbol_len() / two_pi;
    const double scale = 1 / square<double>(d_gain);
    status.snr_db = decibels(d_profile.level() / noise());
    status.noise_var = noise() * scale;
    const double rate = d_rate.count() > 0 ? d_rate.value() : d_bank.rate();
    status.doppler = rate * hertz;
    status.carrier_offset = d_oscillators.offset() * hertz;
    status.clock_offset_ppm = 1e6 * d_oscillators.clock.drift() / d_band.symbol_len();
    status.first_delay = d_oscillators.timing + d_window.first();
    status.last_delay = d_oscillators.timing + d_window.last();
    const ArModel model = ArModel::jakes(std::min(rate / two_pi, 0.25));
    status.ar = model.ar();
    status.drive_var = model.drive_share() * d_profile.level() * scale;
    return status;
}

} // namespace gr::chantrack
