// SPDX-License-Identifier: GPL-3.0-or-later
#include "downconverter.h"

#include <gnuradio/fft/window.h>

namespace gr::chantrack::virtual_radio {
namespace {

cdouble turned(long double turns)
{
    return std::polar(1.0, two_pi * static_cast<double>(turns - std::floor(turns)));
}

cfloat dot(const cfloat* samples, const float* taps, std::int64_t count)
{
    const auto* parts = reinterpret_cast<const float*>(samples);
    float re = 0, im = 0;
#pragma omp simd reduction(+ : re, im)
    for (std::int64_t i = 0; i < count; ++i) {
        re += parts[2 * i] * taps[i];
        im += parts[2 * i + 1] * taps[i];
    }
    return {re, im};
}

} // namespace

/// A low-pass filter of two-sided `width` in cycles a sent sample, for outputs `step` sent
/// samples apart. It spans 2 sinc_reach samples of the slower side, as the library's does.
void Downconverter::design(double width, double step)
{
    constexpr double beta = 6.5;    // errs by -60 dB up to 0.43 of the slower rate
    constexpr double phases = 2048; // rounding the time to these errs by -70 dB
    if (width == d_width && step == d_step)
        return;
    d_width = width;
    d_step = step;
    d_half = std::llround(sinc_reach * std::max(step, 1.0));
    d_phases = std::llround(std::ceil(phases / std::max(step, 1.0)));
    const std::int64_t middle = d_half * d_phases;
    const std::vector<float> window = fft::window::kaiser(static_cast<int>(2 * middle + 1), beta);
    d_taps.clear();
    for (std::int64_t phase = 0; phase <= d_phases; ++phase)
        for (std::int64_t tap = 1 - d_half; tap <= d_half; ++tap) {
            const std::int64_t place = tap * d_phases - phase;
            const double angle = pi * static_cast<double>(place) / static_cast<double>(d_phases);
            const double sinc = place == 0 ? width : std::sin(width * angle) / angle;
            d_taps.push_back(static_cast<float>(sinc) * window[middle + place]);
        }
}

bool Downconverter::add(const AirReader& sender, const Carrier& receiver, std::int64_t first,
                        std::vector<cfloat>& out)
{
    const AirTime from = static_cast<AirTime>(first) / receiver.rate;
    const AirTime to = from + static_cast<AirTime>(out.size()) / receiver.rate;
    return sender.find(from - reach, to + reach, d_stretches) &&
           std::all_of(d_stretches.begin(), d_stretches.end(), [&](const Stretch& stretch) {
               return add(sender, stretch, receiver, first, out);
           });
}

/// Shifts the band that both share to 0 Hz, filters it at the receiver's times, and shifts it to
/// its place in the receiver's band. Stretches add up, since all of this is linear.
bool Downconverter::add(const AirReader& sender, const Stretch& stretch, const Carrier& receiver,
                        std::int64_t first, std::vector<cfloat>& out)
{
    const double rate = stretch.carrier.rate, offset = stretch.carrier.freq - receiver.freq;
    const double low = std::max(-rate / 2, -receiver.rate / 2 - offset);
    const double high = std::min(rate / 2, receiver.rate / 2 - offset);
    if (high <= low)
        return true;
    const double step = rate / receiver.rate, centre = (low + high) / 2 / rate;
    design((high - low) / rate, step);

    // Places are in sent samples from the stretch's start. Outputs `begin` to `end` reach it.
    const AirTime time = static_cast<AirTime>(first) / receiver.rate;
    const long double origin = time * rate - stretch.start;
    const auto output_at = [&](std::int64_t place) {
        return static_cast<std::size_t>(
            std::clamp<long double>(std::ceil((place - origin) / step), 0, out.size()));
    };
    const std::size_t begin = output_at(-d_half), end = output_at(stretch.count + d_half);
    if (begin == end)
        return true;
    const long double place = origin + static_cast<long double>(begin) * step;
    const auto oldest = static_cast<std::int64_t>(std::floor(place)) + 1 - d_half;
    const auto size = std::llround(static_cast<double>(end - begin) * step) + 2 * d_half + 2;
    const std::int64_t from = std::max<std::int64_t>(oldest, 0);
    const std::int64_t to = std::min<std::int64_t>(oldest + size, stretch.count);
    d_sent.assign(size, 0);
    if (from < to && !sender.read(stretch.first + from, to - from, &d_sent[from - oldest]))
        return false;

    cdouble down = 1;
    const cdouble down_step = turned(-centre);
    for (cfloat& sample : d_sent) {
        sample = times(sample, cfloat(down));
        down = times(down, down_step);
    }
    cdouble up = turned(offset * (time + begin / static_cast<AirTime>(receiver.rate)) +
                        centre * (place - oldest)) *
                 (stretch.carrier.amplitude * receiver.amplitude);
    const cdouble up_step = turned(offset / receiver.rate + centre * step);
    const auto fraction = static_cast<double>(place - std::floor(place));
    for (std::size_t i = begin; i < end; ++i) {
        const double at = fraction + static_cast<double>(i - begin) * step;
        const auto whole = static_cast<std::size_t>(at);
        const auto phase =
            std::lrint((at - static_cast<double>(whole)) * static_cast<double>(d_phases));
        const cfloat filtered = dot(&d_sent[whole], &d_taps[phase * 2 * d_half], 2 * d_half);
        out[i] += times(filtered, cfloat(up));
        up = times(up, up_step);
    }
    return true;
}

} // namespace gr::chantrack::virtual_radio
