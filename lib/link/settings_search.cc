// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/settings_search.h"

#include "base/check.h"
#include "link/packet_decoder.h"

namespace gr::chantrack {
namespace {

using Outcome = PacketDecoder::Outcome;

/// Packets that each setting is tried on, since some may be in a fade.
constexpr int tries = 3;

enum class Progress { none, header, packet };

Progress try_settings(const std::vector<cfloat>& samples, const PacketFormat& format,
                      double max_offset)
try {
    PacketDecoder decoder(format, {}, max_offset, false);
    decoder.set_effort(0);
    decoder.feed(samples.data(), samples.size());
    decoder.close();
    Progress progress = Progress::none;
    for (int tried = 0; tried < tries;) {
        const PacketDecoder::Result* result = decoder.next();
        if (result == nullptr)
            break;
        if (result->outcome == Outcome::delivered)
            return Progress::packet;
        progress = result->outcome == Outcome::crc ? Progress::header : progress;
        tried += result->length > 0 ? 1 : 0;
    }
    return progress;
} catch (const std::invalid_argument&) { // the plan has no room for such a header
    return Progress::none;
}

std::string differences(const PacketFormat& found, const PacketFormat& set)
{
    std::string list;
    const auto add = [&list](bool differs, const char* name, const auto& value) {
        list += differs ? text(list.empty() ? "" : ", ", name, "=", value) : "";
    };
    add(found.scramble_bits != set.scramble_bits, "scramble_bits",
        found.scramble_bits ? "True" : "False");
    add(found.fec != set.fec, "fec", found.fec ? "True" : "False");
    add(found.bps_header != set.bps_header, "bps_header", found.bps_header);
    add(found.bps_payload != set.bps_payload, "bps_payload", found.bps_payload);
    return list.empty()
               ? list
               : text("The sender has other settings: its packets decode with ", list, ".");
}

} // namespace

std::string find_other_settings(const std::vector<cfloat>& samples, const PacketFormat& format,
                                double max_offset)
{
    for (const unsigned changes : {0U, 1U, 2U, 3U, 4U, 5U, 6U, 7U}) {
        PacketFormat other = format;
        other.scramble_bits = format.scramble_bits != ((changes & 1U) != 0);
        other.fec = format.fec != ((changes & 2U) != 0);
        other.bps_header = (changes & 4U) == 0 ? format.bps_header : format.bps_header == 1 ? 2 : 1;
        Progress progress = try_settings(samples, other, max_offset);
        for (const int bits : {1, 2, 3, 4, 6, 8})
            if (progress == Progress::header && bits != format.bps_payload) {
                other.bps_payload = bits;
                progress = std::max(progress, try_settings(samples, other, max_offset));
            }
        if (progress == Progress::packet)
            return differences(other, format);
    }
    return {};
}

} // namespace gr::chantrack
