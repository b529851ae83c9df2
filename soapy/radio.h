// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "arguments.h"
#include "clock.h"
#include "ranges.h"

#include <array>
#include <atomic>
#include <deque>

namespace gr::chantrack::virtual_radio {

/// The settings of one channel in one direction.
struct Tuning {
    double oscillator = 1e9; ///< hertz
    double shift = 0;        ///< hertz from there to the stream's centre, by the digital mixer
    double gain_db = 0;
    double bandwidth = most_rate; ///< only read back
    std::string antenna;          ///< only read back

    double centre() const { return oscillator + shift; }
};

/// A channel's settings over time. As in a USRP, commands take effect in the order given, and a
/// timed one holds up those behind it.
class CommandQueue
{
public:
    /// With every command carried out.
    Tuning latest() const
    {
        const std::lock_guard lock(d_mutex);
        return d_waiting.empty() ? d_present : d_waiting.back().second;
    }

    template <typename Change>
    void command(AirTime time, Change change)
    {
        const std::lock_guard lock(d_mutex);
        d_waiting.emplace_back(time, d_waiting.empty() ? d_present : d_waiting.back().second);
        change(d_waiting.back().second);
        advance(air_now() - most_buffered / least_rate); // no stream is further behind
    }

    /// The settings at sample `first` of a stream. Cuts `count` short where they next change.
    Tuning at(std::int64_t first, double rate, std::size_t& count)
    {
        const std::lock_guard lock(d_mutex);
        advance((first + 0.5L) / rate);
        if (!d_waiting.empty()) {
            const AirTime samples = std::round(d_waiting.front().first * rate - first);
            count = static_cast<std::size_t>(std::clamp<AirTime>(samples, 1, count));
        }
        return d_present;
    }

private:
    void advance(AirTime time)
    {
        for (; !d_waiting.empty() && d_waiting.front().first < time; d_waiting.pop_front())
            d_present = d_waiting.front().second;
    }

    mutable std::mutex d_mutex;
    Tuning d_present;
    std::deque<std::pair<AirTime, Tuning>> d_waiting;
};

/// What a device's setters share with its streams.
struct Radio {
    /// The transmit or the receive side. Its channels have one rate.
    struct Side {
        std::atomic<double> rate{1e6};
        std::array<CommandQueue, channel_count> channels;
    };

    explicit Radio(const SoapySDR::Kwargs& given) : arguments(given), clock(arguments.ppm) {}

    /// What a rate or a frequency really is, with this crystal.
    double actual(double nominal) const { return nominal * clock.speed(); }

    const Arguments arguments;
    RadioClock clock;
    Side tx, rx;
};

} // namespace gr::chantrack::virtual_radio
