// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading/path_gains.h"

#include "base/check.h"
#include "base/random.h"
#include "fading/correlated_taps.h"
#include "fading/replayed_taps.h"

#include <numeric>

namespace gr::chantrack {

PathGains::PathGains(const FadingConfig& config)
    : d_hold(config.hold),
      d_ray_shift(config.ray_shift),
      d_motion(config.motion),
      d_start(config.gain_count()),
      d_end(config.gain_count()),
      d_cubics(config.gain_count())
{
    if (config.replay.taps) {
        d_process = make_replayed_taps(config.replay, config.gain_count());
        d_amplitudes.assign(config.gain_count(), 1);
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
    d_process = make_correlated_taps(config);
    set_motion(config.motion);
    for (const double level : config.powers_db)
        d_amplitudes.push_back(std::pow(10, level / 10));
    const double total = std::accumulate(d_amplitudes.begin(), d_amplitudes.end(), 0.0);
    for (double& amplitude : d_amplitudes)
        amplitude = std::sqrt(amplitude / total / (1 + config.k_factor));
    for (std::size_t i = config.delays.size(); i < config.gain_count(); ++i)
        d_amplitudes.push_back(d_amplitudes[i - config.delays.size()]);
    if (config.k_factor > 0)
        start_rays(config);
}

/// A ray is one plane wave, so its phase on a link is the sum of a phase at each end.
void PathGains::start_rays(const FadingConfig& config)
{
    const double amplitude = std::sqrt(config.k_factor / (1 + config.k_factor));
    Random arrivals(config.seed, Random::ray);
    for (int antenna = 0; antenna < config.antennas; ++antenna) {
        const double turns = arrivals.uniform();
        Random departures(nth_seed(config.seed, 1), Random::ray);
        for (int sender = 0; sender < config.transmitters; ++sender)
            d_rays.push_back(
                std::polar(amplitude, two_pi * (turns + (sender > 0 ? departures.uniform() : 0))));
    }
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
    const double rate = two_pi * d_motion.doppler * d_ray_shift;
    for (std::size_t link = 0; link < d_rays.size(); ++link) {
        Knot& first_path = d_end[link * d_end.size() / d_rays.size()];
        d_rays[link] *= std::polar(1.0, rate * samples);
        first_path.value += d_rays[link];
        first_path.slope += d_rays[link] * cdouble(0, rate);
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
