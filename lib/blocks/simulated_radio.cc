// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/antennas.h"
#include "base/check.h"
#include "blocks/messages.h"
#include "blocks/queued_block.h"
#include "fading/front_end.h"

namespace gr::chantrack {
namespace {

class simulated_radio_impl final : public simulated_radio, public QueuedBlock
{
public:
    explicit simulated_radio_impl(const RadioConfig& config)
        : gr::block("simulated_radio", complex_ports(config.antennas, config.antennas),
                    complex_ports(config.antennas, config.antennas)),
          d_length_key(pmt::intern(config.length_tag_key))
    {
        for (int antenna = 0; antenna < config.antennas; ++antenna)
            d_channels.push_back({FrontEnd(config, antenna), {}});
    }

    void configure(const RadioConfig& config) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        const RadioConfig old = settings();
        require(config.antennas == old.antennas, "antennas cannot change once the block exists");
        for (Channel& channel : d_channels)
            channel.front_end.configure(config);
        d_tag_due |= config.center_freq != old.center_freq || config.samp_rate != old.samp_rate;
        if (config.samp_rate != old.samp_rate)
            d_epoch += static_cast<double>(std::exchange(d_sampled, 0)) / old.samp_rate;
    }

    bool start() override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_tag_due = true; // as gr-uhd does at each start
        return QueuedBlock::start();
    }

private:
    struct Channel {
        FrontEnd front_end;
        std::vector<cfloat> samples; ///< as many in each
    };

    const RadioConfig& settings() const { return d_channels[0].front_end.config(); }

    /// Tags do not cross the air, but they tell the sender where its bursts begin.
    void on_tag(const tag_t& tag) override
    {
        if (tag.key == d_sob_key || tag.key == d_length_key)
            for (Channel& channel : d_channels)
                channel.front_end.begin_burst();
    }

    int take(const void* items, int count) override
    {
        count = std::min(count, 8192);
        int antenna = 0;
        for (auto& [front_end, samples] : d_channels)
            front_end.process(pick_antenna(static_cast<const cfloat*>(items), count, antenna++,
                                           settings().antennas, d_picked),
                              count, samples);
        send();
        return count;
    }

    void finish() override
    {
        for (auto& [front_end, samples] : d_channels)
            front_end.flush(samples);
        send();
    }

    void send()
    {
        const RadioConfig& config = settings();
        const auto end = static_cast<std::int64_t>(d_channels[0].samples.size());
        for (std::int64_t next = 0; next != end;) {
            if (config.overflow_every > 0 && d_delivered >= config.overflow_every) {
                d_delivered = 0;
                d_to_lose = config.overflow_len;
                d_tag_due |= config.tag_overflows;
            }
            std::int64_t count = end - next;
            if (d_to_lose > 0) {
                count = std::min(count, d_to_lose);
                d_to_lose -= count;
            } else {
                count = config.overflow_every > 0
                            ? std::min(count, config.overflow_every - d_delivered)
                            : count;
                if (std::exchange(d_tag_due, false))
                    tag(config);
                for (int port = 0; port < config.antennas; ++port)
                    std::copy_n(d_channels[port].samples.begin() + next, count,
                                output(port).append<cfloat>(count));
                d_delivered += count;
            }
            next += count;
            d_sampled += count;
        }
        for (Channel& channel : d_channels)
            channel.samples.clear();
    }

    void tag(const RadioConfig& config)
    {
        tag_all(keys().rx_time,
                time_value(0, d_epoch + static_cast<double>(d_sampled) / config.samp_rate));
        tag_all(keys().rx_rate, pmt::from_double(config.samp_rate));
        tag_all(keys().rx_freq, pmt::from_double(config.center_freq));
    }

    std::vector<Channel> d_channels;
    pmt::pmt_t d_length_key, d_sob_key = pmt::intern("tx_sob");
    std::vector<cfloat> d_picked;
    double d_epoch = 0; // seconds before the present rate was set
    std::int64_t d_sampled = 0, d_delivered = 0, d_to_lose = 0;
    bool d_tag_due = true;
};

} // namespace

simulated_radio::sptr simulated_radio::make(const RadioConfig& config)
{
    require_range("antennas", config.antennas, 1, max_antennas);
    return gnuradio::make_block_sptr<simulated_radio_impl>(config);
}

} // namespace gr::chantrack
