// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/api.h>
#include <gnuradio/gr_complex.h>

#include <cstddef>
#include <cstdint>
#include <memory>
#include <vector>

namespace gr::chantrack {

/// How the taps of a channel move.
struct Motion {
    double doppler = 0; ///< largest shift in cycles a sample
    /// Empty for Jakes taps. Otherwise an AR model with one step a hold, as the arc cosines of
    /// its reflection coefficients. Angles stay exact at Dopplers where coefficients round to 1.
    std::vector<double> lattice;
    /// If not empty, the taps are white noise through this filter of unit energy, which takes
    /// shaping_rate steps in a Doppler period.
    std::vector<double> shaping;
    static constexpr int shaping_rate = 16;
};

/// Gains that were measured or computed, in place of random ones. They keep their level. After
/// the last row they run backwards to the first, and so on, so that they never jump.
struct Replay {
    std::shared_ptr<const std::vector<gr_complex>> taps; ///< rows of gains; null for no replay
    double rate = 1;                                     ///< rows a sample, up to 1
    double start = 0;                                    ///< the row at the first sample
};

struct FadingConfig {
    Motion motion;
    std::vector<double> delays{0};    ///< samples, whole or not
    std::vector<double> powers_db{0}; ///< scaled to a total of 1
    int hold = 1;                     ///< samples between steps of the taps
    double k_factor = 0;  ///< power of a steady ray on the first path over all scattered power
    double ray_shift = 0; ///< that ray's shift over the Doppler, -1 to 1
    double noise_var = 0;
    double impulse_prob = 0; ///< share of the samples that get further noise
    double impulse_var = 0;
    std::uint64_t seed = 0;
    Replay replay{}; ///< takes the place of motion, powers_db and the ray
    /// Inputs and outputs, 1 to 8 each. Every pair of them is a link with paths of its own, so a
    /// row of gains is antennas x transmitters x paths. The first link fades as a single one does.
    int transmitters = 1, antennas = 1;
    /// Between the outermost antennas at each end, 0 to 1: alpha and beta of 3GPP TS 36.101 annex
    /// B.2.3. For two that are a share d of that distance apart, it is raised to the power d^2.
    double tx_correlation = 0, rx_correlation = 0;

    std::size_t gain_count() const { return delays.size() * transmitters * antennas; }
};

/// A tapped delay line with fading taps and additive noise, which is independent on each output.
class CHANTRACK_API Fader
{
public:
    explicit Fader(const FadingConfig& config);
    ~Fader();

    /// Takes `count` samples and returns how many it wrote. Output n belongs to input n, so
    /// fractional delays, which look up to 16 samples ahead, leave that many pending.
    /// `gains`, unless null, gets each path's gain at each output sample.
    std::size_t process(const gr_complex* in, std::size_t count, gr_complex* out,
                        gr_complex* gains = nullptr);
    /// Writes up to `room` pending samples, as if silence followed.
    std::size_t flush(std::size_t room, gr_complex* out, gr_complex* gains = nullptr);
    std::size_t pending() const;

    /// The same for any number of antennas, with an array for each input and each output.
    std::size_t process_all(const gr_complex* const* in, std::size_t count, gr_complex* const* out,
                            gr_complex* gains = nullptr);
    std::size_t flush_all(std::size_t room, gr_complex* const* out, gr_complex* gains = nullptr);

    void set_motion(const Motion& motion);
    void set_noise_var(double noise_var);

private:
    class Line;
    std::unique_ptr<Line> d_line;
};

} // namespace gr::chantrack
