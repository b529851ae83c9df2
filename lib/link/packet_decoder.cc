// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/packet_decoder.h"

#include "base/check.h"
#include "link/symptoms.h"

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
      d_equalizer(band()),
      d_first_estimate(band()),
      d_symbol(std::size_t{1} * d_antennas * band().symbol_len()),
      d_turned(band().symbol_len())
{
    set_effort(std::nullopt);
    restart(true);
}

void PacketDecoder::set_effort(std::optional<double> effort)
{
    const int links = d_antennas * d_format.transmitters();
    d_budget.set_effort(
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
    if (retuned)
        d_codec.remember(std::nullopt);
    d_search.restart(retuned);
}

bool PacketDecoder::begin_packet(const PreambleSearch::Candidate& candidate)
{
    d_result.start = d_position = candidate.start;
    d_result.offset = candidate.offset;
    d_result.length = 0;
    d_result.status = {};
    d_result.header_snr_db = 0;
    d_result.retry = Retry::none;
    if (candidate.kind != PreambleSearch::Candidate::found)
        return false;
    if (d_next_tracker) {
        d_tracker = std::move(d_next_tracker);
        d_config = d_next_config;
        d_second_pass.reset();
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
    d_points.values.clear();
    d_points.variances.clear();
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
        const std::size_t at = d_points.values.size();
        d_points.values.resize(at + list.size());
        d_points.variances.resize(at + list.size());
        d_equalizer.run(*estimate, list, &d_points.values[at], &d_points.variances[at]);
        d_unlocked = estimate->locked ? 0 : d_unlocked + 1;
        d_unbroken &= estimate->locked &&
                      estimate->variance <
                          clear_variance * square(d_codec.payload_constellation().distance());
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
    // inside one that failed. But not if every symbol fitted, and only a faded carrier was wrong.
    d_search.move_to(outcome == Outcome::delivered || (outcome == Outcome::crc && d_unbroken)
                         ? d_position - band().cp_len() - 2
                         : std::max(d_search.position(), d_result.start + band().symbol_len()));
    return &d_result;
}

const PacketDecoder::Result* PacketDecoder::next()
{
    if (!d_reading) {
        const auto candidate = d_search.next();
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
            return stores().closed() ? finish(Outcome::cut_off) : nullptr;
        if (given_up())
            return finish(Outcome::crc);
        if (d_unread > 0)
            continue;
        d_points.values.resize(d_wanted);
        if (d_size > 0)
            return read_payload();
        if (!read_header())
            return finish(Outcome::header);
    }
}

/// A second pass needs no lock, so it is worth reading on for one if the header's CRC has passed.
bool PacketDecoder::given_up() const
{
    if (d_antennas > 1 && has_second_pass()) // an interferer may keep each antenna out of lock
        return false;
    if (!d_format.fec)
        return d_unlocked > most_unlocked;
    return d_unlocked > most_unlocked_coded && !(d_header_checked && has_second_pass());
}

/// It belongs to the default tracker, so that the other estimators show what they do by themselves.
bool PacketDecoder::has_second_pass() const
{
    return d_config.estimator == "auto" && d_budget.effort() > 0;
}

/// Null if there is none, or no work is left for it.
SecondPass* PacketDecoder::second_pass()
{
    if (has_first_pass()) {
        if (!has_second_pass())
            return nullptr;
        const bool affordable = d_budget.credit(d_result.start, d_position) > 0;
        d_result.retry = affordable ? Retry::failed : Retry::skipped;
        if (!affordable)
            return nullptr;
    }
    return d_second_pass ? &*d_second_pass
                         : &d_second_pass.emplace(d_cycle, d_codec, d_format, d_config);
}

SecondPass::Packet PacketDecoder::packet() const
{
    const TrackerStatus found = d_tracker->status();
    // A first pass that lost its way has learned its own errors as noise.
    const double noise_var = std::min(found.noise_var, noise_rise * d_header_noise);
    SecondPass::Packet packet{d_result.start,
                              d_read_until,
                              d_result.offset,
                              noise_var,
                              d_tracker->noise_profile(),
                              d_tracker->late_echo(),
                              {}};
    if (d_unbroken)
        packet.delays = {found.first_delay, found.last_delay};
    return packet;
}

bool PacketDecoder::read_header()
{
    const TrackerStatus found = status();
    d_result.header_snr_db = found.snr_db;
    d_header_noise = found.noise_var;
    auto header = has_first_pass() ? d_codec.decode_header(d_points) : std::nullopt;
    d_header_checked = header.has_value();
    if (header)
        d_search.confirm();
    else if (SecondPass* again = second_pass())
        header =
            again->read_header(stores(), packet(), d_budget.credit(d_result.start, d_position));
    if (!header)
        return false;
    d_size = header->size;
    d_header = *header;
    expect(d_codec.payload_points(d_size));
    return true;
}

const PacketDecoder::Result* PacketDecoder::read_payload()
{
    SecondPass* again = nullptr;
    if (!has_first_pass() || !d_codec.decode_payload(d_points, d_size, d_result.payload)) {
        again = second_pass();
        if (again == nullptr)
            return finish(Outcome::crc);
        const bool good = again->read_payload(stores(), packet(), d_header, d_result.payload,
                                              d_budget.credit(d_result.start, d_position));
        if (!has_first_pass())
            d_result.retry = again->rounds() > 1 ? Retry::failed
                             : good              ? Retry::none
                                                 : Retry::skipped;
        if (!good) {
            finish(Outcome::crc);
            if (!has_first_pass())
                take_measurements(*again);
            return &d_result;
        }
    }
    if (d_result.retry != Retry::none)
        d_result.retry = Retry::saved;
    if (d_result.retry != Retry::none || again != nullptr)
        d_search.confirm();
    d_result.number = d_header.number;
    if (d_format.fec && !d_header_checked && d_second_pass)
        d_result.number = d_codec.best_number(d_second_pass->header_points(), d_size);
    d_codec.remember(PacketHeader{d_size, d_result.number.value_or(d_header.number)});
    finish(Outcome::delivered);
    if (again != nullptr) // the first pass was lost, and so were its measurements
        take_measurements(*again);
    return &d_result;
}

void PacketDecoder::take_measurements(SecondPass& pass)
{
    const SecondPass::Measurements found = pass.measurements();
    TrackerStatus& status = d_result.status;
    status.locked = d_result.outcome == Outcome::delivered;
    status.noise_var = found.noise_var;
    status.snr_db = decibels(found.snr);
    status.antennas = found.antennas;
    status.doppler = found.rate / two_pi * d_config.samp_rate / band().symbol_len();
    status.carrier_offset = 0;
    status = with_data_power(status, d_codec.payload_constellation());
    d_result.offset = found.offset;
    d_points = pass.points();
    if (!has_first_pass())
        pass.get_first_channels(d_first_estimate);
}

bool PacketDecoder::clipped() const
{
    const std::int64_t length =
        std::min<std::int64_t>(d_result.length, stores().end() - d_result.start);
    for (int a = 0; a < d_antennas; ++a)
        if (is_clipped(stores()[a].at(d_result.start), length))
            return true;
    return false;
}

} // namespace gr::chantrack
