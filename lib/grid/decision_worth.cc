// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid/decision_worth.h"

#include "base/split.h"

namespace gr::chantrack {
namespace {

constexpr int trials = 1024;
constexpr float lowest = 1.0F / 128; // SNR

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
simd::Worth decision_worth(const simd::Points& points, float mean_power)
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
        return std::pair{along, across};
    };
    simd.multiply(noise.in(), sent.in(), true, trials, gradient.out());
    const auto known = squares();

    simd::Worth worth{};
    worth.scale = mean_power / lowest;
    for (int node = 0; node < simd::Worth::nodes; ++node) {
        const float variance = worth.scale / std::ldexp(node % 2 == 0 ? 1 : 1.5F, node / 2);
        worth.magnitude[node] = worth.phase[node] = 1;
        if (variance * 50 < square(points.spacing))
            continue; // no decision is in doubt
        simd.subtract(sent.in(), noise.in(), -std::sqrt(variance), trials, carriers.out());
        simd.decide({carriers.in(), nothing.in(), ones.data(), &points, false}, channel.in(),
                    {variance, nullptr, 0}, trials, means.out(), weights.data(), gradient.out());
        const auto unknown = squares();
        worth.magnitude[node] = std::min(unknown.first / (variance * known.first), 1.0F);
        worth.phase[node] = std::min(unknown.second / (variance * known.second), 1.0F);
    }
    return worth;
}

} // namespace gr::chantrack
