// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/channel_code.h"

#include <gnuradio/fec/cc_encoder.h>

#include <algorithm>
#include <array>
#include <numeric>
#include <random>

namespace gr::chantrack {

namespace {

constexpr int constraint_length = simd::Trellis::memory + 1;
constexpr std::array generators{109, 79};

/// In nats. A first pass that is wrong on a few carriers is sure of them all the same, and a larger
/// limit lets those decide. A smaller one costs packets at the code's limit.
constexpr float first_pass_ratio = 10;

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

/// Returns the number of steps.
int ChannelCode::deinterleave(const float* ratios, int count, float most)
{
    prepare(count);
    d_ratios.resize(d_order.size());
    const int* order = d_order.data();
    float* in_order = d_ratios.data();
#pragma omp simd
    for (int i = 0; i < coded_size(count); ++i)
        in_order[i] = limited(ratios[order[i]], most);
    return coded_size(count) / 2;
}

void ChannelCode::decode(const float* ratios, int count, Bits& bits)
{
    const int steps = deinterleave(ratios, count, first_pass_ratio);
    d_metrics.resize(std::max<std::size_t>(d_metrics.size(), (steps / simd::Trellis::memory + 1L) *
                                                                 simd::Trellis::states));
    bits.resize(steps);
    simd::kernels().viterbi(d_trellis, d_ratios.data(), steps, d_metrics.data(), bits.data());
    bits.resize(count);
}

void ChannelCode::decode_softly(float* ratios, int count, Bits& bits)
{
    const int steps = deinterleave(ratios, count, simd::Trellis::most_ratio);
    d_extrinsic.resize(d_order.size());
    d_metrics.resize((steps + 1L) * simd::Trellis::states);
    bits.resize(steps);
    simd::kernels().bcjr(d_trellis, d_ratios.data(), steps, d_metrics.data(), bits.data(),
                         d_extrinsic.data());
    bits.resize(count);
    for (std::size_t i = 0; i < d_order.size(); ++i)
        ratios[d_order[i]] = limited(d_extrinsic[i], simd::Trellis::most_ratio);
}

} // namespace gr::chantrack
