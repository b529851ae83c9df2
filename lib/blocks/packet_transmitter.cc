// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/messages.h"
#include "blocks/queued_block.h"
#include "link/packet_encoder.h"

#include <gnuradio/chantrack/packet_blocks.h>

namespace gr::chantrack {
namespace {

class packet_transmitter_impl final : public packet_transmitter, public QueuedBlock
{
public:
    packet_transmitter_impl(const PacketFormat& format, const std::string& key, int streams)
        : gr::block("packet_transmitter", io_signature::make(streams, streams, streams),
                    complex_ports(1, 1)),
          d_encoder(format),
          d_key(pmt::intern(key)),
          d_from_pdus(streams == 0)
    {
        // With no handler, PDUs wait in the port's queue until there is room for their samples.
        message_port_register_in(keys().pdus);
    }

private:
    bool fits(std::int64_t size)
    {
        const bool fits = size >= 1 && size <= PacketFormat::max_bytes;
        if (!fits)
            d_size_warning.log(*d_logger,
                               text("Dropped a packet of ", size, " bytes. A packet holds 1 to ",
                                    PacketFormat::max_bytes, "."));
        return fits;
    }

    void on_tag(const tag_t& tag) override
    {
        if (tag.key != d_key) {
            d_tags.push_back(tag);
            return;
        }
        if (!d_payload.empty())
            d_tag_warning.log(*d_logger,
                              "Dropped a packet that had fewer bytes than its length tag said.");
        d_payload.clear();
        d_left = std::max<std::int64_t>(length_of(tag), 0);
        d_sending = fits(length_of(tag));
    }

    int take(const void* items, int count) override
    {
        if (d_left == 0) {
            d_tag_warning.log(
                *d_logger,
                text("Dropped bytes that no length tag '", pmt::symbol_to_string(d_key),
                     "' covers. Is packet_length_tag_key the key of the stream's tags?"));
            d_tags.clear();
            return count;
        }
        count = static_cast<int>(std::min<std::int64_t>(count, d_left));
        d_left -= count;
        const auto* bytes = static_cast<const std::uint8_t*>(items);
        if (!d_sending) {
            d_tags.clear();
            return count;
        }
        d_payload.insert(d_payload.end(), bytes, bytes + count);
        if (d_left == 0)
            send();
        return count;
    }

    bool give() override
    {
        const pmt::pmt_t message = d_from_pdus ? delete_head_nowait(keys().pdus) : pmt::pmt_t();
        if (!message)
            return false;
        if (!pmt::is_pair(message) || !pmt::is_u8vector(pmt::cdr(message))) {
            d_tag_warning.log(*d_logger, "Dropped a message that is no PDU of bytes.");
        } else if (fits(static_cast<std::int64_t>(pmt::length(pmt::cdr(message))))) {
            d_payload = pmt::u8vector_elements(pmt::cdr(message));
            for (auto rest = pmt::car(message); pmt::is_pair(rest); rest = pmt::cdr(rest))
                if (const auto item = pmt::car(rest); pmt::is_pair(item) && pmt::car(item) != d_key)
                    output().tag(pmt::car(item), pmt::cdr(item));
            send();
        }
        return true;
    }

    void send()
    {
        const std::vector<cfloat>& samples = d_encoder.encode(d_payload);
        output().tag(d_key, pmt::from_long(static_cast<long>(samples.size())));
        for (const tag_t& tag : d_tags)
            output().tag(tag);
        std::copy(samples.begin(), samples.end(), output().append<cfloat>(samples.size()));
        d_tags.clear();
        d_payload.clear();
    }

    PacketEncoder d_encoder;
    pmt::pmt_t d_key;
    bool d_from_pdus, d_sending = false;
    std::int64_t d_left = 0;
    Bytes d_payload;
    std::vector<tag_t> d_tags;
    Warning d_size_warning, d_tag_warning;
};

} // namespace

packet_transmitter::sptr packet_transmitter::make(const PacketFormat& format,
                                                  const std::string& length_tag_key, bool pdu_input)
{
    require(!length_tag_key.empty(), "packet_length_tag_key is empty");
    return gnuradio::make_block_sptr<packet_transmitter_impl>(format, length_tag_key,
                                                              pdu_input ? 0 : 1);
}

} // namespace gr::chantrack
