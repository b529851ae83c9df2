// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading/path_gains.h"

#include "base/check.h"
#include "base/random.h"
#include "fading/replayed_taps.h"

#include <numeric>

namespace gr::chantrack {

PathGains::PathGains(const FadingConfig& config)
    : d_hold(config.hold),
      d_ray_shift(config.ray_shift),
      d_motion(config.motion),
      d_start(config.delays.size()),
      d_end(config.delays.size()),
      d_cubics(config.delays.size())
{
    if (config.replay.taps) {
        d_process = make_replayed_taps(config.replay, config.delays.size());
        d_amplitudes.assign(config.delays.size(), 1);
        d_motion = {};
        d_motion.doppler = config.replay.rate / 2; // the most that its rows can hold
        d_replaying = true;
    } else {
        start_fading(config);
    }
    advance(0);
}

void PathGains::start_fading(const FadingConfig& config)
{
    d_process =
        make_tap_process(config.motion, static_cast<int>(config.delays.size()), config.seed);
    set_motion(config.motion);
    for (const double level : config.powers_db)
        d_amplitudes.push_back(std::pow(10, level / 10));
    const double total = std::accumulate(d_amplitudes.begin(), d_amplitudes.end(), 0.0);
    for (double& amplitude : d_amplitudes)
        amplitude = std::sqrt(amplitude / total / (1 + config.k_factor));
    d_ray = std::polar(std::sqrt(config.k_factor / (1 + config.k_factor)),
                       two_pi * Random(config.seed, Random::ray).uniform());
}

void PathGains::set_motion(const Motion& motion)
{
    if (d_replaying)
        return;
    require_range("doppler over samp_rate", motion.doppler, 0, 0.5);
    require(motion.lattice.size() == d_motion.lattice.size() && motion.shaping == d_motion.shaping,
            "the model's order and shaping filter cannot change while it runs");
    for (const double angle : motion.lattice)
        require_range("an angle of lattice", angle, 0, pi);
    d_motion = motion;
    d_process->set_motion(motion);
}

void PathGains::advance(int samples)
{
    d_start.swap(d_end);
    d_process->advance(samples, d_end);
    for (std::size_t p = 0; p < d_end.size(); ++p)
        d_end[p] = {d_end[p].value * d_amplitudes[p], d_end[p].slope * d_amplitudes[p]};
    if (d_ray != 0.0) {
        const double rate = two_pi * d_motion.doppler * d_ray_shift;
        d_ray *= std::polar(1.0, rate * samples);
        d_end[0].value += d_ray;
        d_end[0].slope += d_ray * cdouble(0, rate);
    }
}

int PathGains::next_piece()
{
    const bool smooth = d_hold == 1 && d_motion.lattice.empty();
    // A Hermite cubic over 0.04 of a Doppler period errs by (2 pi 0.04)^4 / 384, or -100 dB.
    const int length =
        smooth ? static_cast<int>(std::clamp(0.04 / (d_motion.doppler + 1e-30), 1.0, 2048.0))
               : d_hold;
    advance(length);
    for (std::size_t p = 0; p < d_cubics.size(); ++p) {
        d_cubics[p] = {cfloat(d_start[p].value)};
        if (smooth) {
            const cdouble rise = d_end[p].value - d_start[p].value;
            const cdouble first = d_start[p].slope * static_cast<double>(length);
            const cdouble last = d_end[p].slope * static_cast<double>(length);
            d_cubics[p][1] = cfloat(first);
            d_cubics[p][2] = cfloat(3.0 * rise - 2.0 * first - last);
            d_cubics[p][3] = cfloat(first + last - 2.0 * rise);
        }
    }
    return length;
}

} // namespace gr::chantrack
