// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/packet_decoder.h"

namespace gr::chantrack {

PacketDecoder::PacketDecoder(const PacketFormat& format, const TrackerConfig& config,
                             double max_offset)
    : d_coded(format.fec),
      d_cycle(format.carriers, format.sync_words),
      d_codec(format, d_cycle),
      d_sync(training_plans(band(), format.sync_words)),
      d_tracker(make_tracker(band(), config, frames())),
      d_search(band(), format.sync_words, max_offset, middle_delay(band(), config)),
      d_store(d_search.reach(), band()),
      d_equalizer(band()),
      d_first_estimate(band()),
      d_symbol(band().symbol_len())
{
    restart(true);
}

void PacketDecoder::restart(bool retuned)
{
    d_store.restart(d_store.end(), retuned);
    d_search.move_to(d_store.end() - band().cp_len());
}

bool PacketDecoder::begin_packet(const PreambleSearch::Candidate& candidate)
{
    d_result.start = d_position = candidate.start;
    d_result.offset = candidate.offset;
    d_result.length = 0;
    d_result.status = {};
    d_result.header_snr_db = 0;
    if (candidate.kind != PreambleSearch::Candidate::found)
        return false;
    if (d_next_tracker)
        d_tracker = std::move(d_next_tracker);
    d_tracker->restart();
    d_popped = d_pushed = -static_cast<int>(d_sync.size());
    d_size = d_unlocked = 0;
    expect(d_codec.header_points());
    return d_reading = true;
}

void PacketDecoder::expect(int points)
{
    d_unread = d_wanted = points;
    d_points.values.clear();
    d_points.variances.clear();
}

bool PacketDecoder::read_symbol()
{
    const int length = band().symbol_len();
    // At the end of a stream, a symbol may lack as much as a prefix's worth of its echo.
    if (d_position + length > d_store.end() + (d_store.closed() ? band().cp_len() : 0))
        return false;
    derotate(d_store.at(d_position), length, d_result.offset / band().fft_len(),
             d_position - d_result.start, d_symbol.data());
    if (d_pushed < 0) {
        d_tracker->push(d_symbol.data(), d_sync.end()[d_pushed]);
    } else {
        const int count = std::min(d_cycle.data(d_pushed).size(), d_unread);
        const Constellation& points =
            d_size == 0 ? d_codec.header_constellation() : d_codec.payload_constellation();
        d_tracker->push(d_symbol.data(), d_cycle.plan(d_pushed, points, count));
        d_unread -= count;
    }
    ++d_pushed;
    d_position += length + d_tracker->take_slip();
    collect();
    if (d_unread == 0) {
        d_tracker->flush();
        collect();
    }
    return true;
}

void PacketDecoder::collect()
{
    while (const Estimate* estimate = d_tracker->pop()) {
        const int symbol = d_popped++;
        if (symbol < 0)
            continue;
        const CarrierList& list = d_cycle.data(symbol);
        const std::size_t at = d_points.values.size();
        d_points.values.resize(at + list.size());
        d_points.variances.resize(at + list.size());
        d_equalizer.run(*estimate, list, &d_points.values[at], &d_points.variances[at]);
        d_unlocked = estimate->locked ? 0 : d_unlocked + 1;
        if (symbol == d_codec.header_symbols())
            d_first_estimate = *estimate;
    }
}

TrackerStatus PacketDecoder::status() const
{
    return with_data_power(d_tracker->status(), d_codec.payload_constellation());
}

const PacketDecoder::Result* PacketDecoder::finish(Outcome outcome)
{
    d_tracker->flush();
    collect();
    d_result.outcome = outcome;
    d_result.status = status();
    d_result.length = static_cast<int>(d_position - d_result.start);
    d_reading = false;
    // Samples go missing without notice, and headers can lie: the next packet may well start
    // inside one that failed.
    d_search.move_to(outcome == Outcome::delivered
                         ? d_position - band().cp_len() - 2
                         : std::max(d_search.position(), d_result.start + band().symbol_len()));
    return &d_result;
}

const PacketDecoder::Result* PacketDecoder::next()
{
    if (!d_reading) {
        d_store.release(d_search.position() - d_search.reach());
        const auto candidate = d_search.next(d_store);
        if (!candidate)
            return nullptr;
        if (!begin_packet(*candidate)) {
            const bool far = candidate->kind == PreambleSearch::Candidate::out_of_range;
            d_result.outcome = far ? Outcome::out_of_range : Outcome::no_preamble;
            return &d_result;
        }
    }
    for (;;) {
        if (!read_symbol())
            return d_store.closed() ? finish(Outcome::cut_off) : nullptr;
        if (d_unlocked > (d_coded ? 200 : 8)) // the signal is gone, or the header lied
            return finish(Outcome::crc);
        if (d_unread > 0)
            continue;
        d_points.values.resize(d_wanted);
        if (d_size > 0)
            return finish(d_codec.decode_payload(d_points, d_size, d_result.payload)
                              ? Outcome::delivered
                              : Outcome::crc);
        d_result.header_snr_db = status().snr_db;
        const auto header = d_codec.decode_header(d_points);
        if (!header)
            return finish(Outcome::header);
        d_search.confirm();
        d_size = header->size;
        d_result.number = header->number;
        expect(d_codec.payload_points(d_size));
    }
}

bool PacketDecoder::clipped() const
{
    // The peak of an OFDM signal is reached once. A converter's limit is reached again and again.
    const auto length = std::min<std::int64_t>(d_result.length, d_store.end() - d_result.start);
    const float* first = as_floats(d_store.at(d_result.start));
    const float* last = first + 2 * std::max<std::int64_t>(length, 0);
    float peak = 0;
    for (const float* value = first; value < last; ++value)
        peak = std::max(peak, std::abs(*value));
    const auto count =
        std::count_if(first, last, [peak](float x) { return std::abs(x) > 0.995F * peak; });
    return count > 8 + length / 100;
}

} // namespace gr::chantrack
