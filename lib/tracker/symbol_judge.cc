// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/symbol_judge.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// A residual of so many times the noise is more than chance; and one that teaches nothing.
constexpr double raised_residual = 2.5, smeared_residual = 10;
/// Nothing fits if it reaches so many times the noise, and this share of the channel's power.
constexpr double misfit_residual = 4, misfit_share = 0.3;
/// A residual of this share of the level is worth a look for a path outside the window.
constexpr double missed_path_share = 0.02;
/// A slip within so many symbols of the last shows that the statistics are wrong too.
constexpr int slip_interval = 24;

// When the refiner is needed.

/// The share of certainty that the fast path can miss: so much for each carrier that a component
/// spans, within limits.
constexpr double doubt_per_carrier = 0.006, least_tolerance = 0.04, most_tolerance = 0.35;
/// Nor may the channel outrun its prediction by more than this share of the noise.
constexpr double largest_correction = 0.5;
/// That test waits so many symbols after a start, since a prediction needs the channel's slope.
constexpr int settling_symbols = 8;
/// A fade is wide if so many neighbouring carriers have lost this share of their information. A
/// carrier starts to lose it when the squared distance between its points falls under the margin
/// times the noise.
constexpr int fade_carriers = simd::lanes;
constexpr float faded_share = 0.35F, fading_margin = 17;
/// Narrow fades explain no less certainty than this, and no residual of so many times the noise.
/// Such doubt comes from a wrong channel, as when a path drifts out of the window.
constexpr double least_bridged = 0.85, bridged_residual = 1.5;
/// Under this certainty, decisions gain from later symbols.
constexpr double deep_certainty = 0.6;

} // namespace

Verdict SymbolJudge::judge(const SymbolPlan& plan, const SymbolFit& fit, const Split& gradient,
                           Circumstances now)
{
    if (d_filter.age() == 0)
        return d_previous = Verdict::usual;
    d_previous =
        plan.is_training() ? judge_training(plan, fit, gradient, now) : judge_data(fit, now);
    if (d_previous == Verdict::slipped)
        d_slipped_at = d_filter.age();
    return d_previous;
}

bool SymbolJudge::raised(const SymbolFit& fit) const
{
    return fit.residual >= raised_residual * d_filter.noise();
}

Verdict SymbolJudge::judge_data(const SymbolFit& fit, Circumstances now) const
{
    // A step late in a symbol hardly shows in its power, but it smears the carriers.
    const bool smeared =
        (fit.innovation.outlier && !fit.informative()) ||
        (fit.innovation.similar && fit.residual > smeared_residual * d_filter.noise());
    return raised(fit) && (now.gain_stepped || (smeared && may_be_corrupted())) ? Verdict::corrupted
                                                                                : Verdict::usual;
}

Verdict SymbolJudge::judge_training(const SymbolPlan& plan, const SymbolFit& fit,
                                    const Split& gradient, Circumstances now) const
{
    const bool misfit =
        fit.residual > std::max(misfit_residual * d_filter.noise(),
                                misfit_share * d_filter.belief().energy / d_band.active());
    if (raised(fit) && (now.gain_stepped || misfit) && fit.innovation.similar && now.tracking &&
        may_be_corrupted())
        return Verdict::corrupted;
    // A path that rose slowly outside the window has been learned as noise, and fits that.
    const bool missed_path = now.opens_frame && !plan.is_comb() &&
                             fit.residual > missed_path_share * d_filter.level() &&
                             d_filter.search().misses_path(d_filter.window(), gradient);
    if (misfit || missed_path || (now.opens_frame && !now.tracking))
        return Verdict::new_channel;
    if (!fit.innovation.abrupt)
        return Verdict::usual;
    const bool rare = now.tracking && d_filter.age() > d_slipped_at + slip_interval;
    return d_frames == Frames::stream && rare ? Verdict::slipped : Verdict::new_channel;
}

Doubt SymbolJudge::doubt(const SymbolPlan& plan, const SymbolFit& fit, const Split& channel,
                         const NoiseProfile& noise) const
{
    if (plan.is_training())
        return Doubt::none;
    // Leakage is cancelled best on the way out, which the refiner's rounds do not see.
    if (fit.certainty < deep_certainty && fit.leakage < fit.noise)
        return Doubt::deep;
    // The more carriers each component spans, the more of them can be in doubt without harm.
    const double tolerance =
        std::clamp(doubt_per_carrier * d_band.active() / d_filter.subspace().rank(),
                   least_tolerance, most_tolerance);
    const bool outrun =
        fit.correction > largest_correction * fit.noise && (!fit.sure() || fit.leakage > 0);
    // The fast path takes every carrier to hold as much, so it would lag on those that are jammed.
    const double held = fit.certainty * noise.information_share();
    if (outrun && d_filter.age() >= settling_symbols)
        return Doubt::some;
    if (held >= 1 - tolerance)
        return Doubt::none;
    const bool bridged = held > least_bridged && noise.even() &&
                         fit.residual < bridged_residual * d_filter.noise() &&
                         !has_wide_fade(plan, fit, channel);
    return bridged ? Doubt::none : Doubt::some;
}

/// A narrow fade is bridged by its neighbours, however doubtful its own decisions are.
bool SymbolJudge::has_wide_fade(const SymbolPlan& plan, const SymbolFit& fit,
                                const Split& channel) const
{
    const double variance =
        fit.noise + d_filter.belief().error / d_band.active() * plan.mean_power();
    const auto scale =
        static_cast<float>(square(plan.constellation().distance()) / (fading_margin * variance));
    const int size = std::min(fade_carriers, d_band.active());
    const simd::In h = channel.in();
    const float* data = plan.data().data();
    float before = 0;
    for (int start = 0; start < d_band.size(); start += fade_carriers / 2) {
        float lost = 0;
#pragma omp simd reduction(+ : lost)
        for (int i = start; i < start + fade_carriers / 2; ++i)
            lost +=
                data[i] * square(std::max(1 - scale * (square(h.re[i]) + square(h.im[i])), 0.0F));
        if (std::exchange(before, lost) + lost > faded_share * static_cast<float>(size))
            return true;
    }
    return false;
}

} // namespace gr::chantrack
