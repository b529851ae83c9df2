// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/tags.h>

#include <deque>

namespace gr::chantrack {

/// Input tags that wait for the output that they belong on, each with its place in the stream.
/// That output may never come, so only the newest are kept.
class WaitingTags
{
public:
    /// One for each byte of the longest packet.
    static constexpr std::size_t capacity = 4096;

    /// Places must not decrease.
    void push(const tag_t& tag, std::int64_t place = 0)
    {
        if (d_tags.size() == capacity)
            d_tags.pop_front();
        d_tags.emplace_back(place, tag);
    }

    /// Calls use(tag, place) for those before `end`, oldest first, and forgets them.
    template <typename Use>
    void release_before(std::int64_t end, const Use& use)
    {
        for (; !d_tags.empty() && d_tags.front().first < end; d_tags.pop_front())
            use(d_tags.front().second, d_tags.front().first);
    }

    void drop_before(std::int64_t end)
    {
        release_before(end, [](const tag_t& /*tag*/, std::int64_t /*place*/) {});
    }

    void clear() { d_tags.clear(); }

private:
    std::deque<std::pair<std::int64_t, tag_t>> d_tags;
};

} // namespace gr::chantrack
