// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading/front_end.h"

#include "base/antennas.h"
#include "base/check.h"

#include <numeric>

namespace gr::chantrack {
namespace {

constexpr int most_emitters = 256;
constexpr int time_bits = 40;
constexpr int phase_bits = 11; // rounding the time to this errs by -70 dB at the band's edge
constexpr std::int64_t one = std::int64_t{1} << time_bits;

} // namespace

FrontEnd::FrontEnd(const RadioConfig& config, int antenna)
    : d_antenna(antenna),
      d_random(config.seed, Random::phase_noise),
      d_impulses(config.seed, Random::emitters),
      d_directions(config.seed, Random::emitters, most_emitters + 1)
{
    configure(config);
    begin_stream();
}

void FrontEnd::begin_stream()
{
    d_history.assign(sinc_reach - 1, 0);
    d_time = (sinc_reach - 1) * one;
    begin_burst();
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
    require_range("antennas", config.antennas, d_antenna + 1, max_antennas);
    const auto& own_gains = config.antenna_gains_db;
    require(own_gains.empty() || static_cast<int>(own_gains.size()) == config.antennas,
            "gain_db has ", own_gains.size(), " values, but antennas is ", config.antennas);
    for (const double gain : own_gains)
        require_range("a value of gain_db", gain, -200, 200);
    require(is_finite(config.dc), "dc is ", config.dc, ", but must be finite");
    require_range("iq_gain_db", config.iq_gain_db, -20, 20);
    require_range("iq_phase_deg", config.iq_phase_deg, -45, 45);
    require_range("bits", config.bits, 0, 24);
    require_range("overflow_every", static_cast<double>(config.overflow_every), 0, 1e18);
    require_range("overflow_len", static_cast<double>(config.overflow_len), 1, 1e18);
    require_range("impulse_rate", config.impulse_rate, 0, config.samp_rate);
    require_range("impulse_db", config.impulse_db, -300, 200);
    require_range("saturation_db", config.saturation_db.value_or(0), -150, 150);
    require_range("pull", config.pull, -config.samp_rate / 2, config.samp_rate / 2);
    require_positive("pull_time", config.pull_time);
    require_range("the number of interferers", static_cast<double>(config.interferers.size()), 0,
                  most_emitters);
    for (const Emitter& emitter : config.interferers)
        EmitterSource::validate(emitter, config.samp_rate);
    d_config = config;
    while (d_emitters.size() < config.interferers.size())
        d_emitters.emplace_back(config.seed, d_emitters.size() + 1);
    while (d_emitters.size() > config.interferers.size())
        d_emitters.pop_back();
    for (std::size_t i = 0; i < d_emitters.size(); ++i)
        d_emitters[i].configure(config.interferers[i], config.samp_rate, d_antenna);
    d_pull_decay = std::exp(-1 / (config.pull_time * config.samp_rate));
    d_saturation = static_cast<float>(std::pow(10, config.saturation_db.value_or(0) / 10));
    d_turn = two_pi * config.carrier_offset / config.samp_rate;
    d_walk = std::sqrt(two_pi * config.linewidth / config.samp_rate);
    const double gain_db = config.gain_db + (own_gains.empty() ? 0 : own_gains[d_antenna]);
    d_gain = static_cast<float>(std::pow(10, gain_db / 20));
    d_quadrature =
        cfloat(std::polar(std::pow(10, config.iq_gain_db / 20), config.iq_phase_deg * pi / 180));
    d_steps = config.bits > 0 ? std::ldexp(1.0F, config.bits - 1) : 0;
    for (int i = static_cast<int>(d_table.size());
         config.clock_offset_ppm != 0 && i < 1 << phase_bits; ++i)
        d_table.push_back(sinc_taps(std::ldexp(i + 0.5, -phase_bits)));
}

/// The sender's oscillator and amplifier.
cfloat FrontEnd::send(cfloat sample)
{
    if (d_config.pull != 0) {
        constexpr double settled = 1e-30; // any less would become subnormal, which is slow
        sample = times(sample, phasor(d_pulled_phase));
        d_pulled_phase = std::remainder(
            d_pulled_phase + two_pi * d_pull * d_config.pull / d_config.samp_rate, two_pi);
        d_pull = d_pull > settled ? d_pull * d_pull_decay : 0;
    }
    // Rapp's model of a solid-state amplifier, with a smoothness of 2.
    if (d_config.saturation_db)
        sample /= std::sqrt(std::hypot(1.0F, power(sample) / d_saturation));
    return sample;
}

cfloat FrontEnd::interference()
{
    cfloat sum;
    for (EmitterSource& emitter : d_emitters)
        sum += emitter.next();
    if (d_config.impulse_rate > 0 &&
        d_impulses.uniform() * d_config.samp_rate < d_config.impulse_rate) {
        const double lead = two_pi * d_antenna * d_directions.uniform(); // each from its own
        sum += cfloat(d_impulses.gaussian() *
                      std::polar(std::pow(10, d_config.impulse_db / 20), lead));
    }
    return sum;
}

cfloat FrontEnd::impair(cfloat sample)
{
    sample = times(sample * d_gain, phasor(d_phase)) + interference() * d_gain;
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
    const float i = convert(sample.real() + d_config.dc.real());
    const float q = convert(quadrature + d_config.dc.imag());
    return d_config.swap_iq ? cfloat(q, i) : cfloat(i, q);
}

void FrontEnd::process(const cfloat* in, std::size_t count, std::vector<cfloat>& out)
{
    for (std::size_t i = 0; i < count; ++i)
        d_history.push_back(send(in[i]));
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
