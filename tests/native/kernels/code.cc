// SPDX-License-Identifier: GPL-3.0-or-later
#include "trial.h"

namespace gr::chantrack::simd {
namespace {

constexpr unsigned generators[] = {109, 79};
constexpr int tail = 6;

/// 1 or -1, from the last seven inputs.
int coded(unsigned inputs, int generator)
{
    return __builtin_parity(inputs & generators[generator]) != 0 ? 1 : -1;
}

Trellis make_trellis()
{
    Trellis trellis{};
    for (int k = 0; k < 2; ++k)
        for (int state = 0; state < Trellis::states / 2; ++state)
            trellis.signs[k][state] = static_cast<float>(coded(2 * state, k));
    return trellis;
}

/// The largest metric of any path from state 0 to state 0, by dynamic programming.
double best_metric(const Reals& ratios)
{
    std::vector<double> metrics(Trellis::states, -infinity);
    metrics[0] = 0;
    for (std::size_t i = 0; i < ratios.size(); i += 2) {
        std::vector<double> next(Trellis::states, -infinity);
        for (unsigned inputs = 0; inputs < 2 * Trellis::states; ++inputs) {
            double& best = next[inputs % Trellis::states];
            best = std::max(best, metrics[inputs / 2] + coded(inputs, 0) * double{ratios[i]} +
                                      coded(inputs, 1) * double{ratios[i + 1]});
        }
        metrics = next;
    }
    return metrics[0];
}

} // namespace

/// On ratios that its rounding leaves alone, up to the largest allowed.
KERNEL_TEST(viterbi)
{
    for (const int steps : {7, 11, 12, 13, 600})
        for (const float most : {1.0F, Trellis::most_ratio, 1e3F}) {
            Reals ratios = trial.reals(2 * steps, -most, most);
            for (float& ratio : ratios)
                ratio = std::clamp(std::round(16 * ratio) / 16, -Trellis::most_ratio,
                                   Trellis::most_ratio);
            Reals survivors(std::size_t{Trellis::states} * ((steps + tail - 1) / tail));
            std::vector<unsigned char> bits(steps);
            kernel(make_trellis(), ratios.data(), steps, survivors.data(), bits.data());
            double metric = 0;
            unsigned inputs = 0;
            for (int i = 0; i < 2 * steps; ++i) {
                inputs = i % 2 == 0 ? 2 * inputs + bits[i / 2] : inputs;
                metric += coded(inputs, i % 2) * double{ratios[i]};
            }
            trial.equal("the tail", inputs % (1U << tail), 0);
            trial.equal("the path's metric", metric, best_metric(ratios));
        }
}

/// Against a search through every message.
KERNEL_TEST(bcjr)
{
    constexpr int length = 9, steps = length + tail;
    const Trellis trellis = make_trellis();
    for (int round = 0; round < 8; ++round) {
        const Reals ratios = trial.reals(2 * steps, -4, 4);
        Reals forward(std::size_t{Trellis::states} * (steps + 1)), extrinsic(ratios.size());
        unsigned char bits[steps];
        kernel(trellis, ratios.data(), steps, forward.data(), bits, extrinsic.data());

        // A path holds the inputs with the first as its highest bit.
        const auto output = [](unsigned path, int i) {
            return coded(path >> (steps - 1 - i / 2), i % 2);
        };
        const auto metric = [&](unsigned path) {
            double total = 0;
            for (int i = 0; i < 2 * steps; ++i)
                total += 0.5 * output(path, i) * ratios[i];
            return total;
        };
        std::vector<double> with_one(ratios.size(), -infinity), with_zero = with_one;
        for (unsigned message = 0; message < 1U << length; ++message) {
            const double own = metric(message << tail);
            for (int i = 0; i < 2 * steps; ++i) {
                double& best = output(message << tail, i) > 0 ? with_one[i] : with_zero[i];
                best = std::max(best, own);
            }
        }
        unsigned found = 0;
        for (const unsigned char bit : bits)
            found = 2 * found + bit;
        constexpr double tolerance = rounding * steps;
        trial.equal("the tail", found % (1U << tail), 0);
        trial.near("the path's metric", metric(found), std::max(with_one[0], with_zero[0]),
                   tolerance);
        for (int i = 0; i < 2 * steps; ++i)
            trial.near("an extrinsic ratio", extrinsic[i], with_one[i] - with_zero[i] - ratios[i],
                       tolerance);
    }
}

} // namespace gr::chantrack::simd
