// SPDX-License-Identifier: GPL-3.0-or-later
#include "rx_stream.h"

#include <SoapySDR/Logger.hpp>

namespace gr::chantrack::virtual_radio {

RxStream::RxStream(Radio& radio, HostFormat format, std::vector<std::size_t> channels)
    : d_radio(radio),
      d_format(std::move(format)),
      d_channels(std::move(channels))
{
}

void RxStream::follow_rate()
{
    const double nominal = d_radio.rx.rate, rate = d_radio.actual(nominal);
    if (rate == d_rate)
        return;
    d_next = d_rate > 0 ? std::llround(time_of(d_next) * rate) : 0;
    d_rate = rate;
    d_chains.clear();
    for (const std::size_t channel : d_channels)
        d_chains.emplace_back(d_radio, channel, nominal);
}

void RxStream::activate(int flags, long long time_ns, std::size_t count)
{
    const std::lock_guard lock(d_mutex);
    follow_rate();
    const bool timed = (flags & SOAPY_SDR_HAS_TIME) != 0;
    const AirTime now = air_now(), start = timed ? d_radio.clock.when(time_ns) : now;
    // A command to a stream that runs takes over where that is.
    if (timed || d_state != State::streaming)
        d_next = std::llround(start * d_rate);
    d_state = start < now - d_radio.arguments.latency ? State::late : State::streaming;
    d_left = count > 0 ? static_cast<std::int64_t>(count) : INT64_MAX;
    d_ends_burst = (flags & SOAPY_SDR_END_BURST) != 0;
    d_unbroken = 0;
    d_activated.notify_all();
}

void RxStream::deactivate()
{
    const std::lock_guard lock(d_mutex);
    d_state = State::stopped;
}

std::size_t RxStream::next_packet(std::size_t room) const
{
    const std::int64_t every = d_radio.arguments.front_end.overflow_every;
    const std::int64_t most = every > 0 ? std::min(d_left, every - d_unbroken) : d_left;
    return std::min({room, packet_size(d_rate), static_cast<std::size_t>(most)});
}

int RxStream::overflow(std::int64_t resume)
{
    d_next = std::max(resume, d_next + 1);
    d_unbroken = 0;
    SoapySDR::log(SOAPY_SDR_SSI, "O");
    return SOAPY_SDR_OVERFLOW;
}

bool RxStream::receive(void* const* buffers, std::size_t count)
{
    update_senders(d_radio.arguments.air, time_of(d_next) - d_radio.arguments.buffer, d_senders);
    for (ReceiveChain& chain : d_chains) {
        if (!chain.receive(d_senders, d_next, count, d_samples))
            return false;
        d_format.write(d_samples.data(), count, *buffers++);
    }
    return true;
}

int RxStream::read(void* const* buffers, std::size_t count, int& flags, long long& time_ns,
                   long timeout_us)
{
    const AirTime deadline = after_microseconds(timeout_us);
    std::unique_lock lock(d_mutex);
    flags = 0;
    std::int64_t size = 0;
    for (;;) {
        if (d_state == State::late) {
            d_state = State::stopped;
            return SOAPY_SDR_TIME_ERROR;
        }
        AirTime due = never;
        if (d_state == State::streaming) {
            follow_rate();
            size = static_cast<std::int64_t>(next_packet(count));
            due = time_of(d_next + size + ReceiveChain::lookahead) + Downconverter::reach;
        }
        const AirTime now = air_now();
        if (now >= due)
            break;
        if (now >= deadline)
            return SOAPY_SDR_TIMEOUT;
        d_activated.wait_until(lock, time_point(std::min(due, deadline)));
    }

    const Arguments& arguments = d_radio.arguments;
    if (const RadioConfig& faults = arguments.front_end;
        faults.overflow_every > 0 && d_unbroken == faults.overflow_every)
        return overflow(d_next + faults.overflow_len);
    const std::int64_t present = std::llround(air_now() * d_rate);
    const std::int64_t room =
        std::min<std::int64_t>(std::llround(arguments.buffer * d_rate), most_buffered);
    if (present - d_next > room || !receive(buffers, size))
        return overflow(present);

    time_ns = d_radio.clock.at(time_of(d_next));
    d_next += size;
    d_unbroken += size;
    d_left -= size;
    if (d_left == 0)
        d_state = State::stopped;
    flags = SOAPY_SDR_HAS_TIME | (d_left == 0 && d_ends_burst ? SOAPY_SDR_END_BURST : 0);
    return static_cast<int>(size);
}

} // namespace gr::chantrack::virtual_radio
