// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "link/packet_decoder.h"
#include "link/readers.h"

namespace gr::chantrack {

struct PacketReader::Parts {
    Parts(const PacketFormat& format, const TrackerConfig& config, double max_offset)
        : decoder(format, config, max_offset, true),
          cycle(format.carriers, format.sync_words),
          codec(format, cycle)
    {
    }

    PacketDecoder decoder;
    CarrierCycle cycle;
    PacketCodec codec;
};

PacketReader::PacketReader(const PacketFormat& format, const TrackerConfig& config,
                           double max_offset, double effort)
    : d_parts(std::make_shared<Parts>(format, config, max_offset))
{
    require_range("effort", effort, 0, 1e6);
    d_parts->decoder.set_effort(effort);
}

std::vector<PacketReader::Packet> PacketReader::read(const gr_complex* samples, std::size_t count,
                                                     bool last)
{
    using Outcome = PacketDecoder::Outcome;
    constexpr std::size_t piece = 4096; // what the first-level cache holds
    PacketDecoder& decoder = d_parts->decoder;
    std::vector<Packet> packets;
    const auto collect = [&] {
        while (const PacketDecoder::Result* result = decoder.next()) {
            const bool delivered = result->outcome == Outcome::delivered;
            if (delivered || result->outcome == Outcome::crc)
                packets.push_back({result->start, result->length, delivered,
                                   delivered ? result->payload : Bytes(), result->points.values,
                                   result->status});
        }
    };
    for (std::size_t done = 0; done < count; done += piece) {
        decoder.feed(samples + done * decoder.stores().size(), std::min(piece, count - done));
        collect();
    }
    if (last) {
        decoder.close();
        collect();
        decoder.restart(false);
    }
    return packets;
}

std::vector<gr_complex> PacketReader::constellation() const
{
    const Constellation& points = d_parts->codec.payload_constellation();
    std::vector<gr_complex> all(std::size_t{1} << points.bits());
    for (unsigned label = 0; label < all.size(); ++label)
        all[label] = points.point(label);
    return all;
}

std::vector<unsigned> PacketReader::labels(const std::vector<std::uint8_t>& payload)
{
    PacketCodec& codec = d_parts->codec;
    const auto size = static_cast<int>(payload.size());
    require_range("the payload's size", size, 1, codec.largest_payload());
    std::vector<unsigned> all;
    codec.encode(payload, all);
    return {all.end() - codec.payload_points(size), all.end()};
}

} // namespace gr::chantrack
