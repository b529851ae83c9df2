// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading/front_end.h"

#include "base/check.h"

#include <numeric>

namespace gr::chantrack {
namespace {

constexpr int time_bits = 40;
constexpr int phase_bits = 11; // rounding the time to this errs by -70 dB at the band's edge
constexpr std::int64_t one = std::int64_t{1} << time_bits;

} // namespace

FrontEnd::FrontEnd(const RadioConfig& config) : d_random(config.seed, Random::phase_noise)
{
    configure(config);
    begin_stream();
}

void FrontEnd::begin_stream()
{
    d_history.assign(sinc_reach - 1, 0);
    d_time = (sinc_reach - 1) * one;
}

void FrontEnd::configure(const RadioConfig& config)
{
    require_positive("samp_rate", config.samp_rate);
    require_non_negative("center_freq", config.center_freq);
    require_range("carrier_offset", config.carrier_offset, -config.samp_rate / 2,
                  config.samp_rate / 2);
    require_range("clock_offset_ppm", config.clock_offset_ppm, -1e4, 1e4);
    require_range("linewidth", config.linewidth, 0, config.samp_rate);
    require_range("gain_db", config.gain_db, -200, 200);
    require(is_finite(config.dc), "dc is ", config.dc, ", but must be finite");
    require_range("iq_gain_db", config.iq_gain_db, -20, 20);
    require_range("iq_phase_deg", config.iq_phase_deg, -45, 45);
    require_range("bits", config.bits, 0, 24);
    require_range("overflow_every", static_cast<double>(config.overflow_every), 0, 1e18);
    require_range("overflow_len", static_cast<double>(config.overflow_len), 1, 1e18);
    d_config = config;
    d_turn = two_pi * config.carrier_offset / config.samp_rate;
    d_walk = std::sqrt(two_pi * config.linewidth / config.samp_rate);
    d_gain = static_cast<float>(std::pow(10, config.gain_db / 20));
    d_quadrature =
        cfloat(std::polar(std::pow(10, config.iq_gain_db / 20), config.iq_phase_deg * pi / 180));
    d_steps = config.bits > 0 ? std::ldexp(1.0F, config.bits - 1) : 0;
    for (int i = static_cast<int>(d_table.size());
         config.clock_offset_ppm != 0 && i < 1 << phase_bits; ++i)
        d_table.push_back(sinc_taps(std::ldexp(i + 0.5, -phase_bits)));
}

cfloat FrontEnd::impair(cfloat sample)
{
    sample = times(sample * d_gain, phasor(d_phase));
    d_phase += d_turn + (d_walk > 0 ? d_walk * d_random.normal() : 0);
    if (std::abs(d_phase) > pi)
        d_phase = std::remainder(d_phase, two_pi);
    const auto convert = [this](float value) {
        if (d_steps > 0)
            value = std::rint(value * d_steps) / d_steps;
        return d_config.clip ? std::clamp(value, -1.0F, 1.0F) : value;
    };
    const float quadrature =
        d_quadrature.real() * sample.imag() + d_quadrature.imag() * sample.real();
    return {convert(sample.real() + d_config.dc.real()), convert(quadrature + d_config.dc.imag())};
}

void FrontEnd::process(const cfloat* in, std::size_t count, std::vector<cfloat>& out)
{
    d_history.insert(d_history.end(), in, in + count);
    const std::int64_t step = std::llround(one / (1 + 1e-6 * d_config.clock_offset_ppm));
    const auto size = static_cast<std::int64_t>(d_history.size());
    for (; d_time / one + sinc_reach < size; d_time += step) {
        const cfloat* near = &d_history[d_time / one];
        cfloat sample = *near;
        if (!d_table.empty()) {
            const SincTaps& taps = d_table[d_time % one >> (time_bits - phase_bits)];
            sample =
                std::transform_reduce(taps.begin(), taps.end(), near + 1 - sinc_reach, cfloat{});
        }
        out.push_back(impair(sample));
    }
    const std::int64_t stale = std::min(d_time / one + 1 - sinc_reach, size);
    d_history.erase(d_history.begin(), d_history.begin() + stale);
    d_time -= stale * one;
}

void FrontEnd::flush(std::vector<cfloat>& out)
{
    const std::array<cfloat, sinc_reach> silence{};
    process(silence.data(), silence.size(), out);
    begin_stream();
}

} // namespace gr::chantrack
