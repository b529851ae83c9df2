// SPDX-License-Identifier: GPL-3.0-or-later
#include "blocks/ports.h"

#include <gnuradio/chantrack/channel_blocks.h>

namespace gr::chantrack {
namespace {

/// Writes straight to the output: a queue's extra copy would cost as much as the fading does.
class fading_channel_impl final : public fading_channel
{
public:
    fading_channel_impl(std::unique_ptr<Fader> fader, int paths)
        : gr::block("fading_channel", complex_ports(1, 1),
                    io_signature::makev(1, 2, {complex_size, complex_size * paths})),
          d_fader(std::move(fader))
    {
        // The scheduler's item counters restart at unlock(), though samples are pending.
        set_tag_propagation_policy(TPP_DONT);
    }

    void set_motion(const Motion& motion) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_fader->set_motion(motion);
    }

    void set_noise_var(double noise_var) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        d_fader->set_noise_var(noise_var);
    }

    void forecast(int /*noutput_items*/, gr_vector_int& required) override
    {
        required[0] = d_fader->pending() > 0 && input_closed(*this) ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        auto* out = static_cast<gr_complex*>(output_items[0]);
        auto* gains = output_items.size() > 1 ? static_cast<gr_complex*>(output_items[1]) : nullptr;
        const int count = std::min(noutput_items, ninput_items[0]);
        if (count == 0)
            return input_ended(*this, 0)
                       ? static_cast<int>(d_fader->flush(noutput_items, out, gains))
                       : 0;
        forward_tags(*this, count, 1, output_items.size(), d_tags, d_fader->pending());
        const auto written =
            d_fader->process(static_cast<const gr_complex*>(input_items[0]), count, out, gains);
        consume_each(count);
        return static_cast<int>(written);
    }

private:
    std::unique_ptr<Fader> d_fader;
    std::vector<tag_t> d_tags;
};

} // namespace

fading_channel::sptr fading_channel::make(const FadingConfig& config)
{
    return gnuradio::make_block_sptr<fading_channel_impl>(std::make_unique<Fader>(config),
                                                          static_cast<int>(config.delays.size()));
}

} // namespace gr::chantrack
