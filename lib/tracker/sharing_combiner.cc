// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/sharing_combiner.h"

#include "base/check.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// An antenna is left out if its training was not calm, or if it has less than this share of the
/// best one's SNR.
constexpr double negligible_share = 0.03;
/// The squared correlation of two antennas' errors at which joint tracking gains about 0.5 dB.
constexpr double least_coherence = 0.15;
/// And the nats of evidence that it takes. Uneven points and fades make chance reach a third.
constexpr double coherence_nats = 25;
/// Cells that the correlation is measured on, so that it is seen within a few symbols.
constexpr double remembered_cells = 250;
/// It is measured on one data symbol in so many. An interferer that cannot wait raises the noise.
constexpr int correlation_stride = 4;

std::vector<std::unique_ptr<Tracker>> make_trackers(const Band& band, TrackerConfig config)
{
    std::vector<std::unique_ptr<Tracker>> trackers(std::exchange(config.antennas, 1));
    for (auto& tracker : trackers)
        tracker = std::make_unique<AutoTracker>(band, config, Frames::stream);
    return trackers;
}

} // namespace

SharingCombiner::SharingCombiner(const Band& band, const TrackerConfig& config)
    : Combiner(band, make_trackers(band, config)),
      d_band(band),
      d_opinions(config.antennas, {Split(band.size()), Floats(band.size())}),
      d_none(d_opinions.front()),
      d_total(d_none),
      d_plan(band),
      d_errors(config.antennas, Split(band.size())),
      d_scatter(config.antennas)
{
}

void SharingCombiner::restart()
{
    Combiner::restart();
    d_counts = {};
    d_after_training = false;
    d_scatter = AntennaMatrix(antennas());
    d_cells = 0;
}

void SharingCombiner::push(const cfloat* symbol, const SymbolPlan& plan)
{
    const bool training = plan.is_training();
    const bool opens_frame = !std::exchange(d_after_training, training) && training;
    PerAntenna<bool> opened{};
    for (int a = 0; a < antennas(); ++a) {
        if (opens_frame && !d_counts[a]) { // it has not followed the clock, and may be back by now
            own(a).flush();
            own(a).restart();
        }
        opened[a] = own(a).open_symbol(
            pick_antenna(symbol, d_band.symbol_len(), a, antennas(), d_samples), plan);
    }
    if (!training)
        share_opinions(plan, opened);
    for (int a = 0; a < antennas() && training; ++a)
        if (opened[a])
            own(a).close_symbol(plan);

    d_unchecked = training ? 0 : (d_unchecked + 1) % correlation_stride;
    d_calm = d_unchecked > 0 || !correlated(opened);
    for (int a = 0; a < antennas(); ++a)
        d_calm &= !d_counts[a] || (own(a).calm() && own(a).locked());
    if (training)
        choose_antennas();
}

/// Closes the symbol on each antenna, with the opinion of all others that count.
void SharingCombiner::share_opinions(const SymbolPlan& plan, const PerAntenna<bool>& opened)
{
    const auto combine = [this](const SymbolPlan::Opinion& first, float sign,
                                const SymbolPlan::Opinion& second, SymbolPlan::Opinion& out) {
        simd::kernels().subtract(first.match.in(), second.match.in(), -sign, d_band.size(),
                                 out.match.out());
        std::transform(first.gain.begin(), first.gain.end(), second.gain.begin(), out.gain.begin(),
                       [sign](float a, float b) { return a + sign * b; });
    };
    d_total.match.clear();
    std::fill(d_total.gain.begin(), d_total.gain.end(), 0.0F);
    for (int a = 0; a < antennas(); ++a)
        if (opened[a] && d_counts[a]) {
            own(a).get_opinion(plan, d_opinions[a]);
            combine(d_total, 1, d_opinions[a], d_total);
        }
    d_plan = plan;
    d_plan.others() = d_total;
    for (int a = 0; a < antennas(); ++a) {
        if (!opened[a])
            continue;
        combine(d_total, -1, d_counts[a] ? d_opinions[a] : d_none, d_plan.others());
        own(a).close_symbol(d_plan);
    }
}

void SharingCombiner::choose_antennas()
{
    PerAntenna<double> ratios{};
    for (int a = 0; a < antennas(); ++a)
        ratios[a] = own(a).calm() ? own(a).snr() : 0;
    d_best = static_cast<int>(std::max_element(ratios.begin(), ratios.end()) - ratios.begin());
    for (int a = 0; a < antennas(); ++a)
        d_counts[a] = a == d_best || ratios[a] > negligible_share * ratios[d_best];
}

bool SharingCombiner::correlated(const PerAntenna<bool>& opened)
{
    const double kept = std::max(1 - d_band.active() / remembered_cells, 0.0);
    d_cells = kept * d_cells + d_band.active();
    const double limit = std::max(least_coherence, coherence_nats / d_cells);
    bool found = false;
    for (int a = 0; a < antennas(); ++a) {
        opened[a] ? own(a).get_errors(d_errors[a]) : d_errors[a].clear();
        for (int b = a; b >= 0; --b) {
            cfloat& sum = d_scatter(a, b);
            sum = static_cast<float>(kept) * sum +
                  inner(d_errors[b].in(), d_errors[a].in(), d_band.size());
            sum = is_finite(sum) ? sum : 0;
            found |= b < a &&
                     power(cdouble(sum)) > limit * d_scatter(a, a).real() * d_scatter(b, b).real();
        }
    }
    return found;
}

int SharingCombiner::take_slip()
{
    const int slip = own(d_best).take_slip();
    for (int a = 0; a < antennas(); ++a)
        if (a != d_best)
            own(a).follow_slip(slip);
    return slip;
}

} // namespace gr::chantrack
