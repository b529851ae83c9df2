// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/messages.h"
#include "blocks/queued_block.h"
#include "fading/front_end.h"

namespace gr::chantrack {
namespace {

class simulated_radio_impl final : public simulated_radio, public QueuedBlock
{
public:
    explicit simulated_radio_impl(const RadioConfig& config)
        : gr::block("simulated_radio", complex_ports(1, 1), complex_ports(1, 1)),
          d_front_end(config),
          d_length_key(pmt::intern(config.length_tag_key))
    {
    }

    void configure(const RadioConfig& config) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        const RadioConfig old = d_front_end.config();
        d_front_end.configure(config);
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
    /// Tags do not cross the air, but they tell the sender where its bursts begin.
    void on_tag(const tag_t& tag) override
    {
        if (tag.key == d_sob_key || tag.key == d_length_key)
            d_front_end.begin_burst();
    }

    int take(const void* items, int count) override
    {
        count = std::min(count, 8192);
        d_front_end.process(static_cast<const cfloat*>(items), count, d_samples);
        send();
        return count;
    }

    void finish() override
    {
        d_front_end.flush(d_samples);
        send();
    }

    void send()
    {
        const RadioConfig& config = d_front_end.config();
        for (auto next = d_samples.begin(); next != d_samples.end();) {
            if (config.overflow_every > 0 && d_delivered >= config.overflow_every) {
                d_delivered = 0;
                d_to_lose = config.overflow_len;
                d_tag_due |= config.tag_overflows;
            }
            std::int64_t count = d_samples.end() - next;
            if (d_to_lose > 0) {
                count = std::min(count, d_to_lose);
                d_to_lose -= count;
            } else {
                count = config.overflow_every > 0
                            ? std::min(count, config.overflow_every - d_delivered)
                            : count;
                if (std::exchange(d_tag_due, false))
                    tag(config);
                std::copy_n(next, count, output().append<cfloat>(count));
                d_delivered += count;
            }
            next += count;
            d_sampled += count;
        }
        d_samples.clear();
    }

    void tag(const RadioConfig& config)
    {
        output().tag(keys().rx_time,
                     time_value(0, d_epoch + static_cast<double>(d_sampled) / config.samp_rate));
        output().tag(keys().rx_rate, pmt::from_double(config.samp_rate));
        output().tag(keys().rx_freq, pmt::from_double(config.center_freq));
    }

    FrontEnd d_front_end;
    pmt::pmt_t d_length_key, d_sob_key = pmt::intern("tx_sob");
    std::vector<cfloat> d_samples;
    double d_epoch = 0; // seconds before the present rate was set
    std::int64_t d_sampled = 0, d_delivered = 0, d_to_lose = 0;
    bool d_tag_due = true;
};

} // namespace

simulated_radio::sptr simulated_radio::make(const RadioConfig& config)
{
    return gnuradio::make_block_sptr<simulated_radio_impl>(config);
}

} // namespace gr::chantrack
