// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link/carrier_cycle.h"
#include "link/header_guesser.h"

#include <gnuradio/digital/packet_header_ofdm.h>

#include <optional>

namespace gr::chantrack {

using Bytes = std::vector<std::uint8_t>;

/// Between a packet's bytes and the labels of its points.
class PacketCodec
{
public:
    using Header = PacketHeader;

    /// Equalized points with the variances of their errors.
    struct Points {
        std::vector<cfloat> values;
        std::vector<float> variances;
    };

    PacketCodec(const PacketFormat& format, const CarrierCycle& cycle);

    const Constellation& header_constellation() const { return d_header_points; }
    const Constellation& payload_constellation() const { return d_payload_points; }
    int header_symbols() const { return d_header_symbols; }
    int header_points() const { return d_header_count; }
    /// The most bytes that the header can count.
    int largest_payload() const;
    int payload_points(int size) const;

    /// Appends the header's labels, then the payload's. Packets are numbered as they come.
    void encode(const Bytes& payload, std::vector<unsigned>& labels);
    std::optional<Header> decode_header(const Points& points);
    /// False if the CRC fails.
    bool decode_payload(const Points& points, int size, Bytes& payload);

    // For the second pass. Ratios come a point at a time, with a label's lowest bit first.
    bool coded() const { return d_payload_code.has_value(); }
    /// As decode_payload. With a code, `extrinsic` gets what all other bits say of each.
    bool decode_payload(const Points& points, int size, Bytes& payload,
                        std::vector<float>& extrinsic);
    /// Lets the next guesses lean on a packet that was delivered, or on none.
    void remember(std::optional<Header> header);
    /// For a coded header that does not decode. See HeaderGuesser.
    std::optional<Header> guess_header(const Points& points);
    /// For a coded header whose size the payload's CRC has proved.
    std::optional<int> best_number(const Points& points, int size);
    /// Those of a coded header that is known.
    void header_ratios(Header header, std::vector<float>& ratios);

private:
    static constexpr int header_bits = Header::bits;

    HeaderGuesser& guesser();
    void set_header_ratios(const Points& points);
    bool check(int size, Bytes& payload) const;
    std::optional<Header> parse_header();
    std::optional<Header> mend_header(const Points& points);
    void set_labels(const Points& points, const Constellation& constellation);
    void set_ratios(const Points& points, const Constellation& constellation);
    void scramble(Bytes& bytes) const;

    Constellation d_header_points, d_payload_points;
    int d_header_symbols, d_header_count = 0;
    digital::packet_header_ofdm::sptr d_header;
    std::optional<ChannelCode> d_header_code, d_payload_code;
    bool d_scrambled;
    std::optional<HeaderGuesser> d_guesser; // made on first use, since a sender needs none
    Bytes d_mask, d_bytes, d_bits, d_coded;
    std::vector<float> d_ratios;
    std::vector<tag_t> d_fields;
};

} // namespace gr::chantrack
