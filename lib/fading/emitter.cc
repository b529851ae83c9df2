// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading/emitter.h"

#include "base/check.h"

#include <numeric>

namespace gr::chantrack {
namespace {

/// A sinc under Blackman's window, whose side lobes lie 74 dB down. A row for each place.
std::vector<float> pulse_table(int taps, int places)
{
    std::vector<float> table;
    for (int place = 0; place <= places; ++place)
        for (int tap = 0; tap < taps; ++tap) {
            const double time = tap + 1 - taps / 2.0 - 1.0 * place / places,
                         angle = two_pi * time / taps;
            const double sinc = time == 0 ? 1 : std::sin(pi * time) / (pi * time);
            table.push_back(static_cast<float>(
                sinc * (0.42 + 0.5 * std::cos(angle) + 0.08 * std::cos(2 * angle))));
        }
    return table;
}

} // namespace

void EmitterSource::validate(const Emitter& emitter, double samp_rate)
{
    require_range("an interferer's frequency", emitter.frequency, -samp_rate / 2, samp_rate / 2);
    require_range("an interferer's level_db", emitter.level_db, -300, 200);
    require_range("an interferer's bandwidth", emitter.bandwidth, 0, samp_rate);
    require_range("an interferer's drift", emitter.drift, -square(samp_rate), square(samp_rate));
    require_non_negative("an interferer's period", emitter.period);
    require_range("an interferer's duty", emitter.duty, 0, 1);
    require_range("an interferer's angle", emitter.angle, -90, 90);
}

EmitterSource::EmitterSource(std::uint64_t seed, int index)
    : d_random(seed, Random::emitters, index),
      d_turns(d_random.uniform())
{
    for (int i = 0; i < taps; ++i)
        d_values[i] = d_values[i + taps] = cfloat(d_random.gaussian());
}

void EmitterSource::configure(const Emitter& emitter, double samp_rate, int antenna)
{
    if (emitter.frequency / samp_rate != d_frequency)
        d_drifted = 0;
    d_frequency = emitter.frequency / samp_rate;
    d_drift = emitter.drift / square(samp_rate);
    d_bandwidth = emitter.bandwidth / samp_rate;
    d_period = emitter.period * samp_rate;
    d_duty = emitter.duty;
    d_lead = antenna * std::sin(emitter.angle * pi / 180) / 2;
    d_amplitude = static_cast<float>(std::pow(10, emitter.level_db / 20));
}

cfloat EmitterSource::next_noise()
{
    static const std::vector<float> table = pulse_table(taps, places);
    d_place += d_bandwidth;
    if (d_place >= 1) {
        d_place -= 1;
        d_values[d_oldest] = d_values[d_oldest + taps] = cfloat(d_random.gaussian());
        d_oldest = (d_oldest + 1) % taps;
    }
    const auto place = static_cast<std::size_t>(d_place * places);
    const auto at = [this](std::size_t row) {
        const float* weights = &table[row * taps];
        return std::inner_product(weights, weights + taps, &d_values[d_oldest], cfloat());
    };
    const auto share = static_cast<float>(d_place * places - static_cast<double>(place));
    return at(place) * (1 - share) + at(place + 1) * share;
}

cfloat EmitterSource::next()
{
    const cfloat envelope = d_bandwidth > 0 ? next_noise() : 1;
    const bool on = d_period == 0 || d_time < d_duty * d_period;
    const cfloat sample =
        on ? times(envelope * d_amplitude, phasor(two_pi * (d_turns + d_lead))) : 0;
    d_time = d_period > 0 ? std::fmod(d_time + 1, d_period) : 0;
    d_turns += d_frequency + d_drifted;
    d_turns -= std::floor(d_turns);
    d_drifted = std::remainder(d_drifted + d_drift, 1);
    return sample;
}

} // namespace gr::chantrack
