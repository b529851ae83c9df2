// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <chrono>
#include <cmath>
#include <limits>
#include <mutex>

namespace gr::chantrack::virtual_radio {

/// Seconds on the machine's monotonic clock, which all its processes share. Sample n of a stream
/// lies at n / rate. After months of uptime, a double would lose the fraction of a sample.
using AirTime = long double;
constexpr AirTime never = std::numeric_limits<AirTime>::max();

inline AirTime air_now()
{
    const auto passed = std::chrono::steady_clock::now().time_since_epoch();
    return std::chrono::duration<AirTime>(passed).count();
}

inline AirTime after_microseconds(long count) { return air_now() + count * 1e-6L; }

inline std::chrono::steady_clock::time_point time_point(AirTime time)
{
    using Steady = std::chrono::steady_clock;
    return Steady::time_point(
        std::chrono::ceil<Steady::duration>(std::chrono::duration<AirTime>(time)));
}

/// One radio's time in nanoseconds, from 0 when it opens. The pulse per second comes at each
/// whole second of the air, and so is common to all radios.
class RadioClock
{
public:
    explicit RadioClock(double ppm) : d_speed(1 + 1e-6 * ppm) { set_now(0); }

    /// The crystal's frequency over its nominal one.
    double speed() const { return d_speed; }

    long long at(AirTime time) const
    {
        const std::lock_guard lock(d_mutex);
        return count(time) + offset(time);
    }

    AirTime when(long long time_ns) const
    {
        const std::lock_guard lock(d_mutex);
        return (static_cast<AirTime>(time_ns) - offset(air_now())) * 1e-9L / d_speed;
    }

    long long last_pps() const { return at(std::floor(air_now())); }

    void set_now(long long time_ns)
    {
        // As of the last whole millisecond, so that round times fall on samples at round rates.
        constexpr long long millisecond = 1'000'000;
        const std::lock_guard lock(d_mutex);
        d_before = d_after = time_ns - count(air_now()) / millisecond * millisecond;
    }

    void set_at_next_pps(long long time_ns)
    {
        const std::lock_guard lock(d_mutex);
        const AirTime now = air_now();
        d_before = offset(now);
        d_change = std::floor(now) + 1;
        d_after = time_ns - count(d_change);
    }

private:
    long long count(AirTime time) const { return std::llround(time * d_speed * 1e9L); }
    long long offset(AirTime time) const { return time < d_change ? d_before : d_after; }

    mutable std::mutex d_mutex;
    double d_speed;
    AirTime d_change = 0;
    long long d_before = 0, d_after = 0;
};

} // namespace gr::chantrack::virtual_radio
