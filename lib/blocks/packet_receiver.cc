// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/packet_advice.h"
#include "blocks/queued_block.h"
#include "blocks/source_tags.h"
#include "link/packet_decoder.h"
#include "link/payload_map.h"

#include <gnuradio/chantrack/packet_blocks.h>

#include <atomic>

namespace gr::chantrack {
namespace {

using Outcome = PacketDecoder::Outcome;
using Retry = PacketDecoder::Retry;

TrackerStatus unknown_status()
{
    TrackerStatus status;
    status.snr_db = status.doppler = status.carrier_offset =
        std::numeric_limits<double>::quiet_NaN();
    return status;
}

class packet_receiver_impl final : public packet_receiver, public QueuedBlock
{
public:
    packet_receiver_impl(const PacketFormat& format, const TrackerConfig& config,
                         const std::string& length_key, const std::string& number_key,
                         double max_offset, bool log_packets, bool clean)
        : gr::block("packet_receiver", complex_ports(config.antennas, config.antennas),
                    io_signature::make(1, 1, 1)),
          d_decoder(format, config, max_offset, clean),
          d_advice(d_decoder, format, max_offset, d_logger),
          d_map(format),
          d_source(config.samp_rate, d_logger),
          d_told_rate(config.samp_rate),
          d_length_key(pmt::intern(length_key)),
          d_number_key(number_key.empty() ? pmt::pmt_t() : pmt::intern(number_key)),
          d_log_packets(log_packets)
    {
        message_port_register_out(keys().pdus);
        message_port_register_out(keys().status);
    }

    void configure(const TrackerConfig& config) override
    {
        auto tracker = d_decoder.prepare(config);
        const gr::thread::scoped_lock lock(d_setlock);
        d_decoder.replace(std::move(tracker), config);
        d_told_rate = config.samp_rate;
    }

    std::map<std::string, std::uint64_t> counts() const override
    {
        const auto count = [this](Outcome outcome) {
            return d_counts[static_cast<int>(outcome)].load();
        };
        return {{"delivered", count(Outcome::delivered)},
                {"no_preamble", count(Outcome::no_preamble) + count(Outcome::out_of_range)},
                {"header", count(Outcome::header)},
                {"crc", count(Outcome::crc) + count(Outcome::cut_off)},
                {"overflow", d_gaps.load()}};
    }

    void set_effort(std::optional<double> effort) override
    {
        require_range("effort", effort.value_or(0), 0, 1e6);
        const gr::thread::scoped_lock lock(d_setlock);
        d_decoder.set_effort(effort);
    }

    void set_threads(int threads) override
    {
        require_range("threads", threads, 1, RetryLedger::feedback_delay);
        const gr::thread::scoped_lock lock(d_setlock);
        d_decoder.set_threads(threads);
    }

    std::map<std::string, std::uint64_t> retries() const override
    {
        const auto count = [this](Retry retry) {
            return d_retries[static_cast<int>(retry)].load();
        };
        return {{"saved", count(Retry::saved)},
                {"failed", count(Retry::failed)},
                {"skipped", count(Retry::skipped)}};
    }

    void set_csi(bool csi) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_csi = csi;
    }

    std::string diagnosis() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_advice.cause();
    }

private:
    static constexpr std::int64_t samples_between_reports = 1 << 14;
    /// With no packet for so long, the band is reported by itself.
    static constexpr std::int64_t idle_samples = 1 << 18;

    /// For another thread's packet, before the scheduler may bring new input.
    static constexpr std::chrono::microseconds patience{200};

    void on_tag(const tag_t& tag) override
    {
        d_source.note(tag);
        const auto own = {d_length_key,   d_number_key,   d_shift_key,          keys().snr_db,
                          keys().doppler, keys().rx_time, keys().carrier_offset};
        if (d_csi && (tag.key == d_channel_key || tag.key == d_power_key))
            return;
        if (std::find(own.begin(), own.end(), tag.key) == own.end())
            d_waiting.push(tag, position());
    }

    int take(const void* items, int count) override
    {
        const std::int64_t index = position();
        if (const auto change = d_source.change(index); change != SourceTags::Change::none)
            interrupt(change);
        d_source.apply(index);
        count = until_report(index, std::min(count, 4096)); // what the first-level cache holds
        const auto* samples = static_cast<const cfloat*>(items);
        const cfloat* first = pick_antenna(samples, count, 0, d_decoder.stores().size(), d_first);
        if (d_advice.listen(first, count, d_source.rate()) ||
            (report_due(index) && index >= std::max<std::int64_t>(d_next_report, 0) + idle_samples))
            report_idle();
        d_decoder.feed(samples, count);
        return count;
    }

    /// A gap counts once, whether it cut a packet or swallowed some whole.
    void interrupt(SourceTags::Change change)
    {
        d_at_gap = change == SourceTags::Change::gap;
        d_gaps += d_at_gap ? 1 : 0;
        d_decoder.close();
        while (give()) {
        }
        d_decoder.restart(change == SourceTags::Change::retune);
    }

    void finish() override
    {
        interrupt(SourceTags::Change::none);
        if (d_advice.conclude(d_source.rate()))
            report_idle();
        d_source.forget_time();
        d_waiting.clear();
    }

    bool give() override { return pass_on(d_decoder.next()); }
    bool working() const override { return d_decoder.working(); }
    void await() override { pass_on(d_decoder.next(patience)); }

    bool pass_on(const PacketDecoder::Result* result)
    {
        if (result == nullptr)
            return false;
        if (result->outcome != Outcome::cut_off || !d_at_gap)
            ++d_counts[static_cast<int>(result->outcome)];
        ++d_retries[static_cast<int>(result->retry)];
        TrackerStatus status = result->status;
        status.doppler *= d_source.rate() / d_told_rate;
        status.carrier_offset =
            (status.carrier_offset / d_told_rate + result->offset / d_decoder.band().fft_len()) *
            d_source.rate();
        if (result->outcome == Outcome::delivered)
            send(*result, status);
        d_advice.note(*result);
        if (d_log_packets)
            log(*result, status);
        if (result->length > 0 && result->start >= d_next_report && subscribed(keys().status))
            report(*result, status);
        return true;
    }

    bool subscribed(const pmt::pmt_t& port) { return !pmt::is_null(message_subscribers(port)); }

    /// The even number of carriers that the stock receiver reports. It seldom changes.
    const pmt::pmt_t& shift_value(double offset)
    {
        if (const int shift = 2 * nearest(offset / 2); shift != std::exchange(d_shift, shift))
            d_shift_value = pmt::from_long(shift);
        return d_shift_value;
    }

    /// Puts each tag of the packet's samples on the first byte of its symbol, and drops those
    /// before the packet, as the stock receiver does. Returns them as a PDU's metadata.
    pmt::pmt_t pass_tags(const PacketDecoder::Result& result, bool as_pdu)
    {
        // A tag on a burst's first sample must count, though paths and filters delay the signal.
        const std::int64_t first = result.start - d_decoder.band().cp_len() / 4 - 1;
        pmt::pmt_t meta = pmt::make_dict();
        d_waiting.drop_before(first);
        d_waiting.release_before(first + result.length, [&](const tag_t& tag, std::int64_t place) {
            const auto symbol = static_cast<int>((place - first) / d_decoder.band().symbol_len());
            output().tag(tag, d_map.first_byte_of(symbol, static_cast<int>(result.payload.size())));
            meta = as_pdu ? pmt::dict_add(meta, tag.key, tag.value) : meta;
        });
        return meta;
    }

    /// The mean over the packet's samples and the antennas, without DC or interference.
    double power_db(const PacketDecoder::Result& result) const
    {
        const int antennas = d_decoder.stores().size();
        double energy = 0;
        for (int a = 0; a < antennas; ++a)
            for (int i = 0; i < result.sample_count; ++i)
                energy += power(result.samples[a][i]);
        return decibels(energy / result.sample_count / antennas);
    }

    void send(const PacketDecoder::Result& result, const TrackerStatus& status)
    {
        const bool as_pdu = subscribed(keys().pdus);
        pmt::pmt_t meta = pass_tags(result, as_pdu);
        const auto add = [&](const pmt::pmt_t& key, const pmt::pmt_t& value) {
            output().tag(key, value);
            meta = as_pdu ? pmt::dict_add(meta, key, value) : meta;
        };
        output().tag(d_length_key, pmt::from_long(static_cast<long>(result.payload.size())));
        if (d_number_key) // programs count on the tag, so one that is unknown is -1
            add(d_number_key, pmt::from_long(result.number.value_or(-1)));
        add(d_shift_key, shift_value(result.offset));
        add(keys().snr_db, pmt::from_double(status.snr_db));
        add(keys().carrier_offset, pmt::from_double(status.carrier_offset));
        add(keys().doppler, pmt::from_double(status.doppler));
        if (d_csi) {
            add(d_channel_key, channel_rows(d_decoder.band(), result.first_estimate));
            add(d_power_key, pmt::from_double(power_db(result)));
        }
        if (const pmt::pmt_t time = d_source.time_at(result.start))
            add(keys().rx_time, time);
        std::copy(result.payload.begin(), result.payload.end(),
                  output().append<std::uint8_t>(result.payload.size()));
        if (as_pdu)
            message_port_pub(keys().pdus, pmt::cons(meta, pmt::init_u8vector(result.payload.size(),
                                                                             result.payload)));
    }

    void log(const PacketDecoder::Result& result, const TrackerStatus& status)
    {
        static const std::array names{"delivered",  "no preamble", "offset out of range",
                                      "bad header", "bad CRC",     "cut off"};
        d_logger->info("sample {}: {}, SNR {:.1f} dB, carrier offset {:.4g}", result.start,
                       names[static_cast<int>(result.outcome)], status.snr_db,
                       status.carrier_offset);
    }

    void report(const PacketDecoder::Result& result, const TrackerStatus& status)
    {
        d_next_report = result.start + samples_between_reports;
        d_last_status = status;
        const auto& points = result.points.values;
        publish(result.first_estimate, points.data(), std::min<std::size_t>(points.size(), 512));
    }

    /// While no packet comes: the figures of the last, and the band as it is now.
    void report_idle()
    {
        d_last_status.locked = false;
        if (subscribed(keys().status))
            publish(Estimate(d_decoder.band()), nullptr, 0);
    }

    void publish(const Estimate& estimate, const cfloat* points, std::size_t count)
    {
        pmt::pmt_t message = status_message(d_last_status, d_decoder.band(),
                                            d_decoder.noise_profile(), estimate, points, count);
        auto counted = counts();
        counted.merge(retries());
        for (const auto& [name, number] : counted)
            message = pmt::dict_add(message, pmt::intern(name), pmt::from_uint64(number));
        message_port_pub(keys().status,
                         with_input(message, d_decoder.store(), d_source.rate(), d_advice.cause()));
    }

    PacketDecoder d_decoder;
    PacketAdvice d_advice;
    std::vector<cfloat> d_first; // samples of the first antenna
    PayloadMap d_map;
    SourceTags d_source;
    WaitingTags d_waiting;
    double d_told_rate;
    pmt::pmt_t d_length_key, d_number_key;
    pmt::pmt_t d_shift_key = pmt::intern("ofdm_sync_carr_offset");
    int d_shift = 0;
    pmt::pmt_t d_shift_value = pmt::from_long(0);
    bool d_log_packets, d_csi = false;
    pmt::pmt_t d_channel_key = pmt::intern("channel"), d_power_key = pmt::intern("power_db");
    std::array<std::atomic<std::uint64_t>, 6> d_counts{};
    std::array<std::atomic<std::uint64_t>, 4> d_retries{};
    std::int64_t d_next_report = INT64_MIN;
    TrackerStatus d_last_status = unknown_status();
    std::atomic<std::uint64_t> d_gaps{0};
    bool d_at_gap = false;
};

} // namespace

packet_receiver::sptr packet_receiver::make(const PacketFormat& format, const TrackerConfig& config,
                                            const std::string& length_tag_key,
                                            const std::string& number_tag_key, double max_offset,
                                            bool log_packets, bool clean)
{
    require(!length_tag_key.empty(), "packet_length_tag_key is empty");
    require_range("antennas", config.antennas, 1, max_antennas);
    return gnuradio::make_block_sptr<packet_receiver_impl>(
        format, config, length_tag_key, number_tag_key, max_offset, log_packets, clean);
}

} // namespace gr::chantrack
