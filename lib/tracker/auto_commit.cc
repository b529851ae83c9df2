// SPDX-License-Identifier: GPL-3.0-or-later
// What follows from a symbol once it has settled: its estimate, and all that is learned from it.

#include "tracker/auto_tracker.h"

#include <utility>

namespace gr::chantrack {

void AutoTracker::commit(const SymbolPlan& plan, const Pass& pass)
{
    const auto measurement_noise = static_cast<float>(pass.noise / pass.information);
    const double level = mean(pass.energy);
    d_after_torn = pass.torn;
    if (!pass.torn)
        d_information = pass.information;
    d_surprise = pass.surprise;
    d_noise.add(pass.residual, freedom());
    if (plan.is_training())
        d_lock.training(level * plan.mean_power(), pass.error * plan.mean_power(), noise());
    else
        d_lock.data({pass.residual, level * square(plan.constellation().distance()),
                     pass.leapt && !pass.pilots.jumped, pass.pilots.verdict});
    if (d_joint.running() && !plan.is_training())
        d_fit.add(d_decisions, static_cast<float>(pass.noise));
    else
        d_fit.clear();

    fill_slot(plan, pass);
    d_smoother.correct(d_prior, d_measured, measurement_noise, d_bank.model(pass.model));
    d_smoother.add(d_state, d_bank.model(pass.model));

    // A comb leaves the filters surer than they should be, which the next symbol would show as
    // motion.
    d_bank.step(d_measured, measurement_noise, d_profile.powers(),
                !std::exchange(d_after_comb, plan.is_comb()));
    if (pass.pilots.verdict == PilotAid::Verdict::disagree)
        d_bank.loosen(d_profile.powers(), 0.1F);
    // Wrong decisions would look like paths that are not there.
    const bool sound =
        !plan.is_comb() &&
        (plan.is_training() || (d_lock.locked() && pass.noise <= noise() && !d_fit.suspect()));
    advance_joint_filter(sound);
    d_profile.add(d_state, d_subspace.rank(), pass.energy + pass.error * carriers());
    advance_oscillators(pass);
    // Decisions that are mostly in doubt fit whatever window they were taken in.
    // Sure ones that fit badly may be showing a path outside it.
    const bool telling = pass.sure() && d_lock.locked() && !plan.is_comb() && !d_fit.suspect();
    if (d_search.wants_symbol((sound && pass.sureness > 0.6) || telling))
        d_search.add(d_channel, d_decisions.gradient, pass.information, pass.noise,
                     d_window.centre);
    ++d_symbols;
    refresh_models();
}

void AutoTracker::fill_slot(const SymbolPlan& plan, const Pass& pass)
{
    Smoother::Slot& slot = d_smoother.next();
    Estimate& estimate = slot.estimate;
    std::swap(estimate.carriers, d_carriers);
    estimate.locked = d_lock.locked();
    // Out of lock, the channel may be wrong by as much as it is large.
    estimate.variance = static_cast<float>(
        pass.noise + (estimate.locked ? 0 : mean(pass.energy) * plan.mean_power()));
    estimate.shaped = d_fit.suspect();
    if (estimate.shaped)
        d_fit.shape(estimate.shape);
    estimate.delay = delay();
    estimate.phase = d_oscillators.phase;
    estimate.scale = 1 / d_gain;
    slot.error_weight = static_cast<float>(mean(plan.mean_power()));
    slot.leaks = pass.leaks;
    if (pass.leaks) {
        slot.plan = plan;
        slot.sent.assign(d_decisions.mean, d_band.size());
        slot.slope.assign(d_change, padded(d_subspace.rank()));
        slot.fft_delay = fft_delay();
        slot.spin = d_spin_rate;
    }
}

void AutoTracker::advance_joint_filter(bool sound)
{
    constexpr int learning_interval = 4;
    if (d_frames != Frames::packets && sound && d_symbols % learning_interval == 0)
        d_joint.learn(d_state.value());
    if (d_doubtful == 1)
        d_joint.stop();
    d_doubtful = std::max(d_doubtful - 1, 0);
    if (!d_joint.running())
        return;
    MotionModel model = d_bank.model(d_bank.leader());
    // Early on, the Doppler may be well above the leader's.
    model.drive *= 1 + 1 / (1 + static_cast<float>(d_symbols) / 16);
    d_joint.advance(model, d_profile.level(), learning_interval * d_rate.value());
}

/// The part of the slope that turns or delays the whole channel is the oscillators' to take over.
void AutoTracker::advance_oscillators(const Pass& pass)
{
    const auto& simd = simd::kernels();
    const double reference = std::max(pass.energy, d_profile.level() * carriers());
    const simd::Agreement sums =
        simd.compare(d_state.view(), d_change.in(), padded(d_subspace.rank()));
    const float turning =
        times(cfloat(sums.cross_re, sums.cross_im), std::conj(d_smoother.last().turn)).imag();
    constexpr int slope_interval = 4, delay_interval = 8;
    if (d_symbols % slope_interval == slope_interval - 1) {
        d_subspace.synthesize(d_change, d_slope);
        d_oscillators.clock.add_slope(simd.turning(d_channel.in(), d_slope.in(), d_band.size()),
                                      pass.energy / reference, slope_interval);
    }
    if (d_frames == Frames::stream && d_symbols % delay_interval == delay_interval - 1)
        d_oscillators.clock.add_delay(d_channel, delay(), d_window.basis->width(), delay_interval);
    if (!pass.pilots.jumped && !d_bank.jumped(d_bank.leader()))
        d_oscillators.learn_jitter(pass.comparison);
    const double slip = d_symbols > 2 ? pass.pilots.turn : 0; // no sign of a carrier offset
    d_oscillators.phase += slip;
    d_oscillators.advance(pass.turn - slip, turning / reference, reference);
}

void AutoTracker::refresh_models()
{
    if (d_symbols % 16 == 0 || d_symbols == 2 || d_symbols == 4 || d_symbols == 8) {
        if (d_symbols >= 16)
            d_rate.add(d_bank.rate());
        d_profile.refresh(d_subspace, d_rate.value());
        if (d_symbols == 2 || d_symbols % 64 == 0)
            d_bank.tune(noise() / d_information * d_subspace.rank() /
                        (d_profile.level() * carriers()));
    }
    if (noise() > 1.3 * d_settled_noise) { // perhaps a path outside the window
        d_search.hurry();
        d_settled_noise = infinity;
    }
}

} // namespace gr::chantrack
