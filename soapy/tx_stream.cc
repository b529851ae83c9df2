// SPDX-License-Identifier: GPL-3.0-or-later
#include "tx_stream.h"

#include <SoapySDR/Logger.hpp>

#include <thread>

namespace gr::chantrack::virtual_radio {

TxStream::Channel::Channel(Radio& radio, std::size_t index)
    : commands(radio.tx.channels[index]),
      writer(radio.arguments.air, std::hash<std::string>()(radio.arguments.serial) + index)
{
}

TxStream::TxStream(Radio& radio, HostFormat format, const std::vector<std::size_t>& channels)
    : d_radio(radio),
      d_format(std::move(format)),
      d_rate(radio.actual(radio.tx.rate))
{
    for (const std::size_t index : channels)
        d_channels.emplace_back(radio, index);
}

TxStream::~TxStream()
{
    const AirTime limit = air_now() + d_radio.arguments.latency + d_radio.arguments.buffer;
    std::this_thread::sleep_until(time_point(std::min(time_of(d_next), limit)));
}

void TxStream::follow_rate()
{
    const double rate = d_radio.actual(d_radio.tx.rate);
    if (rate != d_rate)
        d_next = std::llround(std::ceil(time_of(d_next) * rate));
    d_rate = rate;
}

void TxStream::report(AirTime time, int code)
{
    constexpr std::size_t most_events = 1000; // gr-soapy never asks for them
    if (code != 0)
        SoapySDR::log(SOAPY_SDR_SSI, code == SOAPY_SDR_UNDERFLOW ? "U" : "L");
    if (d_events.size() == most_events)
        d_events.pop_front();
    const auto later = [time](const Event& event) { return event.time > time; };
    d_events.insert(std::find_if(d_events.begin(), d_events.end(), later), {time, code});
    d_changed.notify_all();
}

/// What follows an underflow starts afresh, like a new burst.
void TxStream::notice_underflow()
{
    if (d_burst == Burst::open && time_of(d_next) < air_now()) {
        report(time_of(d_next), SOAPY_SDR_UNDERFLOW);
        d_burst = Burst::none;
    }
}

void TxStream::end_burst()
{
    if (d_burst == Burst::open)
        report(time_of(d_next), 0);
    d_burst = Burst::none;
}

void TxStream::deactivate()
{
    const std::lock_guard lock(d_mutex);
    end_burst();
}

bool TxStream::wait_for_room(std::unique_lock<std::mutex>& lock, std::size_t count,
                             AirTime deadline)
{
    const auto room = static_cast<std::size_t>(
        std::clamp<std::int64_t>(std::llround(d_radio.arguments.buffer * d_rate),
                                 2 * d_radio.arguments.whole_buffers, most_buffered));
    for (;;) {
        const AirTime now = air_now();
        for (; !d_buffer.empty() && d_buffer.front().end <= now; d_buffer.pop_front())
            d_buffered -= d_buffer.front().count;
        if (d_buffer.empty() || d_buffered + d_channels.front().held.size() + count <= room)
            return true;
        if (now >= deadline)
            return false;
        d_changed.wait_until(lock, time_point(std::min(d_buffer.front().end, deadline)));
    }
}

/// Decides when the held samples leave, or that they are too late.
void TxStream::place(std::optional<long long> time_ns)
{
    notice_underflow();
    const AirTime now = air_now();
    if (time_ns) {
        const std::int64_t start = std::llround(d_radio.clock.when(*time_ns) * d_rate);
        // gr-uhd stamps every piece of a timed burst, and its stamps may round the other way.
        if (d_burst == Burst::open && std::abs(start - d_next) <= 1)
            return;
        const bool late = start < d_next || time_of(start) < now;
        if (late && d_burst != Burst::late)
            report(now, SOAPY_SDR_TIME_ERROR);
        d_burst = late ? Burst::late : Burst::open;
        d_next = late ? d_next : start;
    } else if (d_burst == Burst::none) {
        const AirTime soonest = now + d_radio.arguments.latency;
        d_next = std::max<std::int64_t>(d_next, std::llround(std::ceil(soonest * d_rate)));
        d_burst = Burst::open;
    }
}

void TxStream::send_held()
{
    const AirTime start = time_of(d_next);
    const std::size_t total = d_channels.front().held.size();
    for (std::size_t done = 0, count = 0; done < total; done += count) {
        count = std::min(total - done, packet_size(d_rate));
        std::array<Tuning, channel_count> tunings;
        auto* tuning = tunings.data();
        for (Channel& channel : d_channels)
            *tuning++ = channel.commands.at(d_next, d_rate, count);
        tuning = tunings.data();
        for (Channel& channel : d_channels) {
            const Carrier carrier{d_rate, d_radio.actual(tuning->centre()),
                                  std::pow(10, tuning->gain_db / 20)};
            channel.writer.write(carrier, d_next, &channel.held[done], count);
            ++tuning;
        }
        d_next += static_cast<std::int64_t>(count);
        d_buffer.push_back({time_of(d_next), count});
        d_buffered += count;
    }
    // If this thread was held up just now, a receiver has already heard silence in their place.
    if (total > 0 && start < air_now())
        report(start, SOAPY_SDR_UNDERFLOW);
}

int TxStream::write(const void* const* buffers, std::size_t count, int flags, long long time_ns,
                    long timeout_us)
{
    const AirTime deadline = after_microseconds(timeout_us);
    std::unique_lock lock(d_mutex);
    follow_rate();
    const auto whole = static_cast<std::size_t>(d_radio.arguments.whole_buffers);
    const std::size_t held = d_channels.front().held.size();
    std::size_t taken = std::min(count, packet_size(d_rate));
    if (whole > 0) {
        taken = std::min(taken, whole - held);
        flags = 0; // such a radio knows neither times nor bursts
    }
    if (!wait_for_room(lock, taken, deadline))
        return SOAPY_SDR_TIMEOUT;
    for (Channel& channel : d_channels) {
        channel.held.resize(held + taken);
        // Some versions of UHD's bridge turn an empty packet into one sample with no buffer.
        if (const void* buffer = *buffers++)
            d_format.read(buffer, taken, channel.held.data() + held);
    }
    if (held + taken < whole)
        return static_cast<int>(taken);

    const bool timed = (flags & SOAPY_SDR_HAS_TIME) != 0;
    if (taken > 0 || timed)
        place(timed ? std::optional(time_ns) : std::nullopt);
    if (d_burst == Burst::open)
        send_held();
    for (Channel& channel : d_channels)
        channel.held.clear();
    if ((flags & SOAPY_SDR_END_BURST) != 0 && taken == count)
        end_burst();
    return static_cast<int>(taken);
}

int TxStream::status(int& flags, long long& time_ns, long timeout_us)
{
    const AirTime deadline = after_microseconds(timeout_us);
    std::unique_lock lock(d_mutex);
    for (;;) {
        notice_underflow();
        const AirTime now = air_now(), next = d_events.empty() ? deadline : d_events.front().time;
        if (!d_events.empty() && next <= now)
            break;
        if (now >= deadline)
            return SOAPY_SDR_TIMEOUT;
        d_changed.wait_until(lock, time_point(std::min(next, deadline)));
    }
    const Event event = d_events.front();
    d_events.pop_front();
    flags = SOAPY_SDR_HAS_TIME | (event.code == 0 ? SOAPY_SDR_END_BURST : 0);
    time_ns = d_radio.clock.at(event.time);
    return event.code;
}

} // namespace gr::chantrack::virtual_radio
