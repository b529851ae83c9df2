// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// The receivers without a scheduler, a piece at a time. They are for the bindings, and no part of
// the installed interface.

#include <gnuradio/chantrack/packet_format.h>
#include <gnuradio/chantrack/track.h>

namespace gr::chantrack {

class TrackedStream;

/// track() on a format's frames.
class CHANTRACK_API FrameReader
{
public:
    FrameReader(const OfdmFormat& format, const TrackerConfig& config);

    /// Writes the rows that are ready. After the `last` samples those are all, and the next open a
    /// frame of a new channel.
    TrackSummary track(const gr_complex* samples, std::size_t count, bool last,
                       const TrackOutput& output);

private:
    std::shared_ptr<TrackedStream> d_tracker;
};

/// The packet receiver, with the points of the packets that fail too.
class CHANTRACK_API PacketReader
{
public:
    struct Packet {
        std::int64_t start; ///< among all samples that were fed
        int length;
        bool delivered;
        std::vector<std::uint8_t> payload;
        std::vector<gr_complex> points; ///< equalized, as far as the payload was read
        TrackerStatus status;
    };

    PacketReader(const PacketFormat& format, const TrackerConfig& config, double max_offset,
                 double effort);

    /// The packets that these samples complete, of those whose header was read. A gap follows the
    /// `last`.
    std::vector<Packet> read(const gr_complex* samples, std::size_t count, bool last);

    /// The points of a payload, indexed by label.
    std::vector<gr_complex> constellation() const;
    /// The labels that a sender gives a payload.
    std::vector<unsigned> labels(const std::vector<std::uint8_t>& payload);

private:
    struct Parts;
    std::shared_ptr<Parts> d_parts;
};

} // namespace gr::chantrack
