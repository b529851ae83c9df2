// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/messages.h"

#include <deque>
#include <optional>

namespace gr::chantrack {

/// Reads the rx_time, rx_rate and rx_freq tags of a radio source. They come together after an
/// overflow and after any setter, so only their values show what happened.
///
/// A resampler passes rx_rate on unchanged. So the first one is held against the rate that the
/// user gave, and later ones are scaled alike. Two times with no gap between them settle it.
class SourceTags
{
public:
    enum class Change { none, gap, retune };

    /// A `samp_rate` of 1 is the default, and says nothing about the stream.
    SourceTags(double samp_rate, gr::logger_ptr logger);

    /// False if the tag is none of the three.
    bool note(const tag_t& tag);
    /// What the tags noted since the last call mean for the stream, which is at `index`. Times
    /// and the rate stay the old ones until apply(), for the samples that came before.
    Change change(std::int64_t index);
    void apply(std::int64_t index);
    /// The stream has ended, and the times of another need not follow on.
    void forget_time() { d_time.reset(); }

    double rate() const { return d_rate; }
    /// In gr-uhd's form; null if the source gives no time. It counts from the last tag before the
    /// sample, so that it does not depend on when it is asked for.
    pmt::pmt_t time_at(std::int64_t index) const;

private:
    struct Time {
        std::uint64_t seconds;
        double fraction;
    };

    struct Stamp {
        std::int64_t index;
        Time time;
    };

    bool follows_on(std::int64_t index, double rate) const;
    void follow_rate(double tagged);

    double d_told_rate, d_rate;
    bool d_rate_proven = false; // by two times
    gr::logger_ptr d_logger;
    std::int64_t d_time_index = 0;
    std::optional<Time> d_time, d_new_time;
    std::deque<Stamp> d_earlier; // times before d_time, oldest first
    std::optional<double> d_freq, d_new_freq, d_tagged_rate, d_new_rate;
};

} // namespace gr::chantrack
