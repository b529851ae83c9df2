// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/decision_worth.h"

namespace gr::chantrack {
namespace {

constexpr int trials = 1024;

/// Unit Gaussian noise from a Fibonacci lattice, whose means converge far faster than random ones.
const Split& even_noise()
{
    static const Split noise = [] {
        Split values(trials);
        for (int i = 0; i < trials; ++i)
            values.set(i, phasor(two_pi * std::fmod(i * 0.6180339887498949, 1)) *
                              static_cast<float>(std::sqrt(-std::log((i + 0.5) / trials))));
        return values;
    }();
    return noise;
}

} // namespace

/// The information is the mean square of the likelihood's gradient, which the decisions give.
void DecisionWorth::measure(const simd::Points& points, float mean_power)
{
    const auto& simd = simd::kernels();
    const Split& noise = even_noise();
    Split sent(trials), channel(trials), carriers(trials), means(trials), gradient(trials);
    const Split nothing(trials);
    Floats ones(trials, 1), weights(trials);
    for (int i = 0; i < trials; ++i) {
        const auto label = static_cast<long>(std::fmod(i * 0.4142135623730951, 1) * points.count);
        sent.set(i, {points.values[2 * label], points.values[2 * label + 1]});
        channel.set(i, 1);
    }
    const auto squares = [&] {
        const simd::In values = gradient.in();
        float along = 0, across = 0;
#pragma omp simd reduction(+ : along, across)
        for (int i = 0; i < trials; ++i) {
            along += square(values.re[i]);
            across += square(values.im[i]);
        }
        return Shares{along, across};
    };
    simd.multiply(noise.in(), sent.in(), true, trials, gradient.out());
    const Shares known = squares();

    d_nodes.fill({1, 1});
    for (int node = 0; node <= 2 * octaves; ++node) {
        const float variance =
            mean_power / std::ldexp(lowest * (node % 2 == 0 ? 1 : 1.5F), node / 2);
        if (variance * 50 < square(points.spacing))
            break; // no decision is in doubt from here on
        simd.subtract(sent.in(), noise.in(), -std::sqrt(variance), trials, carriers.out());
        simd.decide({carriers.in(), nothing.in(), ones.data(), &points, false}, channel.in(),
                    {variance, nullptr, 0}, trials, means.out(), weights.data(), gradient.out());
        const Shares unknown = squares();
        d_nodes[node] = {std::min(unknown.magnitude / (variance * known.magnitude), 1.0F),
                         std::min(unknown.phase / (variance * known.phase), 1.0F)};
    }
}

} // namespace gr::chantrack
