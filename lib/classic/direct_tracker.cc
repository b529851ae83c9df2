// SPDX-License-Identifier: GPL-3.0-or-later
#include "classic/direct_tracker.h"

#include <utility>

namespace gr::chantrack {

namespace {

/// A ratio of powers, 30 dB, that fading hardly brings about between trainings.
constexpr double level_jump = 1e3;

} // namespace

DirectTracker::DirectTracker(const Band& band, const TrackerConfig& config, int early)
    : d_band(band),
      d_config(config),
      d_early(early),
      d_estimate(band),
      d_decisions(band),
      d_fft(band.fft_len(), Fft::forward)
{
    d_estimate.delay = -early;
    d_decisions.hard = true;
    d_noise.reset(config.noise_var);
}

void DirectTracker::measure_noise(double residual, int freedom)
{
    freedom = std::max(freedom, 1);
    residual = std::max(residual, 1e-9 * d_level.value());
    // Under the thesis's rule, a symbol with wrong decisions counts as much as any other.
    const bool as_printed = !d_config.predict && d_noise.value() > 0;
    d_symbol_noise = std::max(as_printed ? d_noise.value() : d_noise.of_symbol(residual, freedom),
                              1e-9 * d_level.value());
    d_noise.add(residual, freedom);
}

bool DirectTracker::contradicted(const SymbolPlan& plan, double energy) const
{
    const double expected = d_band.active() * (noise_var() + 3 * d_error * plan.mean_power());
    return d_decisions.fit.residual > 1.5 * expected + 0.4 * energy ||
           energy < 0.1 * d_band.active() * noise_var() || level_jumped(plan, energy);
}

/// After a louder signal the filter expects a large error, and after a weaker one it has taken the
/// present one for noise. Either way no residual would surprise it.
bool DirectTracker::level_jumped(const SymbolPlan& plan, double energy) const
{
    double predicted = 0;
    for (int i = 0; i < d_band.span(); ++i)
        predicted += power(cdouble(d_estimate.channel[i]) * cdouble(plan.known()[i]));
    const double usual = d_level.value() * d_band.active() * plan.mean_power();
    return !(energy < level_jump * predicted) || usual > level_jump * energy;
}

void DirectTracker::push(const cfloat* symbol, const SymbolPlan& plan)
{
    std::copy_n(symbol + d_band.cp_len() - d_early, d_band.fft_len(), d_fft.in());
    d_fft.run();
    d_band.gather(d_fft.out(), d_estimate.carriers);
    const double energy =
        d_band.rotate(d_estimate.carriers, 0, 0, d_fft.scale(), d_estimate.carriers);
    const double level = energy / d_band.active() / plan.mean_power();
    const bool opens_frame = plan.is_training() && !d_estimate.training;
    d_estimate.training = plan.is_training();
    d_ready = true;

    if (d_started)
        predict();
    // The squares of variances must fit a float.
    if (!(level > 1e-25 && level < 1e25) || (!d_started && !plan.is_training())) {
        d_estimate.erase();
        skip();
        return;
    }
    const auto decide = [&] {
        const double hard = 1e-9 * std::max(level, d_level.value());
        d_decisions.decide(plan, d_estimate.carriers, d_estimate.channel,
                           hard +
                               (d_decisions.hard ? 0 : noise_var() + d_error * plan.mean_power()));
    };
    if (d_started && !plan.pilots().empty())
        align(plan);
    if (d_started)
        decide();
    const bool lost = d_started && plan.is_training() && contradicted(plan, energy);
    if (plan.is_training()) // the estimate must explain some of the known symbols
        d_heard = !d_started || (lost ? opens_frame : d_decisions.fit.residual < 0.9 * energy);
    if (lost || !d_started) {
        d_level.reset(level, 1);
        d_noise.reset(d_config.noise_var);
        begin(level);
        d_estimate.channel.clear();
        decide();
        d_started = true;
    }
    d_level.add(level);
    update(symbol, plan);
    d_estimate.variance = static_cast<float>(d_symbol_noise + d_error * plan.mean_power());
    d_estimate.locked = d_heard && !(lost && opens_frame);
}

const Estimate* DirectTracker::pop()
{
    return std::exchange(d_ready, false) ? &d_estimate : nullptr;
}

TrackerStatus DirectTracker::status() const
{
    TrackerStatus status;
    status.locked = d_estimate.locked;
    status.doppler = std::numeric_limits<double>::quiet_NaN();
    status.noise_var = noise_var();
    status.snr_db = d_started ? decibels(d_level.value() / noise_var() - 1) : 0;
    status.last_delay = d_config.taps ? *d_config.taps - 1 : d_band.cp_len();
    return status;
}

} // namespace gr::chantrack
