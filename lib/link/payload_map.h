// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link/packet_codec.h"

namespace gr::chantrack {

/// Which OFDM symbol of a packet holds which of its bytes, for the tags that go with them.
/// Symbols count from the first sync word. The code spreads a byte over the whole payload, so
/// with it the bytes are shared out in proportion.
class PayloadMap
{
public:
    explicit PayloadMap(const PacketFormat& format)
        : d_cycle(format.carriers, format.sync_words),
          d_codec(format, d_cycle),
          d_sync_words(static_cast<int>(format.sync_words.size()) + format.transmitters() - 1),
          d_streams(format.streams())
    {
    }

    /// In a payload of `size` bytes.
    int symbol_of(int byte, int size) const
    {
        const int header = d_codec.header_symbols();
        const int point = byte * d_codec.payload_points(size) / (size + crc_bytes);
        return d_sync_words + header + d_cycle.symbols_for(header, point + 1, d_streams) - 1;
    }

    /// The first byte for the sync words and the header, and the last for the CRC.
    int first_byte_of(int symbol, int size) const
    {
        int points = 0;
        for (int earlier = d_codec.header_symbols(); earlier < symbol - d_sync_words; ++earlier)
            points += d_streams * d_cycle.data(earlier).size();
        return std::min(points * (size + crc_bytes) / d_codec.payload_points(size), size - 1);
    }

private:
    static constexpr int crc_bytes = sizeof(std::uint32_t);

    CarrierCycle d_cycle;
    PacketCodec d_codec;
    int d_sync_words, d_streams;
};

} // namespace gr::chantrack
