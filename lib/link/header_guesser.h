// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link/channel_code.h"

#include <array>
#include <optional>

namespace gr::chantrack {

struct PacketHeader {
    static constexpr int bits = 32, field_bits = 12, field_values = 1 << field_bits;

    int size; ///< of the payload, without its CRC
    int number;
};

/// Reads a coded header that is too weak for the decoder, by what the packets before it make
/// likely: the same size as the last, or the next number.
///
/// The code and the header's CRC are linear, so each codeword is the sum of one for its size and
/// one for its number. That makes it cheap to try thousands.
class HeaderGuesser
{
public:
    static constexpr int coded_bits = ChannelCode::coded_size(PacketHeader::bits);
    using Word = std::array<std::uint8_t, (coded_bits + 7) / 8>; ///< lowest bit first

    HeaderGuesser(bool scrambled, int crc_bytes);

    /// The header of the last packet that was delivered, if it still says anything of the next.
    void remember(std::optional<PacketHeader> header) { d_last = header; }
    Word codeword(PacketHeader header) const;

    /// From coded_bits ratios. Empty unless a header explains them better than random bits do.
    std::optional<PacketHeader> guess(const float* ratios);
    /// The number of a packet whose size its CRC has proved. Empty if there is a rival.
    std::optional<int> best_number(const float* ratios, int size);

private:
    struct Best {
        PacketHeader header;
        float score; // the log of its prior times its likelihood ratio against random bits
    };

    void tabulate(const float* ratios);
    float score(PacketHeader header) const;
    void consider(PacketHeader header, Best& best) const;

    int d_crc_bytes;
    std::vector<Word> d_by_size, d_by_number;
    std::optional<PacketHeader> d_last;
    std::array<std::array<float, 256>, std::tuple_size_v<Word>> d_scores{}; // of each byte's values
};

} // namespace gr::chantrack
