// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/check.h"
#include "blocks/queued_block.h"
#include "blocks/source_tags.h"
#include "link/diagnosis.h"
#include "sync/array_cutter.h"
#include "sync/grid_finder.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

namespace gr::chantrack {
namespace {

/// In samples; 0 if the training never repeats.
std::int64_t frame_length(const OfdmFormat& format)
{
    const auto training = static_cast<std::int64_t>(format.training_symbols.size());
    return format.data_len ? (training + *format.data_len) * format.symbol_len() : 0;
}

std::int64_t frame_length(const ResourceGrid& grid)
{
    return GridPlans(grid).start(grid.frame_symbols());
}

template <typename Finder>
class frame_sync_impl final : public frame_sync, public QueuedBlock
{
public:
    template <typename Layout>
    frame_sync_impl(const Layout& format, double samp_rate, double max_offset, double delay,
                    bool clean, int antennas)
        : gr::block("frame_sync", complex_ports(antennas, antennas),
                    complex_ports(antennas, antennas)),
          d_finder(format, max_offset, delay, clean),
          d_diagnosis(d_finder.band(), d_finder.store(), "frame", d_finder.patience()),
          d_source(samp_rate, d_logger),
          d_fft_len(format.fft_len),
          d_frame_len(frame_length(format))
    {
        if (antennas > 1)
            d_array =
                std::make_unique<ArrayCutter>(antennas, d_finder.band(), d_finder.store().wanted());
        message_port_register_out(keys().status);
        d_diagnosis.succeeded(); // the first frame may take as long as any
    }

    std::string diagnosis() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        return d_diagnosis.cause();
    }

private:
    void on_tag(const tag_t& tag) override
    {
        d_source.note(tag);
        if (tag.key == keys().rx_time || tag.key == keys().frame_start ||
            tag.key == keys().carrier_offset)
            return;
        d_waiting.push(tag, position());
    }

    int take(const void* items, int count) override
    {
        const std::int64_t index = position();
        if (const auto change = d_source.change(index); change != SourceTags::Change::none) {
            interrupt(change == SourceTags::Change::retune);
            if (d_filling = std::exchange(d_left, 0); d_filling > 0)
                tag_all(d_cut_key, pmt::from_long(d_filling));
        }
        d_source.apply(index);
        count = until_report(index, std::min(count, 8192));
        if (d_stretch_full) // the finder has been through it by now
            diagnose();
        else if (index > 0 && report_due(index))
            report();
        const auto* samples = static_cast<const cfloat*>(items);
        if (d_array)
            feed(d_array->feed(samples, count, d_finder.store().begin()));
        else
            feed(samples, count);
        return count;
    }

    void feed(const std::vector<cfloat>& samples)
    {
        feed(samples.data(), static_cast<int>(samples.size()));
    }
    void feed(const cfloat* samples, int count)
    {
        d_stretch_full = d_diagnosis.add(samples, count);
        d_finder.feed(samples, count);
    }

    /// Zeros for the rest of a frame that was cut, a piece at a time.
    void fill()
    {
        constexpr std::int64_t piece = 8192;
        const std::int64_t count = std::min(d_filling, piece);
        for (int port = 0; connected(port); ++port)
            std::fill_n(output(port).template append<cfloat>(count), count, cfloat());
        d_filling -= count;
    }

    bool give() override
    {
        if (d_filling > 0) {
            fill();
            return true;
        }
        const FrameFinder::Symbol* symbol = d_finder.next();
        if (symbol == nullptr)
            return false;
        d_diagnosis.succeeded();
        d_stretch_full = false;
        if (symbol->frame) {
            if (d_finder.store().mirrored() && !std::exchange(d_told_mirrored, true))
                d_logger->info("{}", mirror_advice);
            tag_all(keys().frame_start, pmt::from_uint64(*symbol->frame));
            tag_all(keys().carrier_offset,
                    pmt::from_double(symbol->offset * d_source.rate() / d_fft_len));
            if (const pmt::pmt_t time = d_source.time_at(symbol->index))
                tag_all(keys().rx_time, time);
        }
        const auto length = static_cast<std::int64_t>(symbol->samples.size());
        d_left = std::max<std::int64_t>((symbol->frame ? d_frame_len : d_left) - length, 0);
        d_waiting.release_before(symbol->index + length, [&](const tag_t& tag, std::int64_t place) {
            tag_all(tag, std::max<std::int64_t>(place - symbol->index, 0));
        });
        PerAntenna<cfloat*> out{};
        for (int port = 0; connected(port); ++port)
            out[port] = output(port).template append<cfloat>(length);
        if (d_array)
            d_array->cut(*symbol, d_finder.store().mirrored(), out);
        else
            std::copy_n(symbol->samples.begin(), length, out[0]);
        return true;
    }

    void diagnose()
    {
        d_stretch_full = false;
        if (d_diagnosis.examine(d_source.rate()))
            d_warning.log(*d_logger, d_diagnosis.cause());
        report();
    }

    void report()
    {
        if (pmt::is_null(message_subscribers(keys().status)))
            return;
        pmt::pmt_t message =
            with_input(pmt::make_dict(), d_finder.store(), d_source.rate(), d_diagnosis.cause());
        if (d_array && d_array->store().cleaner() != nullptr) // the beam is clean already
            message = with_band(message, d_array->store().cleaner()->status(d_source.rate()));
        message_port_pub(keys().status, message);
    }

    void interrupt(bool retuned)
    {
        if (d_array)
            feed(d_array->close());
        d_finder.close();
        while (give()) {
        }
        d_finder.restart(retuned);
        if (d_array)
            d_array->restart(retuned);
    }

    void finish() override
    {
        interrupt(false);
        d_left = 0;
        diagnose();
        d_source.forget_time();
        d_waiting.clear();
    }

    Finder d_finder;
    std::unique_ptr<ArrayCutter> d_array;
    Diagnosis d_diagnosis;
    bool d_stretch_full = false, d_told_mirrored = false;
    Warning d_warning;
    SourceTags d_source;
    int d_fft_len;
    std::int64_t d_frame_len, d_left = 0, d_filling = 0; // samples: in all, to come, and zeros due
    pmt::pmt_t d_cut_key = pmt::intern("frame_cut");
    WaitingTags d_waiting;
};

} // namespace

frame_sync::sptr frame_sync::make(const OfdmFormat& format, double samp_rate, double max_offset,
                                  double delay, bool clean, int antennas)
{
    format.validate();
    require_positive("samp_rate", samp_rate);
    require_range("antennas", antennas, 1, max_antennas);
    return gnuradio::make_block_sptr<frame_sync_impl<FrameFinder>>(format, samp_rate, max_offset,
                                                                   delay, clean, antennas);
}

frame_sync::sptr frame_sync::make(const ResourceGrid& grid, double samp_rate, double max_offset,
                                  double delay, bool clean, int antennas)
{
    require_positive("samp_rate", samp_rate);
    require_range("antennas", antennas, 1, max_antennas);
    return gnuradio::make_block_sptr<frame_sync_impl<GridFinder>>(grid, samp_rate, max_offset,
                                                                  delay, clean, antennas);
}

} // namespace gr::chantrack
