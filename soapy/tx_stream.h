// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "air.h"
#include "formats.h"
#include "radio.h"
#include "stream.h"

#include <condition_variable>
#include <list>
#include <optional>

namespace gr::chantrack::virtual_radio {

/// Gives each sample its time on the air, and holds the writer to the sample rate.
class TxStream final : public Stream
{
public:
    TxStream(Radio& radio, HostFormat format, const std::vector<std::size_t>& channels);
    /// Waits for the samples in the buffer to leave.
    ~TxStream() override;

    void activate(int /*flags*/, long long /*time_ns*/, std::size_t /*count*/) override {}
    void deactivate() override;
    int write(const void* const* buffers, std::size_t count, int flags, long long time_ns,
              long timeout_us);
    /// The next underflow, late burst or end of a burst.
    int status(int& flags, long long& time_ns, long timeout_us);

private:
    enum class Burst { none, open, late };
    struct Channel {
        Channel(Radio& radio, std::size_t index);

        CommandQueue& commands;
        AirWriter writer;
        std::vector<cfloat> held;
    };
    struct Packet {
        AirTime end;
        std::size_t count;
    };
    struct Event {
        AirTime time;
        int code; ///< an error of SoapySDR's, or 0 for the end of a burst
    };

    AirTime time_of(std::int64_t sample) const { return static_cast<AirTime>(sample) / d_rate; }
    void follow_rate();
    bool wait_for_room(std::unique_lock<std::mutex>& lock, std::size_t count, AirTime deadline);
    void place(std::optional<long long> time_ns);
    void send_held();
    void end_burst();
    void notice_underflow();
    void report(AirTime time, int code);

    Radio& d_radio;
    const HostFormat d_format;
    std::list<Channel> d_channels;
    std::mutex d_mutex;
    std::condition_variable d_changed;
    Burst d_burst = Burst::none;
    double d_rate;
    std::int64_t d_next = 0; // the time, in samples, at which those sent so far end
    std::deque<Packet> d_buffer;
    std::size_t d_buffered = 0;
    std::deque<Event> d_events; // by time
};

} // namespace gr::chantrack::virtual_radio
