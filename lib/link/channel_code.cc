// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/channel_code.h"

#include <gnuradio/fec/cc_decoder.h>
#include <gnuradio/fec/cc_encoder.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <numeric>
#include <random>

namespace gr::chantrack {

namespace {

constexpr int constraint_length = 7;
constexpr std::array generators{109, 79};
/// No ratio counts for more than this, which keeps the sums exact and an impulse from deciding.
constexpr float certain_ratio = 40;

/// Unlike std::clamp, it has no branch for the signs to defeat.
float limited(float value, float most)
{
    const float above = value > -most ? value : -most;
    return above < most ? above : most;
}

} // namespace

ChannelCode::ChannelCode(int max_bits)
    : d_encoder(fec::code::cc_encoder::make(max_bits, constraint_length, 2,
                                            {generators[0], generators[1]}, 0, CC_TERMINATED)),
      d_decoder(fec::code::cc_decoder::make(max_bits, constraint_length, 2,
                                            {generators[0], generators[1]}, 0, -1, CC_TERMINATED)),
      d_buffer(coded_size(max_bits))
{
    for (std::size_t k = 0; k < generators.size(); ++k)
        for (int state = 0; state < simd::Trellis::states / 2; ++state)
            d_trellis.signs[k][state] = __builtin_parity(2 * state & generators[k]) != 0 ? 1 : -1;
}

void ChannelCode::prepare(int bits)
{
    if (static_cast<int>(d_order.size()) == coded_size(bits))
        return;
    d_encoder->set_frame_size(bits);
    d_decoder->set_frame_size(bits);
    // A random order suits every carrier plan, where a regular one can put neighbours on one
    // carrier. It is part of the format, so it avoids std::shuffle, whose result is unspecified.
    d_order.resize(coded_size(bits));
    std::iota(d_order.begin(), d_order.end(), 0);
    std::minstd_rand engine(d_order.size());
    for (std::size_t i = d_order.size() - 1; i > 0; --i)
        std::swap(d_order[i], d_order[engine() % (i + 1)]);
}

void ChannelCode::encode(const Bits& bits, Bits& coded)
{
    prepare(static_cast<int>(bits.size()));
    coded = bits; // gr-fec wants its input writable
    d_encoder->generic_work(coded.data(), d_buffer.data());
    coded.resize(d_order.size());
    for (std::size_t i = 0; i < d_order.size(); ++i)
        coded[d_order[i]] = d_buffer[i];
}

void ChannelCode::decode(const float* ratios, int count, Bits& bits)
{
    prepare(count);
    // The decoder keeps about five bits of each value. Ratios of a clean packet are huge, so the
    // scale follows a mean in which no ratio counts for more than a near-certain one.
    constexpr float certain = 16;
    const auto size = static_cast<std::ptrdiff_t>(d_order.size());
    float total = 0;
#pragma omp simd reduction(+ : total)
    for (std::ptrdiff_t i = 0; i < size; ++i)
        total += std::min(std::abs(ratios[i]), certain);
    const float scale = 100 / (total / static_cast<float>(size) + 1e-6F);
    d_levels.resize(size);
    std::uint8_t *const levels = d_levels.data(), *const in_order = d_buffer.data();
#pragma omp simd
    for (std::ptrdiff_t i = 0; i < size; ++i)
        levels[i] = static_cast<std::uint8_t>(128 + limited(ratios[i] * scale, 127));
    std::transform(d_order.begin(), d_order.end(), in_order,
                   [levels](int at) { return levels[at]; });
    bits.resize(count);
    d_decoder->generic_work(d_buffer.data(), bits.data());
}

void ChannelCode::decode_softly(float* ratios, int count, Bits& bits)
{
    prepare(count);
    const std::size_t steps = d_order.size() / 2;
    d_ratios.resize(d_order.size());
    d_extrinsic.resize(d_order.size());
    d_metrics.resize((steps + 1) * simd::Trellis::states);
    bits.resize(steps);
    for (std::size_t i = 0; i < d_order.size(); ++i)
        d_ratios[i] = limited(ratios[d_order[i]], certain_ratio);
    simd::kernels().bcjr(d_trellis, d_ratios.data(), static_cast<int>(steps), d_metrics.data(),
                         bits.data(), d_extrinsic.data());
    bits.resize(count);
    for (std::size_t i = 0; i < d_order.size(); ++i)
        ratios[d_order[i]] = limited(d_extrinsic[i], certain_ratio);
}

} // namespace gr::chantrack
