// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/messages.h"
#include "blocks/queued_block.h"
#include "link/grid_stream.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

namespace gr::chantrack {
namespace {

enum Port { carriers, channel, variance, taps };

io_signature::sptr outputs(const EstimateWriter& writer)
{
    const int width = writer.width();
    std::vector<int> sizes{complex_size * width, complex_size * width, float_size * width};
    if (writer.tap_count() > 0)
        sizes.push_back(complex_size * writer.tap_count());
    return io_signature::makev(1, static_cast<int>(sizes.size()), sizes);
}

/// `Block` is channel_estimator or cell_tracker.
template <typename Block>
class estimator_impl final : public Block, public QueuedBlock
{
public:
    /// An input item has `width` values.
    estimator_impl(const char* name, std::unique_ptr<TrackedStream> tracker, int report_every,
                   int width = 1, pmt::pmt_t frame_key = keys().frame_start)
        : gr::block(name, complex_ports(tracker->antennas(), tracker->antennas(), width),
                    outputs(tracker->writer())),
          d_width(width),
          d_frame_key(std::move(frame_key)),
          d_tracker(std::move(tracker)),
          d_writer(d_tracker->writer()),
          d_report_every(report_every),
          d_symbols(d_writer.width()),
          d_variances(d_symbols.size())
    {
        require_range("report_every", report_every, 0, 1e9);
        set_relative_rate(1, width > 1 ? 1 : d_tracker->band().symbol_len());
        message_port_register_out(keys().status);
    }

    void configure(const TrackerConfig& config) override
    {
        require(tap_count(config) * d_writer.links() == d_writer.tap_count(),
                "taps cannot change while the block exists");
        auto tracker = d_tracker->prepare(config);
        const gr::thread::scoped_lock lock(d_setlock);
        d_tracker->replace(std::move(tracker));
    }

private:
    void on_tag(const tag_t& tag) override
    {
        if (tag.key == d_frame_key)
            open_frame(tag);
        if (tag.key != keys().frame_start || tag.key == d_frame_key)
            d_waiting.push(tag, d_tracker->next_symbol());
    }

    /// A frame that carries on the count, where one was due, is the same signal going on.
    void open_frame(tag_t tag)
    {
        const std::int64_t number = length_of(tag);
        const bool goes_on = number > 0 && number == d_frame + 1 && d_tracker->at_frame_start();
        if (!goes_on) {
            flush();
            d_tracker->restart();
        }
        d_frame = number;
        if (tag.key != keys().frame_start) { // the blocks downstream know only this one
            tag.key = keys().frame_start;
            tag.value = pmt::from_uint64(goes_on ? number : 0);
            d_waiting.push(tag, d_tracker->next_symbol());
        }
    }

    int take(const void* items, int count) override
    {
        std::size_t taken = 0;
        for (; taken == 0; collect())
            taken = d_tracker->feed(static_cast<const cfloat*>(items),
                                    static_cast<std::size_t>(count) * d_width);
        return static_cast<int>(taken / d_width);
    }

    void finish() override
    {
        flush();
        d_tracker->restart();
        d_waiting.clear();
    }

    void flush()
    {
        d_tracker->finish();
        collect();
    }

    void collect()
    {
        while (const Estimate* estimate = d_tracker->pop()) {
            if (connected(taps))
                d_writer.taps(*estimate, output(taps).template append<cfloat>(1));
            if (!estimate->training)
                send(*estimate);
            d_report_due |= d_report_every > 0 && d_tracker->popped() % d_report_every == 0;
            if (estimate->locked != d_reported_lock || (d_report_due && !estimate->training))
                report(*estimate);
        }
    }

    void send(const Estimate& estimate)
    {
        d_waiting.release_before(d_tracker->popped(), [this](const tag_t& tag, std::int64_t) {
            for (const Port port : {carriers, channel, variance})
                output(port).tag(tag);
        });
        if (estimate.locked != d_tagged_lock)
            for (const Port port : {carriers, channel, variance})
                output(port).tag(keys().locked, pmt::from_bool(estimate.locked));
        d_tagged_lock = estimate.locked;

        d_writer.restore(estimate, &Estimate::carriers,
                         output(carriers).template append<cfloat>(1));
        d_writer.restore(estimate, &Estimate::channel, output(channel).template append<cfloat>(1));
        d_writer.variances(estimate, output(variance).template append<float>(1));
    }

    void report(const Estimate& estimate)
    {
        TrackerStatus status = d_tracker->status();
        status.locked = d_reported_lock = estimate.locked;
        d_report_due &= estimate.training;
        d_writer.equalize(estimate, d_symbols.data(), d_variances.data());
        const std::size_t points = estimate.training ? 0 : d_tracker->keep_data(d_symbols);
        message_port_pub(keys().status,
                         status_message(status, d_tracker->band(), d_tracker->noise_profile(),
                                        estimate, d_symbols.data(), points));
    }

    int d_width;
    pmt::pmt_t d_frame_key;
    std::unique_ptr<TrackedStream> d_tracker;
    EstimateWriter& d_writer;
    std::int64_t d_report_every, d_frame = -1;
    WaitingTags d_waiting; // with the symbol that each was in
    bool d_tagged_lock = false, d_reported_lock = false, d_report_due = false;
    std::vector<cfloat> d_symbols;
    std::vector<float> d_variances;
};

} // namespace

channel_estimator::sptr channel_estimator::make(const OfdmFormat& format,
                                                const TrackerConfig& config, int report_every)
{
    return gnuradio::make_block_sptr<estimator_impl<channel_estimator>>(
        "channel_estimator", make_stream(format, config), report_every);
}

channel_estimator::sptr channel_estimator::make(const ResourceGrid& grid,
                                                const TrackerConfig& config, int report_every)
{
    return gnuradio::make_block_sptr<estimator_impl<channel_estimator>>(
        "channel_estimator", std::make_unique<GridStream>(grid, config, GridInput::samples),
        report_every);
}

cell_tracker::sptr cell_tracker::make(const ResourceGrid& grid, const TrackerConfig& config,
                                      int report_every, const std::string& frame_key)
{
    return gnuradio::make_block_sptr<estimator_impl<cell_tracker>>(
        "cell_tracker", std::make_unique<GridStream>(grid, config, GridInput::cells), report_every,
        grid.fft_len, pmt::intern(frame_key));
}

} // namespace gr::chantrack
