// SPDX-License-Identifier: GPL-3.0-or-later
#include "classic/wiener_tuner.h"

namespace gr::chantrack {
namespace {

// A filter that is designed half a step from the truth errs a few per cent more.
constexpr double noise_step = 1.4, doppler_step = 1.25, doppler_leap = 3;
constexpr double window_step = 0.125; // of its width

constexpr double least_noise_share = 1e-7, most_noise_share = 100;
constexpr double least_doppler = 1e-5, most_doppler = 0.25;
/// In nats. A step to a design that fears more needs little, since it costs little if it is wrong.
constexpr double convincing = 4, convincing_if_bolder = 8;

} // namespace

WienerTuner::WienerTuner(const WienerDesign& widest, Free free, double least_width)
    : d_widest(widest),
      d_design(widest),
      d_free(free),
      d_least_width(least_width)
{
}

void WienerTuner::set_noise_share(double share)
{
    d_design.noise_share = std::clamp(share, least_noise_share, most_noise_share);
}

WienerDesign WienerTuner::after(Step step) const
{
    WienerDesign next = d_design;
    const double width = next.last - next.first;
    const double wider = window_step * width, narrower = width > d_least_width ? wider : 0;
    if (d_free.noise && (step == more_noise || step == less_noise))
        next.noise_share =
            std::clamp(next.noise_share * (step == more_noise ? noise_step : 1 / noise_step),
                       least_noise_share, most_noise_share);
    const double pace = step == faster        ? doppler_step
                        : step == slower      ? 1 / doppler_step
                        : step == much_slower ? 1 / doppler_leap
                                              : 1;
    if (d_free.doppler)
        next.doppler = std::clamp(next.doppler * pace, least_doppler, most_doppler);
    if (!d_free.window)
        return next;
    next.first += step == first_later ? narrower : step == first_earlier ? -wider : 0;
    next.last += step == last_later ? wider : step == last_earlier ? -narrower : 0;
    next.first = step == widest_window ? d_widest.first : std::max(next.first, d_widest.first);
    next.last = step == widest_window ? d_widest.last : std::min(next.last, d_widest.last);
    return next;
}

bool WienerTuner::learn(const Patch& patch, double level)
{
    const auto likelihood = [&](const WienerDesign& design) {
        d_filter.load(design, patch);
        return d_filter.likelihood(level);
    };
    const double present = likelihood(d_design);
    double best = 0;
    WienerDesign chosen = d_design;
    for (int i = 0; i < steps; ++i) {
        const auto step = static_cast<Step>(i);
        const WienerDesign next = after(step);
        if (next == d_design)
            continue;
        d_evidence[step] = std::max(d_evidence[step] + likelihood(next) - present, 0.0);
        const bool bolder =
            step == slower || step == much_slower || step == first_later || step == last_earlier;
        const double margin = d_evidence[step] - (bolder ? convincing_if_bolder : convincing);
        if (margin > best) {
            best = margin;
            chosen = next;
        }
    }
    if (best == 0)
        return false;
    d_design = chosen;
    d_evidence = {};
    return true;
}

} // namespace gr::chantrack
