// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/packet_decoder.h"

#include "base/check.h"
#include "sync/lone_antenna.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// With the code, a link near its limit lives on the second pass. Without, it saves few packets,
/// and gets about a twentieth of the receiver's time, unless there are several antennas to join.
constexpr double coded_effort = 8, uncoded_effort = 0.02;
/// Symbols in a row out of lock, after which the signal is gone or the header has lied. The code
/// bridges a long fade.
constexpr int most_unlocked = 8, most_unlocked_coded = 200;
/// An error under this share of the points' squared distance, at a level of 1, is a tenth of what
/// a symbol of another packet would leave.
constexpr float clear_variance = 1 / 60.0F;
/// The noise that the sync words and the header show is seldom low by more than this factor.
constexpr double noise_rise = 1.5;

WantedSignal wanted_signal(const PacketFormat& format, const Band& band, const PacketCodec& codec,
                           double max_offset)
{
    const double data_power = std::min(codec.header_constellation().mean_power(),
                                       codec.payload_constellation().mean_power());
    return {band, max_offset, pilot_boost(format.carriers.pilot_symbols, data_power)};
}

} // namespace

PacketDecoder::PacketDecoder(const PacketFormat& format, const TrackerConfig& config,
                             double max_offset, bool clean)
    : d_format(format),
      d_antennas(config.antennas),
      d_cycle(format.carriers, format.sync_words),
      d_codec(format, d_cycle),
      d_sync(sync_plans(band(), format, 0)),
      d_tracker(prepare(config)),
      d_config(config),
      d_search(d_antennas, band(), format.sync_words, max_offset, middle_delay(band(), config),
               clean ? std::optional(wanted_signal(format, band(), d_codec, max_offset))
                     : std::nullopt),
      d_retries(d_search),
      d_equalizer(band()),
      d_result(band()),
      d_symbol(std::size_t{1} * d_antennas * band().symbol_len()),
      d_turned(band().symbol_len()),
      d_queue(format, config, d_codec.payload_constellation().mean_power())
{
    set_effort(std::nullopt);
    restart(true);
}

void PacketDecoder::set_effort(std::optional<double> effort)
{
    const int links = d_antennas * d_format.transmitters();
    d_retries.budget().set_effort(
        effort.value_or(d_format.fec || links > 1 ? coded_effort * links : uncoded_effort));
}

std::unique_ptr<Tracker> PacketDecoder::prepare(const TrackerConfig& config) const
{
    require(config.antennas == d_antennas, "antennas cannot change while the block exists");
    auto tracker = make_tracker(band(), config, Frames::packets);
    require(has_first_pass() || config.estimator == "auto", "the estimator '", config.estimator,
            "' follows one transmit antenna, but the packets come from two. 'auto' follows both");
    return tracker;
}

void PacketDecoder::replace(std::unique_ptr<Tracker> tracker, const TrackerConfig& config)
{
    d_next_tracker = std::move(tracker);
    d_next_config = config;
}

void PacketDecoder::restart(bool retuned)
{
    d_retries.settle();
    if (retuned)
        d_retries.forget(true);
    d_retrying_until = d_delivered_until = INT64_MIN;
    d_search.restart(retuned);
}

bool PacketDecoder::begin_packet()
{
    d_retries.settle(d_candidate.start);
    d_result.start = d_position = d_candidate.start;
    d_result.offset = d_candidate.offset;
    d_result.length = d_result.sample_count = 0;
    d_result.status = {};
    d_result.header_snr_db = 0;
    d_result.retry = Retry::none;
    d_queued = false;
    if (d_candidate.kind != Candidate::found) {
        const bool far = d_candidate.kind == Candidate::out_of_range;
        d_result.outcome = far ? Outcome::out_of_range : Outcome::no_preamble;
        return false;
    }
    if (d_next_tracker) {
        d_retries.forget(false);
        d_tracker = std::move(d_next_tracker);
        d_queue.configure(d_config = d_next_config);
    }
    d_tracker->restart();
    d_popped = d_pushed = -static_cast<int>(d_sync.size());
    d_size = d_unlocked = 0;
    d_unbroken = has_first_pass();
    expect(d_codec.header_points());
    return d_reading = true;
}

void PacketDecoder::expect(int points)
{
    d_unread = d_wanted = points;
    d_collected = 0;
    // The last symbol is equalized whole.
    d_result.points.values.resize(points + band().size());
    d_result.points.variances.resize(points + band().size());
}

/// With data on `count` carriers, unless it is a sync word.
void PacketDecoder::push_symbol(int count)
{
    const int length = band().symbol_len();
    for (int a = 0; a < d_antennas; ++a) {
        derotate(stores()[a].at(d_position), length, d_result.offset / band().fft_len(),
                 d_position - d_result.start, d_antennas > 1 ? d_turned.data() : d_symbol.data());
        for (int i = 0; i < length && d_antennas > 1; ++i)
            d_symbol[i * d_antennas + a] = d_turned[i];
    }
    const Constellation& points =
        d_size == 0 ? d_codec.header_constellation() : d_codec.payload_constellation();
    d_tracker->push(d_symbol.data(),
                    d_pushed < 0 ? d_sync.end()[d_pushed] : d_cycle.plan(d_pushed, points, count));
}

bool PacketDecoder::read_symbol()
{
    const int length = band().symbol_len();
    // At the end of a stream, a symbol may lack as much as a prefix's worth of its echo.
    if (d_position + length > stores().end() + (stores().closed() ? band().cp_len() : 0))
        return false;
    const int streams = d_size == 0 ? 1 : d_format.streams();
    const int count =
        d_pushed < 0 ? 0 : std::min(streams * d_cycle.data(d_pushed).size(), d_unread);
    if (has_first_pass())
        push_symbol(count);
    d_unread -= count;
    ++d_pushed;
    d_read_until = d_position + length;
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
        const int at = std::exchange(d_collected, d_collected + list.size());
        d_equalizer.run(*estimate, list, &d_result.points.values[at],
                        &d_result.points.variances[at]);
        d_unlocked = estimate->locked ? 0 : d_unlocked + 1;
        d_unbroken &= estimate->locked &&
                      estimate->variance <
                          clear_variance * square(d_codec.payload_constellation().distance());
        if (symbol == d_codec.header_symbols())
            d_result.first_estimate = *estimate;
    }
}

TrackerStatus PacketDecoder::status() const
{
    return with_data_power(d_tracker->status(), d_codec.payload_constellation());
}

void PacketDecoder::finish(Outcome outcome)
{
    d_tracker->flush();
    collect();
    d_result.points.values.resize(d_collected);
    d_result.outcome = outcome;
    d_result.status = status();
    d_result.length = static_cast<int>(d_position - d_result.start);
    d_result.sample_count = static_cast<int>(
        std::clamp<std::int64_t>(stores().end() - d_result.start, 0, d_result.length));
    for (int a = 0; a < d_antennas; ++a)
        d_result.samples[a] = stores()[a].at(d_result.start);
    d_reading = false;
}

/// Samples go missing without notice, and headers can lie: the next packet may well start inside
/// one that failed. But not if every symbol fitted, and only a faded carrier was wrong.
void PacketDecoder::search_on()
{
    const std::int64_t end = d_position - band().cp_len() - 2;
    const bool whole =
        d_result.outcome == Outcome::delivered || (d_result.outcome == Outcome::crc && d_unbroken);
    d_search.move_to(whole ? end
                           : std::max(d_search.position(), d_result.start + band().symbol_len()));
    // One that may yet be delivered gives way only to sync words that are beyond chance.
    if (d_retries.awaits(d_result.start))
        d_retrying_until = std::max(d_retrying_until, end);
}

/// Up to the next result. False when more samples are needed.
bool PacketDecoder::read_packet()
{
    while (!d_reading) {
        const auto candidate = d_search.next();
        if (!candidate)
            return false;
        if (candidate->start < d_retrying_until &&
            candidate->score < PreambleSearch::score_of_stranger)
            continue;
        d_candidate = *candidate;
        if (!begin_packet())
            return true;
    }
    while (d_reading) {
        if (!read_symbol()) {
            if (!stores().closed())
                return false;
            finish(Outcome::cut_off);
        } else if (given_up()) {
            finish(Outcome::crc);
        } else if (d_unread == 0) {
            d_result.points.values.resize(d_collected = d_wanted);
            if (d_size > 0)
                read_payload();
            else if (!read_header())
                finish(Outcome::header);
        }
    }
    search_on();
    return true;
}

/// In order, whatever it is.
const PacketDecoder::Result* PacketDecoder::next_result(std::chrono::microseconds patience)
{
    for (;;) {
        if (const Result* result = d_queue.pop({}))
            return result;
        if (!read_packet())
            break;
        if (d_queued)
            continue;
        if (d_queue.empty())
            return &d_result;
        d_queue.add(d_result, d_result.sample_count);
    }
    const Result* result = d_queue.pop(patience);
    while (result == nullptr && stores().closed() && working())
        result = d_queue.pop(std::chrono::seconds(1));
    return result;
}

const PacketDecoder::Result* PacketDecoder::next(std::chrono::microseconds patience)
{
    while (const Result* result = next_result(patience)) {
        if (result->outcome == Outcome::delivered)
            d_delivered_until = result->start + result->length - band().symbol_len();
        // What seemed to start inside a packet that has since been delivered was nothing.
        if (result->outcome == Outcome::delivered || result->start >= d_delivered_until)
            return result;
    }
    return nullptr;
}

/// A second pass needs no lock, so it is worth reading on for one if the header's CRC has passed.
bool PacketDecoder::given_up() const
{
    if (d_antennas > 1 && has_second_pass()) // an interferer may keep each antenna out of lock
        return false;
    if (!d_format.fec)
        return d_unlocked > most_unlocked;
    return d_unlocked > most_unlocked_coded &&
           !(d_header_proof == Proof::first_pass && has_second_pass());
}

/// It belongs to the default tracker, so that the other estimators show what they do by themselves.
bool PacketDecoder::has_second_pass() const
{
    return d_config.estimator == "auto" && d_retries.budget().effort() > 0;
}

/// Whether there is a second pass, with work left for it.
bool PacketDecoder::affordable()
{
    if (!has_first_pass())
        return true;
    // Without the code, a packet that fitted throughout has lost a bit in a fade, which nothing
    // brings back. A small effort is kept for the others.
    const bool hopeless = !d_format.fec && d_antennas == 1 && d_unbroken && d_size > 0;
    if (!has_second_pass())
        return false;
    if (hopeless && d_retries.budget().effort() < 1) {
        d_result.retry = Retry::skipped;
        return false;
    }
    const bool funded = d_retries.budget().credit(d_result.start, d_position) > 0;
    d_result.retry = funded ? Retry::failed : Retry::skipped;
    return funded;
}

SecondPass::Packet PacketDecoder::packet() const
{
    const TrackerStatus found = d_tracker->status();
    // A first pass that lost its way has learned its own errors as noise.
    const auto noise = [this](const TrackerStatus& status) {
        return d_lone_antenna ? status.antennas[*d_lone_antenna].noise_var : status.noise_var;
    };
    const double noise_var = std::min(noise(found), noise_rise * noise(d_header_status));
    SecondPass::Packet packet{{},
                              static_cast<int>(d_read_until - d_result.start),
                              d_result.offset,
                              noise_var,
                              d_tracker->late_echo(),
                              {}};
    for (int a = 0; a < d_antennas; ++a)
        packet.samples[a] = stores()[a].at(d_result.start);
    packet.samples[0] = packet.samples[d_lone_antenna.value_or(0)];
    if (d_unbroken)
        packet.delays = {found.first_delay, found.last_delay};
    return packet;
}

/// With one link, the first pass knows the noise's profile from more packets.
SecondPass::Memory PacketDecoder::memory() const
{
    SecondPass::Memory memory = d_retries.memory();
    if (const NoiseProfile* profile = noise_profile();
        (d_antennas == 1 || d_lone_antenna) && has_first_pass())
        memory.noise_profiles.assign(1, profile != nullptr ? *profile : NoiseProfile(band()));
    return memory;
}

bool PacketDecoder::read_header()
{
    d_header_status = status();
    d_result.header_snr_db = d_header_status.snr_db;
    if (const auto header =
            has_first_pass() ? d_codec.decode_header(d_result.points) : std::nullopt) {
        d_header = *header;
        d_header_proof = Proof::first_pass;
        d_search.confirm(d_candidate);
    } else {
        const auto again =
            affordable() ? d_queue.second_pass(d_lone_antenna.has_value())
                               .read_header(packet(), memory(),
                                            d_retries.budget().credit(d_result.start, d_position))
                         : std::nullopt;
        if (!again)
            return false;
        d_header = again->fields;
        d_header_proof = again->guessed ? Proof::none : Proof::second_pass;
    }
    d_size = d_header.size;
    expect(d_codec.payload_points(d_size));
    return true;
}

void PacketDecoder::read_payload()
{
    if (!has_first_pass() || !d_codec.decode_payload(d_result.points, d_size, d_result.payload)) {
        affordable() ? retry_payload() : finish(Outcome::crc);
        return;
    }
    d_result.number = d_header.number;
    if (d_header_proof != Proof::first_pass) {
        d_result.retry = Retry::saved;
        d_search.confirm(d_candidate);
        if (d_format.fec)
            d_result.number = d_queue.second_pass(d_lone_antenna.has_value()).best_number(d_size);
    }
    d_retries.note_header({d_size, d_result.number.value_or(d_header.number)}, d_result.start);
    finish(Outcome::delivered);
}

void PacketDecoder::retry_payload()
{
    finish(Outcome::crc);
    if (d_antennas > 1 && has_first_pass())
        d_lone_antenna = lone_antenna(band(), d_result.samples, d_antennas, d_result.sample_count);
    d_queued = true;
    if (d_retries.retry(
            d_queue, d_result,
            {packet(), d_lone_antenna, memory(), d_header, d_header_proof == Proof::first_pass},
            d_candidate, d_header_proof != Proof::none))
        d_result.outcome = Outcome::delivered;
}

} // namespace gr::chantrack
