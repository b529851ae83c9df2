// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/echo_search.h"

#include "detect/spill.h"

#include <volk/volk.h>

#include <numeric>
#include <utility>

namespace gr::chantrack {
namespace {

/// Training symbols in the mean.
constexpr float memory = 4;
/// A delay's mean over that of all others, which noise passes less than once in 1e7 symbols.
constexpr float significance = 8;
/// A fitted path over the strongest. That one's side lobes lie 10 dB lower a prefix away.
constexpr float least_fitted = 0.01F;
/// Samples that the window reaches past the echo, for its main lobe and the timing's error.
constexpr double margin = 2.5;
/// Frames or packets for which an echo is kept, which may be in a fade.
constexpr int hold = 32;

} // namespace

EchoSearch::EchoSearch(const Band& band, bool enabled)
    : d_band(band),
      d_first(band.cp_len() + 2),
      d_end(enabled ? band.cp_len() + Spill::reach(band) : 0),
      d_fft(band.fft_len(), Fft::inverse),
      d_shifted(band.size()),
      d_powers(band.fft_len()),
      d_profile(band.fft_len()),
      d_fitted(band.fft_len())
{
}

void EchoSearch::transform(const Split& carriers, Window window)
{
    d_band.rotate(carriers, window.centre, 0, 1, d_shifted);
    d_band.scatter(d_shifted, d_fft.in());
    d_fft.run();
    volk_32fc_magnitude_squared_32f(d_powers.data(), d_fft.out(), d_fft.size());
}

void EchoSearch::confirm(Window window)
{
    if (window.last() > d_first && window.basis->width() > d_band.cp_len())
        d_frames_left = hold;
}

void EchoSearch::add_fitted(const Split& channel, Window window)
{
    transform(channel, window);
    const auto strongest = std::max_element(d_powers.begin(), d_powers.begin() + d_end);
    const int first = static_cast<int>(strongest - d_powers.begin()) + d_band.cp_len() + 1;
    for (int delay = std::max(first, d_first); delay < d_end; ++delay)
        d_fitted[delay] = d_powers[delay] > least_fitted * *strongest ? d_powers[delay] : 0;
}

void EchoSearch::add(const Split& residual, Window window)
{
    if (d_first >= d_end)
        return;
    if (d_latest && --d_frames_left == 0)
        d_latest.reset();
    transform(residual, window);
    // The noise is that of the delays outside the window, without the strongest path's main lobe.
    const auto peak = std::max_element(d_powers.begin() + d_first, d_powers.begin() + d_end);
    const double rest = std::reduce(d_powers.begin(), d_powers.end()) - peak[-1] - *peak - peak[1];
    const double outside = std::max(d_fft.size() - window.basis->width() - 3, d_fft.size() / 4.0);
    const auto noise = static_cast<float>(std::max(rest, 1e-3 * *peak) / outside + 1e-30);
    for (int delay = d_first; delay < d_end; ++delay) {
        const float found = d_powers[delay] + std::exchange(d_fitted[delay], 0.0F);
        d_profile[delay] += (found / noise - d_profile[delay]) / memory;
        if (d_profile[delay] > significance) {
            d_latest = std::max(d_latest.value_or(0), delay + margin);
            d_frames_left = hold;
        }
    }
}

} // namespace gr::chantrack
