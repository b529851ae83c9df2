// SPDX-License-Identifier: GPL-3.0-or-later
#include "fading/tap_process.h"

#include "base/random.h"

#include <array>
#include <numeric>

namespace gr::chantrack {
namespace {

/// Clarke's ring of scatterers as a sum of sinusoids.
class JakesProcess final : public TapProcess
{
public:
    JakesProcess(int paths, std::uint64_t seed) : d_paths(paths)
    {
        Random random(seed, Random::taps);
        for (auto& path : d_paths) {
            // Even spacing makes a single run follow J0. An offset near a quarter of the spacing
            // keeps mirrored rays apart in frequency, and the jitter does so for other paths.
            const double offset = 0.15 + 0.2 * random.uniform();
            for (int i = 0; i < rays; ++i) {
                const double jitter = 0.08 * (random.uniform() - 0.5);
                path.shift[i] = std::cos(two_pi * (i + offset + jitter) / rays);
                const cdouble start = std::polar(1 / std::sqrt(rays), two_pi * random.uniform());
                path.re[i] = start.real();
                path.im[i] = start.imag();
            }
        }
    }

    void set_motion(const Motion& motion) override { d_rate = two_pi * motion.doppler; }

    void advance(int samples, std::vector<Knot>& knots) override
    {
        if (d_rate * samples != d_angle)
            set_angle(d_rate * samples);
        for (std::size_t p = 0; p < d_paths.size(); ++p) {
            Path& path = d_paths[p];
            double re = 0, im = 0, slope_re = 0, slope_im = 0;
#pragma omp simd reduction(+ : re, im, slope_re, slope_im)
            for (int i = 0; i < rays; ++i) {
                const double x = path.re[i] * path.cos[i] - path.im[i] * path.sin[i];
                const double y = path.re[i] * path.sin[i] + path.im[i] * path.cos[i];
                path.re[i] = x;
                path.im[i] = y;
                re += x;
                im += y;
                slope_re -= y * path.shift[i];
                slope_im += x * path.shift[i];
            }
            knots[p] = {{re, im}, cdouble(slope_re, slope_im) * d_rate};
        }
    }

private:
    static constexpr int rays = 64;
    struct Path {
        std::array<double, rays> shift, re, im, cos, sin;
    };

    void set_angle(double angle)
    {
        d_angle = angle;
        for (auto& path : d_paths)
            for (int i = 0; i < rays; ++i) {
                path.cos[i] = std::cos(angle * path.shift[i]);
                path.sin[i] = std::sin(angle * path.shift[i]);
            }
    }

    std::vector<Path> d_paths;
    double d_rate = 0;
    double d_angle = -1;
};

/// An AR process from a normalised lattice. Each stage is a rotation, so white unit states are
/// stationary under every model: there is no start-up, and no transient when the model changes.
class LatticeProcess final : public TapProcess
{
public:
    LatticeProcess(int paths, std::size_t order, std::uint64_t seed)
        : d_random(seed, Random::taps),
          d_stages(order),
          d_states(paths * (order + 1))
    {
        for (auto& state : d_states)
            state = d_random.gaussian();
    }

    void set_motion(const Motion& motion) override
    {
        for (std::size_t i = 0; i < d_stages.size(); ++i)
            d_stages[i] = std::polar(1.0, motion.lattice[i]);
    }

    void advance(int /*samples*/, std::vector<Knot>& knots) override
    {
        cdouble* backward = d_states.data();
        for (auto& knot : knots) {
            cdouble forward = d_random.gaussian();
            for (std::size_t i = d_stages.size(); i-- > 0;) {
                const double cos = d_stages[i].real(), sin = d_stages[i].imag();
                backward[i + 1] = sin * backward[i] - cos * forward;
                forward = sin * forward + cos * backward[i];
            }
            backward[0] = forward;
            knot = {forward, 0};
            backward += d_stages.size() + 1;
        }
    }

private:
    Random d_random;
    std::vector<cdouble> d_stages;
    std::vector<cdouble> d_states;
};

/// Filtered white noise at a fixed multiple of the Doppler, interpolated to the samples.
class ShapedProcess final : public TapProcess
{
public:
    ShapedProcess(int paths, const std::vector<double>& filter, std::uint64_t seed)
        : d_random(seed, Random::taps),
          d_filter(filter),
          d_paths(paths)
    {
        for (auto& path : d_paths)
            for (std::size_t i = 0; i < filter.size(); ++i)
                path.noise.push_back(d_random.gaussian());
        for (int i = 0; i < 4; ++i)
            step();
    }

    void set_motion(const Motion& motion) override
    {
        d_rate = Motion::shaping_rate * motion.doppler;
    }

    void advance(int samples, std::vector<Knot>& knots) override
    {
        // Beyond the filter's length, further steps change nothing about the statistics.
        d_time += std::min(d_rate * samples, static_cast<double>(d_filter.size()));
        while (d_time >= 1) {
            step();
            --d_time;
        }
        for (std::size_t p = 0; p < d_paths.size(); ++p)
            knots[p] = cubic_knot(d_paths[p].outputs, d_time, d_rate);
    }

private:
    struct Path {
        std::vector<cdouble> noise;
        std::array<cdouble, 4> outputs;
    };

    void step()
    {
        for (auto& [noise, outputs] : d_paths) {
            std::copy(noise.begin() + 1, noise.end(), noise.begin());
            noise.back() = d_random.gaussian();
            outputs = {outputs[1], outputs[2], outputs[3],
                       std::inner_product(noise.begin(), noise.end(), d_filter.begin(), cdouble())};
        }
    }

    Random d_random;
    std::vector<double> d_filter;
    std::vector<Path> d_paths;
    double d_rate = 0, d_time = 0;
};

} // namespace

std::unique_ptr<TapProcess> make_tap_process(const Motion& motion, int paths, std::uint64_t seed)
{
    std::unique_ptr<TapProcess> process;
    if (!motion.shaping.empty())
        process = std::make_unique<ShapedProcess>(paths, motion.shaping, seed);
    else if (motion.lattice.empty())
        process = std::make_unique<JakesProcess>(paths, seed);
    else
        process = std::make_unique<LatticeProcess>(paths, motion.lattice.size(), seed);
    process->set_motion(motion);
    return process;
}

} // namespace gr::chantrack
