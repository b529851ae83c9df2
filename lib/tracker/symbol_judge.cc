// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/symbol_judge.h"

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

} // namespace gr::chantrack
