// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "formats.h"
#include "receive_chain.h"
#include "stream.h"

#include <condition_variable>

namespace gr::chantrack::virtual_radio {

/// Hands out samples no sooner than the air has carried them. They are worked out in the reader's
/// call, so a reader that falls too far behind gets an overflow, as from a real radio.
class RxStream final : public Stream
{
public:
    RxStream(Radio& radio, HostFormat format, std::vector<std::size_t> channels);

    void activate(int flags, long long time_ns, std::size_t count) override;
    void deactivate() override;
    int read(void* const* buffers, std::size_t count, int& flags, long long& time_ns,
             long timeout_us);

private:
    enum class State { stopped, late, streaming };

    AirTime time_of(std::int64_t sample) const { return static_cast<AirTime>(sample) / d_rate; }
    void follow_rate();
    std::size_t next_packet(std::size_t room) const;
    bool receive(void* const* buffers, std::size_t count);
    int overflow(std::int64_t resume);

    Radio& d_radio;
    const HostFormat d_format;
    const std::vector<std::size_t> d_channels;
    std::mutex d_mutex;
    std::condition_variable d_activated;
    State d_state = State::stopped;
    double d_rate = 0;
    std::int64_t d_next = 0;
    std::int64_t d_left = 0;     // of a finite acquisition
    std::int64_t d_unbroken = 0; // samples since the last overflow
    bool d_ends_burst = false;
    Senders d_senders;
    std::list<ReceiveChain> d_chains;
    std::vector<cfloat> d_samples;
};

} // namespace gr::chantrack::virtual_radio
