// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "simd/code_kernels.h"

#include <utility>

namespace gr::chantrack::simd::CHANTRACK_PATH {

/// The Viterbi algorithm in place. A butterfly's results replace its inputs, so that after `phase`
/// steps a place holds the state that is its own number, rotated left by as many bits. Each
/// butterfly then joins two places that differ in one bit, and after six steps all are back.
class Butterflies
{
public:
    static constexpr long memory = Trellis::memory, vectors = states / width;
    using Metrics = Vec[vectors];

    explicit Butterflies(const Trellis& trellis)
    {
        for (long phase = 0; phase < memory; ++phase)
            for (long place = 0; place < states; ++place)
                for (int k = 0; k < 2; ++k)
                    d_signs[phase][k][place] =
                        trellis.signs[k][state_at(place, phase) % butterflies];
    }

    static long state_at(long place, long phase)
    {
        return (place << phase | place >> (memory - phase)) % states;
    }

    /// Up to six steps, with two ratios for each.
    template <long phase = 0>
    [[gnu::always_inline]] void run(const float* ratios, long steps, Metrics& metrics) const
    {
        constexpr long distance = butterflies >> phase;
        const Vec first = splat(ratios[2 * phase]), second = splat(ratios[2 * phase + 1]);
#pragma GCC unroll 16
        for (long v = 0; v < vectors; ++v) {
            const Vec own = metrics[v], branch = load(d_signs[phase][0] + v * width) * first +
                                                 load(d_signs[phase][1] + v * width) * second;
            if constexpr (distance < width) {
                metrics[v] =
                    max(own + branch,
                        swap_lanes<distance>(own, std::make_index_sequence<width>()) - branch);
            } else if ((v * width & distance) == 0) {
                Vec& other = metrics[v + distance / width];
                metrics[v] = max(own + branch, other - branch);
                other = max(other + branch, own - branch);
            }
        }
        if constexpr (phase + 1 < memory)
            if (phase + 1 < steps)
                run<phase + 1>(ratios, steps, metrics);
    }

private:
    template <std::size_t distance, std::size_t... lane>
    static Vec swap_lanes(Vec values, std::index_sequence<lane...> /*all*/)
    {
        return Vec{values[lane ^ distance]...};
    }

    alignas(Vec) float d_signs[memory][2][states];
};

/// No decisions are recorded. Ratios are rounded so that every metric is a whole multiple of 64,
/// and each state's number is added to it. That tag rides along with the survivor, and six steps
/// later it names the state that the survivor came from.
inline void viterbi(const Trellis& trellis, const float* ratios, int steps, float* survivors,
                    unsigned char* bits)
{
    constexpr long memory = Trellis::memory;
    // With ratios up to Trellis::most_ratio, sums stay under 2^22 and are exact.
    constexpr float levels_per_nat = 16, unreachable = -0x1p21F;
    const auto untagged = [](Vec metric) {
        return round(metric * (1.0F / states) - (states - 1.0F) / (2 * states));
    };
    const Butterflies network(trellis);
    Butterflies::Metrics metrics; // the loops over them unroll, so they stay in registers
    for (long v = 0; v < Butterflies::vectors; ++v)
        metrics[v] = ramp() + static_cast<float>(v) > 0 ? splat(unreachable) : Vec{};
    for (long first = 0; first < steps; first += memory, survivors += states) {
        float rounded[lanes];
        for (long i = 0; i < 2 * memory; i += width)
            store(rounded + i, round(load_some(ratios + 2 * first + i, 2 * (steps - first) - i) *
                                     levels_per_nat) *
                                   states);
        const Vec tags = ramp() - untagged(splat(metrics[0][0])) * states;
#pragma GCC unroll 16
        for (long v = 0; v < Butterflies::vectors; ++v)
            metrics[v] = untagged(metrics[v]) * states + (tags + static_cast<float>(v * width));
        if (steps - first >= memory) // a constant spares the tests between the steps
            network.run(rounded, memory, metrics);
        else
            network.run(rounded, steps - first, metrics);
#pragma GCC unroll 16
        for (long v = 0; v < Butterflies::vectors; ++v)
            store(survivors + v * width, metrics[v]);
    }
    // The last block may be short, but it ends in state 0, which never leaves its place.
    long state = 0;
    for (long first = (steps - 1) / memory * memory; first >= 0; first -= memory) {
        const long last = first + memory < steps ? first + memory - 1 : steps - 1;
#pragma GCC unroll 6
        for (long age = 0; age < memory; ++age)
            if (last - age >= first)
                bits[last - age] = state >> age & 1;
        survivors -= states;
        state = static_cast<int>(survivors[state]) & (states - 1);
    }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
