// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/messages.h"
#include "blocks/queued_block.h"
#include "link/packet_encoder.h"
#include "link/payload_map.h"

#include <gnuradio/chantrack/packet_blocks.h>
#include <gnuradio/prefs.h>

namespace gr::chantrack {
namespace {

/// At most 256 MiB of payload, unless the user has allowed GNU Radio's own queues more.
std::size_t most_waiting_pdus()
{
    constexpr long most = 1 << 16;
    return std::max(most, gr::prefs::singleton()->get_long("DEFAULT", "max_messages", 0));
}

/// Python's None arrives as a null pointer.
bool is_cons(const pmt::pmt_t& value) { return value && pmt::is_pair(value); }

bool is_byte_pdu(const pmt::pmt_t& message)
{
    return is_cons(message) && pmt::cdr(message) && pmt::is_u8vector(pmt::cdr(message));
}

bool can_be_tag(const pmt::pmt_t& item)
{
    return is_cons(item) && pmt::car(item) && pmt::is_symbol(pmt::car(item)) && pmt::cdr(item);
}

class packet_transmitter_impl final : public packet_transmitter, public QueuedBlock
{
public:
    packet_transmitter_impl(const PacketFormat& format, const std::string& key, int streams)
        : gr::block("packet_transmitter", io_signature::make(streams, streams, streams),
                    complex_ports(format.transmitters(), format.transmitters())),
          d_encoder(format),
          d_map(format),
          d_key(pmt::intern(key))
    {
        message_port_register_in(keys().pdus);
        // The port's own queue sheds one message a turn, which a quick sender outruns.
        if (streams == 0)
            set_msg_handler(keys().pdus, [this](const pmt::pmt_t& message) { on_pdu(message); });
    }

private:
    bool fits(std::int64_t size)
    {
        const bool fits = size >= 1 && size <= d_encoder.largest_payload();
        if (!fits)
            d_size_warning.log(*d_logger, text("Dropped a packet of ", size,
                                               " bytes. With this header, a packet holds 1 to ",
                                               d_encoder.largest_payload(), "."));
        return fits;
    }

    void on_tag(const tag_t& tag) override
    {
        if (tag.key != d_key) {
            d_waiting.push(tag, position());
            return;
        }
        if (!d_payload.empty())
            d_tag_warning.log(*d_logger,
                              "Dropped a packet that had fewer bytes than its length tag said.");
        d_payload.clear();
        d_first_byte = position();
        d_waiting.drop_before(d_first_byte);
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
            return count;
        }
        count = static_cast<int>(std::min<std::int64_t>(count, d_left));
        d_left -= count;
        if (!d_sending)
            return count;
        const auto* bytes = static_cast<const std::uint8_t*>(items);
        d_payload.insert(d_payload.end(), bytes, bytes + count);
        if (d_left == 0)
            send();
        return count;
    }

    void on_pdu(const pmt::pmt_t& message)
    {
        if (!is_byte_pdu(message)) {
            d_tag_warning.log(*d_logger, "Dropped a message that is no PDU of bytes.");
            return;
        }
        if (d_pdus.size() == d_most_pdus) {
            d_pdus.pop_front();
            d_queue_warning.log(*d_logger,
                                "Dropped the oldest PDU: they come faster than they are sent.");
        }
        d_pdus.push_back(message);
    }

    bool give() override
    {
        if (d_pdus.empty())
            return false;
        const pmt::pmt_t pdu = std::move(d_pdus.front());
        d_pdus.pop_front();
        if (fits(static_cast<std::int64_t>(pmt::length(pmt::cdr(pdu))))) {
            d_payload = pmt::u8vector_elements(pmt::cdr(pdu));
            tag_metadata(pmt::car(pdu));
            send();
        }
        return true;
    }

    void tag_metadata(pmt::pmt_t rest)
    {
        // The count also ends a list that leads back to itself.
        for (std::size_t n = 0; n < WaitingTags::capacity && is_cons(rest); ++n) {
            const pmt::pmt_t item = pmt::car(rest);
            if (!can_be_tag(item))
                d_metadata_warning.log(*d_logger, "Left out an entry of a PDU's metadata that "
                                                  "cannot be a tag. Keys must be symbols.");
            else if (pmt::car(item) != d_key)
                tag_all(pmt::car(item), pmt::cdr(item));
            rest = pmt::cdr(rest);
        }
    }

    /// As in the stock transmitter, a tag on the first byte opens the burst, and any other goes to
    /// the symbol of its byte.
    void send()
    {
        d_encoder.encode(d_payload);
        const std::vector<cfloat>& samples = d_encoder.samples(0);
        tag_all(d_key, pmt::from_long(static_cast<long>(samples.size())));
        d_waiting.release_before(INT64_MAX, [this](const tag_t& tag, std::int64_t place) {
            const auto byte = static_cast<int>(place - d_first_byte);
            const std::uint64_t symbol =
                byte == 0 ? 0 : d_map.symbol_of(byte, static_cast<int>(d_payload.size()));
            tag_all(tag, symbol * d_encoder.symbol_len());
        });
        std::copy(samples.begin(), samples.end(), output().append<cfloat>(samples.size()));
        if (connected(1)) {
            const std::vector<cfloat>& second = d_encoder.samples(1);
            std::copy(second.begin(), second.end(), output(1).append<cfloat>(second.size()));
        }
        d_payload.clear();
    }

    PacketEncoder d_encoder;
    PayloadMap d_map;
    pmt::pmt_t d_key;
    bool d_sending = false;
    std::int64_t d_first_byte = 0, d_left = 0;
    Bytes d_payload;
    WaitingTags d_waiting;
    std::deque<pmt::pmt_t> d_pdus;
    std::size_t d_most_pdus = most_waiting_pdus();
    Warning d_size_warning, d_tag_warning, d_metadata_warning, d_queue_warning;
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
