// SPDX-License-Identifier: GPL-3.0-or-later
#include "base/antennas.h"
#include "blocks/ports.h"

#include <gnuradio/chantrack/channel_blocks.h>

namespace gr::chantrack {
namespace {

io_signature::sptr outputs_of(const FadingConfig& config)
{
    std::vector<int> sizes(config.antennas, complex_size);
    sizes.push_back(complex_size * static_cast<int>(config.gain_count()));
    return io_signature::makev(config.antennas, config.antennas + 1, sizes);
}

/// Writes straight to the output: a queue's extra copy would cost as much as the fading does.
class fading_channel_impl final : public fading_channel
{
public:
    fading_channel_impl(std::unique_ptr<Fader> fader, const FadingConfig& config)
        : gr::block("fading_channel", complex_ports(config.transmitters, config.transmitters),
                    outputs_of(config)),
          d_fader(std::move(fader)),
          d_antennas(config.antennas)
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
        for (unsigned port = 0; port < required.size(); ++port)
            required[port] = d_fader->pending() > 0 && input_closed(*this, port) ? 0 : 1;
    }

    int general_work(int noutput_items, gr_vector_int& ninput_items,
                     gr_vector_const_void_star& input_items,
                     gr_vector_void_star& output_items) override
    {
        const gr::thread::scoped_lock lock(d_setlock);
        PerAntenna<const gr_complex*> in{};
        PerAntenna<gr_complex*> out{};
        int count = noutput_items;
        for (std::size_t port = 0; port < input_items.size(); ++port) {
            in[port] = static_cast<const gr_complex*>(input_items[port]);
            count = std::min(count, ninput_items[port]);
        }
        for (std::size_t port = 0; port < d_antennas; ++port)
            out[port] = static_cast<gr_complex*>(output_items[port]);
        auto* gains = output_items.size() > d_antennas
                          ? static_cast<gr_complex*>(output_items.back())
                          : nullptr;
        if (count == 0)
            return input_ended(*this, 0)
                       ? static_cast<int>(d_fader->flush_all(noutput_items, out.data(), gains))
                       : 0;
        forward_tags(*this, count, 1, output_items.size(), d_tags, d_fader->pending());
        const auto written = d_fader->process_all(in.data(), count, out.data(), gains);
        consume_each(count);
        return static_cast<int>(written);
    }

private:
    std::unique_ptr<Fader> d_fader;
    std::size_t d_antennas;
    std::vector<tag_t> d_tags;
};

} // namespace

fading_channel::sptr fading_channel::make(const FadingConfig& config)
{
    return gnuradio::make_block_sptr<fading_channel_impl>(std::make_unique<Fader>(config), config);
}

} // namespace gr::chantrack
