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

} // namespace

/// Against a search through every message.
KERNEL_TEST(bcjr)
{
    constexpr int length = 9, steps = length + tail;
    Trellis trellis{};
    for (int k = 0; k < 2; ++k)
        for (int state = 0; state < Trellis::states / 2; ++state)
            trellis.signs[k][state] = static_cast<float>(coded(2 * state, k));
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
