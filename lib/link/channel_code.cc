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

/// Unlike std::clamp, it has no branch for the signs to defeat.
float limited(float value)
{
    constexpr float most = simd::Trellis::most_ratio;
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
int ChannelCode::deinterleave(const float* ratios, int count)
{
    prepare(count);
    d_ratios.resize(d_order.size());
    std::transform(d_order.begin(), d_order.end(), d_ratios.begin(),
                   [ratios](int at) { return ratios[at]; });
    std::transform(d_ratios.begin(), d_ratios.end(), d_ratios.begin(), limited);
    return coded_size(count) / 2;
}

void ChannelCode::decode(const float* ratios, int count, Bits& bits)
{
    const int steps = deinterleave(ratios, count);
    d_metrics.resize(std::max<std::size_t>(d_metrics.size(), (steps / simd::Trellis::memory + 1L) *
                                                                 simd::Trellis::states));
    bits.resize(steps);
    simd::kernels().viterbi(d_trellis, d_ratios.data(), steps, d_metrics.data(), bits.data());
    bits.resize(count);
}

void ChannelCode::decode_softly(float* ratios, int count, Bits& bits)
{
    const int steps = deinterleave(ratios, count);
    d_extrinsic.resize(d_order.size());
    d_metrics.resize((steps + 1L) * simd::Trellis::states);
    bits.resize(steps);
    simd::kernels().bcjr(d_trellis, d_ratios.data(), steps, d_metrics.data(), bits.data(),
                         d_extrinsic.data());
    bits.resize(count);
    for (std::size_t i = 0; i < d_order.size(); ++i)
        ratios[d_order[i]] = limited(d_extrinsic[i]);
}

} // namespace gr::chantrack
