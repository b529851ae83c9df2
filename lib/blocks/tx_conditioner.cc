// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/antennas.h"
#include "base/check.h"
#include "blocks/messages.h"
#include "blocks/queued_block.h"

#include <gnuradio/block_detail.h>
#include <gnuradio/buffer_reader.h>
#include <gnuradio/chantrack/channel_blocks.h>

#include <atomic>

namespace gr::chantrack {
namespace {

class tx_conditioner_impl final : public tx_conditioner, public QueuedBlock
{
public:
    tx_conditioner_impl(const std::string& key, double backoff_db, int pad, double rms,
                        int multiple, bool idle_zeros, int tail, int ports)
        : gr::block("tx_conditioner", complex_ports(ports, ports), complex_ports(ports, ports)),
          d_key(pmt::intern(key)),
          d_bursts(!key.empty()),
          d_idle_zeros(idle_zeros),
          d_ports(ports),
          d_pad(pad),
          d_multiple(multiple),
          d_tail(tail),
          d_level(std::pow(10, -backoff_db / 20)),
          d_gain(rms > 0 ? static_cast<float>(d_level / rms) : 0)
    {
    }

    std::uint64_t clipped() const override { return d_clipped; }

    bool start() override
    {
        d_position_at_start = position() - static_cast<std::int64_t>(nitems_read(0));
        return QueuedBlock::start();
    }

private:
    static constexpr std::int64_t measured_samples = 8192;
    /// Zeros for a burst that was cut short. A length tag that asks for more was wrong.
    static constexpr std::int64_t longest_filling = 1 << 24;
    /// Zeros that fill a pause at one go. The next burst waits for no more than these.
    static constexpr std::int64_t idle_samples = 1024;

    void on_tag(const tag_t& tag) override
    {
        static const pmt::pmt_t first = pmt::intern("tx_sob"), last = pmt::intern("tx_eob");
        // The sink takes one kind of burst tag, and a length that is no length would stop it.
        if (!d_bursts || (tag.key != d_key && tag.key != first && tag.key != last)) {
            d_tags.push_back(tag);
        } else if (tag.key == d_key && length_of(tag) > 0) {
            end_burst();
            d_left = length_of(tag);
            d_opening = true;
        }
    }

    int take(const void* items, int count) override
    {
        if (d_bursts && d_left == 0) {
            d_tag_warning.log(*d_logger,
                              text("Dropped samples that no length tag '",
                                   pmt::symbol_to_string(d_key),
                                   "' covers. For a continuous stream, leave the key empty."));
            d_tags.clear();
            return count;
        }
        // Tags on a burst's first sample, tx_time above all, must be on its first zero.
        for (const tag_t& tag : d_tags)
            tag_all(tag, held());
        d_tags.clear();
        if (std::exchange(d_opening, false)) {
            const std::int64_t length = rounded_up(d_left + 2 * d_pad);
            d_closing = length - d_left - d_pad;
            tag_all(d_key, pmt::from_long(length));
            zeros(d_pad);
        }
        std::int64_t n = std::min<std::int64_t>(count, measured_samples - held());
        n = d_bursts ? std::min(n, d_left) : n;
        d_held.insert(d_held.end(), static_cast<const cfloat*>(items),
                      static_cast<const cfloat*>(items) + n * d_ports);
        d_left -= d_bursts ? n : 0;
        if (d_gain > 0 || held() == measured_samples || (d_bursts && d_left == 0))
            release();
        if (d_bursts && d_left == 0)
            zeros(d_closing);
        return static_cast<int>(n);
    }

    bool give() override
    {
        if (!d_idle_zeros || d_left > 0 || !input_is_idle())
            return false;
        silent_burst(idle_samples);
        return true;
    }

    /// Whether all input so far has been taken, and more may come.
    bool input_is_idle()
    {
        const auto& reader = detail()->input(0);
        const gr::thread::scoped_lock lock(*reader->mutex());
        const auto arrived = static_cast<std::int64_t>(nitems_read(0)) + reader->items_available();
        return !reader->done() && arrived == position() - d_position_at_start;
    }

    void finish() override
    {
        end_burst();
        if (!d_bursts) {
            const std::int64_t length = position() - std::exchange(d_stream_start, position());
            zeros(rounded_up(length + d_tail) - length);
        } else if (d_tail > 0) {
            silent_burst(d_tail);
        }
    }

    std::int64_t rounded_up(std::int64_t count) const
    {
        return count + (d_multiple - count % d_multiple) % d_multiple;
    }

    /// It is tagged like any other, since a sink drops what lies between bursts.
    void silent_burst(std::int64_t least)
    {
        tag_all(d_key, pmt::from_long(rounded_up(least)));
        zeros(rounded_up(least));
    }

    /// A burst that was cut short is filled up, since the sink counts on its length.
    void end_burst()
    {
        release();
        if (d_left > 0 && !d_opening)
            zeros(std::min(d_left, longest_filling) + d_closing);
        d_left = 0;
    }

    std::int64_t held() const { return static_cast<std::int64_t>(d_held.size()) / d_ports; }

    void zeros(std::int64_t count)
    {
        for (int port = 0; port < d_ports; ++port)
            std::fill_n(output(port).append<cfloat>(count), count, cfloat());
    }

    void measure()
    {
        double strongest = 0;
        for (int port = 0; port < d_ports; ++port) {
            double energy = 0, count = 0;
            for (std::size_t i = port; i < d_held.size(); i += d_ports)
                if (is_finite(d_held[i]) && d_held[i] != cfloat()) {
                    energy += power(cdouble(d_held[i]));
                    ++count;
                }
            strongest = std::max(strongest, energy / std::max(count, 1.0));
        }
        if (strongest > 0)
            d_gain = static_cast<float>(d_level / std::sqrt(strongest));
    }

    void release()
    {
        if (d_gain == 0)
            measure();
        std::uint64_t clipped = 0;
        for (int port = 0; port < d_ports; ++port) {
            auto* out = output(port).append<cfloat>(held());
            for (std::size_t i = port; i < d_held.size(); i += d_ports) {
                const cfloat scaled = d_held[i] * d_gain;
                const cfloat limited(std::clamp(scaled.real(), -1.0F, 1.0F),
                                     std::clamp(scaled.imag(), -1.0F, 1.0F));
                *out++ = is_finite(limited) ? limited : 0;
                clipped += limited != scaled ? 1 : 0;
            }
        }
        d_held.clear();
        d_clipped += clipped;
        if (clipped > 0 && d_clip_warning.due())
            d_clip_warning.log(
                *d_logger,
                text(d_clipped.load(),
                     " samples have clipped so far. Raise backoff_db, or scramble the bits."));
    }

    pmt::pmt_t d_key;
    bool d_bursts, d_idle_zeros, d_opening = false;
    int d_ports;
    std::int64_t d_pad, d_multiple, d_tail;
    std::int64_t d_left = 0, d_closing = 0; // of the open burst: samples to come, and then zeros
    std::int64_t d_stream_start = 0, d_position_at_start = 0;
    double d_level;
    float d_gain;               // 0 until measured
    std::vector<cfloat> d_held; // a sample of each port in turn
    std::vector<tag_t> d_tags;
    std::atomic<std::uint64_t> d_clipped{0};
    Warning d_clip_warning, d_tag_warning;
};

} // namespace

tx_conditioner::sptr tx_conditioner::make(const std::string& length_tag_key, double backoff_db,
                                          int pad, double rms, int multiple, bool idle_zeros,
                                          int tail, int transmitters)
{
    require_range("backoff_db", backoff_db, 0, 100);
    require_range("pad", pad, 0, 1 << 24);
    require_non_negative("rms", rms);
    require_range("multiple", multiple, 1, 1 << 24);
    require_range("tail", tail, 0, 1 << 24);
    require_range("transmitters", transmitters, 1, max_antennas);
    require(!idle_zeros || !length_tag_key.empty(),
            "idle_zeros needs a length_tag_key, or the zeros could fall inside a packet");
    return gnuradio::make_block_sptr<tx_conditioner_impl>(length_tag_key, backoff_db, pad, rms,
                                                          multiple, idle_zeros, tail, transmitters);
}

} // namespace gr::chantrack
