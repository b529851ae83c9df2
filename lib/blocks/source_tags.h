// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "blocks/messages.h"

#include <optional>

namespace gr::chantrack {

/// Reads the rx_time, rx_rate and rx_freq tags of a radio source. They come together after an
/// overflow and after any setter, so only their values show what happened.
class SourceTags
{
public:
    enum class Change { none, gap, retune };

    /// The rate until a tag gives one.
    explicit SourceTags(double samp_rate) : d_rate(samp_rate) {}

    /// False if the tag is none of the three.
    bool note(const tag_t& tag);
    /// What the tags noted since the last call mean for the stream, which is at `index`. Times
    /// and the rate stay the old ones until apply(), for the samples that came before.
    Change change(std::int64_t index) const;
    void apply(std::int64_t index);

    double rate() const { return d_rate; }
    /// In gr-uhd's form; null if the source gives no time.
    pmt::pmt_t time_at(std::int64_t index) const;

private:
    struct Time {
        std::uint64_t seconds;
        double fraction;
    };

    double d_rate;
    std::int64_t d_time_index = 0;
    std::optional<Time> d_time, d_new_time;
    std::optional<double> d_freq, d_new_freq, d_new_rate;
};

} // namespace gr::chantrack
