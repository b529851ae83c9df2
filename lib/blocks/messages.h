// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/sample_store.h"
#include "tracker/tracker.h"

#include <gnuradio/chantrack/clean.h>
#include <gnuradio/logger.h>
#include <gnuradio/tags.h>

#include <chrono>

namespace gr::chantrack {

/// The tag keys that more than one block uses.
struct Keys {
    const pmt::pmt_t frame_start = pmt::intern("frame_start");
    const pmt::pmt_t carrier_offset = pmt::intern("carrier_offset");
    const pmt::pmt_t snr_db = pmt::intern("snr_db");
    const pmt::pmt_t doppler = pmt::intern("doppler");
    const pmt::pmt_t locked = pmt::intern("locked");
    const pmt::pmt_t rx_time = pmt::intern("rx_time");
    const pmt::pmt_t rx_rate = pmt::intern("rx_rate");
    const pmt::pmt_t rx_freq = pmt::intern("rx_freq");
    const pmt::pmt_t status = pmt::intern("status");
    const pmt::pmt_t pdus = pmt::intern("pdus");
};

const Keys& keys();

/// A length tag's value, or -1 if it is no whole number that a stream could have for a length.
std::int64_t length_of(const tag_t& tag);

/// gr-uhd's form of a time: whole seconds, and a fraction from 0 to 1.
pmt::pmt_t time_value(std::uint64_t seconds, double later);

/// A row of fft_len gains with DC in the middle, as the input has them, for each pair of antennas.
pmt::pmt_t channel_rows(const Band& band, const Estimate& estimate);

/// The dictionary of a "status" port, with one symbol's channel and some equalized points.
pmt::pmt_t status_message(const TrackerStatus& status, const Band& band, const NoiseProfile* noise,
                          const Estimate& estimate, const cfloat* points, std::size_t count);

/// Adds what a cleaner sees to such a dictionary.
pmt::pmt_t with_band(pmt::pmt_t message, const BandStatus& band);
/// The same for the cleaner of a receiver, if it has one, and what else that knows of its input.
pmt::pmt_t with_input(pmt::pmt_t message, const SampleStore& store, double samp_rate,
                      const std::string& diagnosis);

/// The band is reported whenever the input has reached a multiple of this many samples.
constexpr int band_report_interval = 1 << 16;
inline bool report_due(std::int64_t index) { return index % band_report_interval == 0; }
/// As many of `count` samples from `index` on as come before the next report.
inline int until_report(std::int64_t index, int count)
{
    return std::min(count, static_cast<int>(band_report_interval - index % band_report_interval));
}

/// A warning that is logged at most once in five seconds.
class Warning
{
public:
    bool due() const { return Clock::now() >= d_next; }
    void rest() { d_next = Clock::now() + std::chrono::seconds(5); }
    void log(gr::logger& logger, const std::string& message)
    {
        if (due()) {
            logger.warn("{}", message);
            rest();
        }
    }

private:
    using Clock = std::chrono::steady_clock;
    Clock::time_point d_next;
};

} // namespace gr::chantrack
