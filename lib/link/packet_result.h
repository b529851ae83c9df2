// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/antennas.h"
#include "detect/estimate.h"
#include "link/packet_codec.h"

#include <gnuradio/chantrack/track.h>

namespace gr::chantrack {

/// What became of one packet, or of something that looked like one.
struct PacketResult {
    enum class Outcome { delivered, no_preamble, out_of_range, header, crc, cut_off };
    /// What the second pass did for a packet that failed the first.
    enum class Retry { none, skipped, failed, saved };

    explicit PacketResult(const Band& band) : first_estimate(band) {}

    Outcome outcome = Outcome::no_preamble;
    std::int64_t start = 0; ///< index of its first sample
    int length = 0;         ///< samples that were read
    double offset = 0;      ///< carrier spacings, as the sync words gave it
    TrackerStatus status;
    double header_snr_db = 0; ///< before any decision on the payload
    Retry retry = Retry::none;
    std::optional<int> number; ///< empty if the header was too weak to show it
    Bytes payload;

    Estimate first_estimate;    ///< of the payload's first symbol
    PacketCodec::Points points; ///< of the payload
    /// Of each antenna, from `start` on. At the end of a stream they may be fewer than `length`.
    PerAntenna<const cfloat*> samples{};
    int sample_count = 0;
};

} // namespace gr::chantrack
