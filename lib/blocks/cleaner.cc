// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/cleaner.h"

#include "blocks/queued_block.h"
#include "blocks/source_tags.h"

namespace gr::chantrack {
namespace {

class cleaner_impl final : public cleaner, public QueuedBlock
{
public:
    explicit cleaner_impl(const CleanerConfig& config)
        : gr::block("cleaner", complex_ports(1, 1), complex_ports(1, 1)),
          d_cleaner(config, [this](const cfloat* samples, int count) { send(samples, count); }),
          d_source(config.samp_rate, d_logger)
    {
        message_port_register_out(keys().status);
    }

private:
    void on_tag(const tag_t& tag) override
    {
        d_source.note(tag);
        output().tag(tag, position() - d_sent);
    }

    int take(const void* items, int count) override
    {
        const std::int64_t index = position();
        if (const auto change = d_source.change(index); change != SourceTags::Change::none) {
            d_cleaner.flush();
            if (change == SourceTags::Change::retune)
                d_cleaner.forget();
        }
        d_source.apply(index);
        count = until_report(index, count);
        d_cleaner.feed(static_cast<const cfloat*>(items), count);
        if (report_due(index + count) && !pmt::is_null(message_subscribers(keys().status)))
            message_port_pub(keys().status,
                             with_band(pmt::make_dict(), d_cleaner.status(d_source.rate())));
        return count;
    }

    void send(const cfloat* samples, int count)
    {
        std::copy_n(samples, count, output().append<cfloat>(count));
        d_sent += count;
    }

    void finish() override
    {
        d_cleaner.flush();
        d_source.forget_time();
    }

    Cleaner d_cleaner;
    SourceTags d_source;
    std::int64_t d_sent = 0;
};

} // namespace

cleaner::sptr cleaner::make(const CleanerConfig& config)
{
    return gnuradio::make_block_sptr<cleaner_impl>(config);
}

} // namespace gr::chantrack
