// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/queued_block.h"
#include "blocks/source_tags.h"
#include "sync/frame_finder.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

namespace gr::chantrack {
namespace {

class frame_sync_impl final : public frame_sync, public QueuedBlock
{
public:
    frame_sync_impl(const OfdmFormat& format, double samp_rate, double max_offset, double delay)
        : gr::block("frame_sync", complex_ports(1, 1), complex_ports(1, 1)),
          d_finder(format, max_offset, delay),
          d_source(samp_rate),
          d_fft_len(format.fft_len)
    {
    }

private:
    /// Tags wait while there is no signal, and only the newest can still matter.
    static constexpr std::size_t most_waiting = 4096;

    void on_tag(const tag_t& tag) override
    {
        d_source.note(tag);
        if (tag.key == keys().rx_time || tag.key == keys().frame_start ||
            tag.key == keys().carrier_offset)
            return;
        if (d_waiting.size() == most_waiting)
            d_waiting.pop_front();
        d_waiting.emplace_back(static_cast<std::int64_t>(position()), tag);
    }

    int take(const void* items, int count) override
    {
        const auto index = static_cast<std::int64_t>(position());
        if (const auto change = d_source.change(index); change != SourceTags::Change::none)
            interrupt(change == SourceTags::Change::retune);
        d_source.apply(index);
        count = std::min(count, 8192);
        d_finder.feed(static_cast<const cfloat*>(items), count);
        return count;
    }

    bool give() override
    {
        const FrameFinder::Symbol* symbol = d_finder.next();
        if (symbol == nullptr)
            return false;
        if (symbol->frame) {
            output().tag(keys().frame_start, pmt::from_uint64(*symbol->frame));
            output().tag(keys().carrier_offset,
                         pmt::from_double(symbol->offset * d_source.rate() / d_fft_len));
            if (const pmt::pmt_t time = d_source.time_at(symbol->index))
                output().tag(keys().rx_time, time);
        }
        const auto length = static_cast<std::int64_t>(symbol->samples.size());
        for (; !d_waiting.empty() && d_waiting.front().first < symbol->index + length;
             d_waiting.pop_front())
            output().tag(d_waiting.front().second,
                         std::max<std::int64_t>(d_waiting.front().first - symbol->index, 0));
        std::copy_n(symbol->samples.begin(), length, output().append<cfloat>(length));
        return true;
    }

    void interrupt(bool retuned)
    {
        d_finder.close();
        while (give()) {
        }
        d_finder.restart(retuned);
    }

    void finish() override { interrupt(false); }

    FrameFinder d_finder;
    SourceTags d_source;
    int d_fft_len;
    std::deque<std::pair<std::int64_t, tag_t>> d_waiting;
};

} // namespace

frame_sync::sptr frame_sync::make(const OfdmFormat& format, double samp_rate, double max_offset,
                                  double delay)
{
    format.validate();
    require_positive("samp_rate", samp_rate);
    return gnuradio::make_block_sptr<frame_sync_impl>(format, samp_rate, max_offset, delay);
}

} // namespace gr::chantrack
