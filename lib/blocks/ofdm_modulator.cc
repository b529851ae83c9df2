// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/messages.h"
#include "blocks/queued_block.h"
#include "grid/grid_plans.h"
#include "grid/modulator.h"

#include <gnuradio/chantrack/ofdm_blocks.h>

#include <numeric>

namespace gr::chantrack {
namespace {

class ofdm_modulator_impl final : public ofdm_modulator, public QueuedBlock
{
public:
    explicit ofdm_modulator_impl(const OfdmFormat& format)
        : gr::block("ofdm_modulator", io_signature::make(1, 1, 1),
                    complex_ports(format.transmitters(), format.transmitters(), format.fft_len)),
          d_plans(format),
          d_modulator(d_plans.band(), true),
          d_labels(format.streams() * format.data_carriers.size())
    {
        if (format.transmitters() > 1)
            d_second = std::make_unique<FramePlans>(format, 1);
        set_relative_rate(1, d_labels.size() * d_plans.constellation().bits());
    }

private:
    void on_tag(const tag_t& tag) override
    {
        if (tag.key != keys().frame_start)
            d_waiting.push(tag);
    }

    int take(const void* items, int count) override
    {
        const int bits = d_plans.constellation().bits();
        const int wanted = static_cast<int>(d_labels.size()) * bits;
        count = std::min(count, wanted - d_filled);
        const auto* in = static_cast<const std::uint8_t*>(items);
        for (int i = 0, carrier = d_filled / bits, bit = d_filled % bits; i < count; ++i) {
            d_labels[carrier] = (bit == 0 ? 0 : d_labels[carrier] << 1U) | (in[i] & 1U);
            if (++bit == bits) {
                bit = 0;
                ++carrier;
            }
        }
        d_filled = (d_filled + count) % wanted;
        if (d_filled == 0)
            send();
        return count;
    }

    void finish() override
    {
        d_plans.rewind();
        if (d_second)
            d_second->rewind();
        d_waiting.clear();
        d_frames = d_filled = 0;
    }

    /// The training goes out only once there is data to follow it.
    void send()
    {
        if (d_plans.at_start())
            tag_all(keys().frame_start, pmt::from_uint64(d_frames++));
        while (d_plans.at_training())
            add_symbol(0);
        d_waiting.release_before(INT64_MAX,
                                 [this](const tag_t& tag, std::int64_t) { tag_all(tag); });
        add_symbol(d_plans.data_carriers().size());
    }

    /// The second antenna has the last `count` labels, which are all of them unless there are two
    /// streams.
    void add_symbol(int count)
    {
        const CarrierList& carriers = d_plans.data_carriers();
        d_modulator.run(d_plans.next(), carriers, d_labels.data(), count,
                        output().append<cfloat>(1));
        if (d_second)
            d_modulator.run(d_second->next(), carriers, d_labels.data() + d_labels.size() - count,
                            count, output(1).append<cfloat>(1));
    }

    FramePlans d_plans;
    std::unique_ptr<FramePlans> d_second; // of a second transmit antenna
    Modulator d_modulator;
    std::vector<unsigned> d_labels;
    WaitingTags d_waiting;
    int d_filled = 0; // bits
    std::uint64_t d_frames = 0;
};

class grid_modulator_impl final : public ofdm_modulator, public QueuedBlock
{
public:
    explicit grid_modulator_impl(const ResourceGrid& grid)
        : gr::block("ofdm_modulator", io_signature::make(1, 1, 1),
                    complex_ports(1, 1, grid.fft_len)),
          d_plans(grid),
          d_modulator(d_plans.band(), true),
          d_row_bits(d_plans.row_bits()),
          d_carriers(d_plans.band().size())
    {
        set_relative_rate(grid.rows(),
                          std::reduce(d_row_bits.begin(), d_row_bits.end(), std::uint64_t{0}));
    }

private:
    std::size_t wanted() const { return d_row_bits[d_symbol % d_row_bits.size()]; }

    void on_tag(const tag_t& tag) override
    {
        if (tag.key != keys().frame_start)
            d_waiting.push(tag);
    }

    /// Rows with no data open a frame only once there are bits to follow them.
    int take(const void* items, int count) override
    {
        while (wanted() == 0)
            send();
        const auto* in = static_cast<const std::uint8_t*>(items);
        count = std::min(count, static_cast<int>(wanted() - d_bits.size()));
        d_bits.insert(d_bits.end(), in, in + count);
        if (d_bits.size() == wanted()) {
            output().tag(d_waiting);
            do
                send();
            while (wanted() == 0 && d_symbol % d_plans.frame_symbols() != 0);
        }
        return count;
    }

    void finish() override
    {
        d_waiting.clear();
        d_bits.clear();
        d_symbol = 0;
    }

    void send()
    {
        const Band& band = d_plans.band();
        if (d_symbol % d_plans.frame_symbols() == 0)
            output().tag(keys().frame_start, pmt::from_uint64(d_symbol / d_plans.frame_symbols()));
        auto bit = d_bits.begin();
        for (int i = 0; i < band.span(); ++i) {
            const int column = band.fft_len() / 2 + band.first() + i;
            cfloat value =
                d_plans.is_pilot(d_symbol, column) ? d_plans.values(d_symbol)[column] : 0;
            if (const Constellation* points = d_plans.points(d_symbol, column)) {
                unsigned label = 0;
                for (int count = 0; count < points->bits(); ++count)
                    label = label << 1U | (*bit++ & 1U);
                value = points->point(label);
            }
            d_carriers.set(i, value);
        }
        d_modulator.run(d_carriers, output().append<cfloat>(1));
        d_bits.clear();
        ++d_symbol;
    }

    GridPlans d_plans;
    Modulator d_modulator;
    std::vector<int> d_row_bits;
    std::vector<std::uint8_t> d_bits;
    Split d_carriers;
    WaitingTags d_waiting;
    std::int64_t d_symbol = 0;
};

} // namespace

ofdm_modulator::sptr ofdm_modulator::make(const ResourceGrid& grid)
{
    grid.validate();
    return gnuradio::make_block_sptr<grid_modulator_impl>(grid);
}

ofdm_modulator::sptr ofdm_modulator::make(const OfdmFormat& format)
{
    format.validate();
    return gnuradio::make_block_sptr<ofdm_modulator_impl>(format);
}

} // namespace gr::chantrack
