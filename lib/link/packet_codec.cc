// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/packet_codec.h"

#include "base/check.h"

#include <gnuradio/digital/constellation.h>
#include <gnuradio/digital/lfsr.h>

#include <boost/crc.hpp>

namespace gr::chantrack {
namespace {

constexpr int crc_bytes = 4;
constexpr int max_bytes = PacketFormat::max_bytes + crc_bytes;

/// gr-digital's own points where it has them. Its QPSK has magnitude 2.
std::vector<cfloat> points_for(const char* name, int bits)
{
    require((bits >= 1 && bits <= 4) || bits == 6 || bits == 8, name, " is ", bits,
            ", but must be 1, 2, 3, 4, 6 or 8");
    if (bits == 1)
        return digital::constellation_bpsk::make()->points();
    if (bits == 2)
        return digital::constellation_qpsk::make()->points();
    if (bits == 3)
        return digital::constellation_8psk::make()->points();
    return constellation_points(text("qam", 1 << bits));
}

int groups(int count, int size) { return (count + size - 1) / size; }

/// Regroups values of `from` bits into `count` of `to` bits, least significant bit first, and
/// puts them in `out` from index `at`.
template <typename To>
void repack(const Bytes& in, int from, int count, int to, std::vector<To>& out, std::size_t at = 0)
{
    out.resize(at + count);
    const std::uint8_t *next = in.data(), *end = next + in.size();
    To* made = out.data() + at;
    unsigned pool = 0;
    for (int held = 0; count-- > 0; held -= to, pool >>= to) {
        for (; held < to; held += from)
            pool |= next < end ? unsigned{*next++} << held : 0U;
        *made++ = static_cast<To>(pool & ((1U << to) - 1));
    }
}

/// The same into bytes, for a width that divides them.
template <int from>
void pack(const std::uint8_t* in, Bytes& out)
{
    for (std::uint8_t& byte : out) {
        unsigned pool = 0;
        for (int held = 0; held < 8; held += from)
            pool |= unsigned{*in++} << held;
        byte = static_cast<std::uint8_t>(pool);
    }
}

void pack(const Bytes& in, int from, int count, Bytes& out)
{
    out.resize(count);
    if (from == 1)
        pack<1>(in.data(), out);
    else if (from == 2)
        pack<2>(in.data(), out);
    else
        repack(in, from, count, 8, out);
}

std::uint32_t checksum(const Bytes& bytes, int size)
{
    boost::crc_32_type crc;
    crc.process_bytes(bytes.data(), size);
    return crc.checksum();
}

} // namespace

PacketCodec::PacketCodec(const PacketFormat& format, const CarrierCycle& cycle)
    : d_header_points(points_for("bps_header", format.bps_header)),
      d_payload_points(points_for("bps_payload", format.bps_payload)),
      d_header_symbols(format.fec
                           ? cycle.symbols_for(
                                 0, groups(ChannelCode::coded_size(header_bits), format.bps_header))
                           : 1),
      d_scrambled(format.scramble_bits),
      d_mask(max_bytes)
{
    for (int symbol = 0; symbol < d_header_symbols; ++symbol)
        d_header_count += cycle.data(symbol).size();
    require(largest_payload() > 0, "occupied_carriers has too few carriers for a header");
    // Eight bits a payload point make the header's parser give its length in bytes.
    d_header = digital::packet_header_ofdm::make(
        {std::vector<int>(format.fec ? header_bits : d_header_count)}, 1, "size", "symbols",
        "number", format.fec ? 1 : format.bps_header, 8, format.scramble_bits);
    if (format.fec) {
        d_header_code.emplace(header_bits);
        d_payload_code.emplace(8 * max_bytes);
    }
    digital::lfsr scrambler(0x8a, format.scramble_bits ? 0x7f : 0, 7);
    for (auto& byte : d_mask)
        for (unsigned bit = 0; bit < 8; ++bit)
            byte |= scrambler.next_bit() << bit;
}

int PacketCodec::largest_payload() const
{
    constexpr int length_bits = 12; // they come first, and a short header is cut off anywhere
    return (1 << std::min(d_header_count * d_header_points.bits(), length_bits)) - 1 - crc_bytes;
}

int PacketCodec::payload_points(int size) const
{
    const int bits = 8 * (size + crc_bytes);
    return groups(d_payload_code ? ChannelCode::coded_size(bits) : bits, d_payload_points.bits());
}

void PacketCodec::scramble(Bytes& bytes) const
{
    std::transform(bytes.begin(), bytes.end(), d_mask.begin(), bytes.begin(), std::bit_xor<>());
}

void PacketCodec::encode(const Bytes& payload, std::vector<unsigned>& labels)
{
    const int size = static_cast<int>(payload.size());
    d_bits.resize(d_header->header_len());
    d_header->header_formatter(size + crc_bytes, d_bits.data(), {});
    if (d_header_code) { // what room is left repeats the start
        d_header_code->encode(d_bits, d_coded);
        for (int i = 0; static_cast<int>(d_coded.size()) < d_header_count * d_header_points.bits();
             ++i)
            d_coded.push_back(d_coded[i]);
        repack(d_coded, 1, d_header_count, d_header_points.bits(), labels, labels.size());
    } else {
        labels.insert(labels.end(), d_bits.begin(), d_bits.end());
    }

    d_bytes = payload;
    const std::uint32_t crc = checksum(payload, size);
    for (unsigned shift = 0; shift < 32; shift += 8)
        d_bytes.push_back(static_cast<std::uint8_t>(crc >> shift));
    scramble(d_bytes);
    if (d_payload_code) {
        repack(d_bytes, 8, 8 * (size + crc_bytes), 1, d_bits);
        d_payload_code->encode(d_bits, d_coded);
    }
    repack(d_payload_code ? d_coded : d_bytes, d_payload_code ? 1 : 8, payload_points(size),
           d_payload_points.bits(), labels, labels.size());
}

void PacketCodec::set_labels(const Points& points, const Constellation& constellation)
{
    d_bits.resize(points.values.size());
    constellation.labels(points.values.data(), static_cast<int>(d_bits.size()), d_bits.data());
}

void PacketCodec::set_ratios(const Points& points, const Constellation& constellation)
{
    d_ratios.resize(points.values.size() * constellation.bits());
    constellation.ratios(points.values.data(), points.variances.data(),
                         static_cast<int>(points.values.size()),
                         Constellation::BitOrder::lowest_first, d_ratios.data());
}

/// Adds the repeated bits to those that they repeat.
void PacketCodec::set_header_ratios(const Points& points)
{
    set_ratios(points, d_header_points);
    for (std::size_t i = HeaderGuesser::coded_bits; i < d_ratios.size(); ++i)
        d_ratios[i % HeaderGuesser::coded_bits] += d_ratios[i];
}

std::optional<PacketCodec::Header> PacketCodec::decode_header(const Points& points)
{
    if (d_header_code) {
        set_header_ratios(points);
        d_header_code->decode(d_ratios.data(), header_bits, d_bits);
        return parse_header();
    }
    set_labels(points, d_header_points);
    const auto header = parse_header();
    return header ? header : mend_header(points);
}

/// Tries the header with its few doubtful bits flipped. A wrong guess that passes the header's
/// short CRC lets no wrong payload through, since that has a CRC of its own.
std::optional<PacketCodec::Header> PacketCodec::mend_header(const Points& points)
{
    constexpr int tried = 3;
    constexpr float doubtful = 6;
    set_ratios(points, d_header_points);
    const int bits = d_header_points.bits();
    const auto end =
        d_ratios.begin() +
        std::min<std::ptrdiff_t>(header_bits, static_cast<std::ptrdiff_t>(d_ratios.size()));
    std::array<int, tried> places{};
    unsigned count = 0;
    for (; count < tried; ++count) {
        const auto weakest = std::min_element(
            d_ratios.begin(), end, [](float a, float b) { return std::abs(a) < std::abs(b); });
        if (std::abs(*weakest) > doubtful)
            break;
        places[count] = static_cast<int>(weakest - d_ratios.begin());
        *weakest = infinity_f;
    }
    for (unsigned step = 1; step < 1U << count; ++step) { // a Gray code: one flip for each pattern
        const int place = places[__builtin_ctz(step)];
        d_bits[place / bits] ^= 1U << (place % bits);
        if (const auto header = parse_header())
            return header;
    }
    return std::nullopt;
}

std::optional<PacketCodec::Header> PacketCodec::parse_header()
{
    d_fields.clear();
    if (!d_header->header_parser(d_bits.data(), d_fields))
        return std::nullopt;
    static const pmt::pmt_t number_key = pmt::intern("number");
    Header header{-1, 0};
    for (const auto& field : d_fields) {
        if (field.key == d_header->len_tag_key())
            header.size = static_cast<int>(pmt::to_long(field.value)) - crc_bytes;
        else if (field.key == number_key)
            header.number = static_cast<int>(pmt::to_long(field.value));
    }
    // An empty payload's CRC is zero, which is also what silence decodes to.
    return header.size > 0 && header.size <= PacketFormat::max_bytes ? std::optional(header)
                                                                     : std::nullopt;
}

bool PacketCodec::decode_payload(const Points& points, int size, Bytes& payload)
{
    const int total = size + crc_bytes;
    // Erased points all decide alike, and four bytes of ones are their own CRC.
    if (std::all_of(points.values.begin(), points.values.end(), [](cfloat x) { return x == 0.0F; }))
        return false;
    if (d_payload_code) {
        set_ratios(points, d_payload_points);
        d_payload_code->decode(d_ratios.data(), 8 * total, d_bits);
        pack(d_bits, 1, total, payload);
    } else {
        set_labels(points, d_payload_points);
        pack(d_bits, d_payload_points.bits(), total, payload);
    }
    return check(size, payload);
}

bool PacketCodec::decode_payload(const Points& points, int size, Bytes& payload,
                                 std::vector<float>& extrinsic)
{
    extrinsic.clear();
    if (!d_payload_code)
        return decode_payload(points, size, payload);
    const int total = size + crc_bytes;
    set_ratios(points, d_payload_points);
    std::swap(d_ratios, extrinsic);
    d_payload_code->decode_softly(extrinsic.data(), 8 * total, d_bits);
    std::fill(extrinsic.begin() + ChannelCode::coded_size(8 * total), extrinsic.end(), 0.0F);
    pack(d_bits, 1, total, payload);
    return check(size, payload);
}

HeaderGuesser& PacketCodec::guesser()
{
    return d_guesser ? *d_guesser : d_guesser.emplace(d_scrambled, crc_bytes);
}

void PacketCodec::remember(std::optional<Header> header)
{
    if (coded() && (header || d_guesser))
        guesser().remember(header);
}

std::optional<PacketCodec::Header> PacketCodec::guess_header(const Points& points)
{
    set_header_ratios(points);
    return guesser().guess(d_ratios.data());
}

std::optional<int> PacketCodec::best_number(const Points& points, int size)
{
    set_header_ratios(points);
    return guesser().best_number(d_ratios.data(), size);
}

void PacketCodec::header_ratios(Header header, std::vector<float>& ratios)
{
    constexpr float known = 20; // sure, yet a cell that is clear can still overrule it
    const HeaderGuesser::Word word = guesser().codeword(header);
    ratios.resize(std::size_t{1} * d_header_count * d_header_points.bits());
    for (std::size_t i = 0; i < ratios.size(); ++i) {
        const std::size_t bit = i % HeaderGuesser::coded_bits;
        ratios[i] = (word[bit / 8] >> bit % 8 & 1U) != 0 ? known : -known;
    }
}

/// Descrambles the payload, and takes its CRC off.
bool PacketCodec::check(int size, Bytes& payload) const
{
    scramble(payload);
    std::uint32_t crc = 0;
    for (int i = size + crc_bytes - 1; i >= size; --i)
        crc = (crc << 8U) | payload[i];
    payload.resize(size);
    return crc == checksum(payload, size);
}

} // namespace gr::chantrack
