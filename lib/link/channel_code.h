// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

#include <gnuradio/fec/generic_encoder.h>

#include <cstdint>
#include <vector>

namespace gr::chantrack {

/// gr-fec's terminated K = 7, rate-1/2 convolutional code, with an interleaver over the block.
/// Bits are one a byte. gr-fec's own decoder is not used: it takes twice as long, and keeps five
/// bits of each ratio.
class ChannelCode
{
public:
    using Bits = std::vector<std::uint8_t>;

    explicit ChannelCode(int max_bits);

    static constexpr int coded_size(int bits) { return 2 * (bits + simd::Trellis::memory); }

    void encode(const Bits& bits, Bits& coded);
    /// `ratios` are positive for a 1, and there are coded_size(count) of them.
    void decode(const float* ratios, int count, Bits& bits);
    /// The same, more slowly. It also replaces each ratio by what all others say of that bit.
    void decode_softly(float* ratios, int count, Bits& bits);

private:
    void prepare(int bits);
    int deinterleave(const float* ratios, int count, float most);

    fec::generic_encoder::sptr d_encoder;
    std::vector<int> d_order; // where each coded bit is sent
    Bits d_buffer;
    simd::Trellis d_trellis{};
    Floats d_ratios, d_extrinsic, d_metrics;
};

} // namespace gr::chantrack
