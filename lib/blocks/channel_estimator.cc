// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/messages.h"
#include "blocks/queued_block.h"
#include "link/frame_tracker.h"
#include "link/grid_stream.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

namespace gr::chantrack {
namespace {

io_signature::sptr outputs(const EstimateWriter& writer)
{
    const int carriers = writer.width();
    std::vector<int> sizes{complex_size * carriers, complex_size * carriers, float_size * carriers};
    if (writer.tap_count() > 0)
        sizes.push_back(complex_size * writer.tap_count());
    return io_signature::makev(1, static_cast<int>(sizes.size()), sizes);
}

class channel_estimator_impl final : public channel_estimator, public QueuedBlock
{
public:
    channel_estimator_impl(std::unique_ptr<TrackedStream> tracker, int report_every)
        : gr::block("channel_estimator", complex_ports(1, 1), outputs(tracker->writer())),
          d_tracker(std::move(tracker)),
          d_writer(d_tracker->writer()),
          d_report_every(report_every),
          d_symbols(d_writer.width()),
          d_variances(d_symbols.size())
    {
        set_relative_rate(1, d_tracker->band().symbol_len());
        message_port_register_out(keys().status);
    }

    void configure(const TrackerConfig& config) override
    {
        require(tap_count(config) == d_writer.tap_count(),
                "taps cannot change while the block exists");
        auto tracker = d_tracker->prepare(config);
        const gr::thread::scoped_lock lock(d_setlock);
        d_tracker->replace(std::move(tracker));
    }

private:
    enum Port { carriers, channel, variance, taps };

    void on_tag(const tag_t& tag) override
    {
        if (tag.key == keys().frame_start) {
            // A frame that carries on the count, where one was due, is the same signal going on.
            const std::int64_t number = length_of(tag);
            if (number <= 0 || number != d_frame + 1 || !d_tracker->at_frame_start()) {
                flush();
                d_tracker->restart();
            }
            d_frame = number;
        }
        d_waiting.push(tag, d_tracker->symbols());
    }

    int take(const void* items, int count) override
    {
        std::size_t taken = 0;
        for (; taken == 0; collect())
            taken = d_tracker->feed(static_cast<const cfloat*>(items), count);
        return static_cast<int>(taken);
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
                d_writer.taps(*estimate, output(taps).append<cfloat>(1));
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

        d_writer.restore(estimate, estimate.carriers, output(carriers).append<cfloat>(1));
        d_writer.restore(estimate, estimate.channel, output(channel).append<cfloat>(1));
        d_writer.variances(estimate, output(variance).append<float>(1));
    }

    void report(const Estimate& estimate)
    {
        TrackerStatus status = d_tracker->status();
        status.locked = d_reported_lock = estimate.locked;
        d_report_due &= estimate.training;
        d_writer.equalize(estimate, d_symbols.data(), d_variances.data());
        message_port_pub(keys().status,
                         status_message(status, d_tracker->band(), d_tracker->noise_profile(),
                                        estimate, d_symbols.data(),
                                        estimate.training ? 0 : d_symbols.size()));
    }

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
    require_range("report_every", report_every, 0, 1e9);
    return gnuradio::make_block_sptr<channel_estimator_impl>(
        std::make_unique<FrameTracker>(format, config), report_every);
}

} // namespace gr::chantrack
