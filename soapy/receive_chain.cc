// SPDX-License-Identifier: GPL-3.0-or-later
#include "receive_chain.h"

namespace gr::chantrack::virtual_radio {
namespace {

RadioConfig seeded(RadioConfig config, std::uint64_t seed)
{
    config.seed = seed;
    return config;
}

} // namespace

Path::Path(std::shared_ptr<AirReader> sender, const FadingConfig& fading, std::int64_t first)
    : d_sender(std::move(sender)),
      d_fader(fading),
      d_next_out(first),
      d_next_in(first)
{
}

/// Moves the fading on through a gap. It stands still through the rest of a very long one.
void Path::pass(std::int64_t count)
{
    d_clean.assign(mtu, 0);
    d_faded.resize(mtu);
    for (auto left = std::clamp<std::int64_t>(count, 0, air_memory); left > 0; left -= mtu)
        d_fader.process(d_clean.data(), std::min<std::size_t>(left, mtu), d_faded.data());
}

bool Path::add(const Carrier& receiver, std::int64_t first, std::vector<cfloat>& sum)
{
    std::size_t stale = 0;
    if (first != d_next_out) {
        pass(first - d_next_in);
        d_next_in = first;
        stale = d_fader.pending();
    }
    d_next_out = first + static_cast<std::int64_t>(sum.size());
    d_faded.resize(stale + sum.size());
    bool remembered = true;
    for (std::size_t done = 0; done < d_faded.size();) {
        d_clean.assign(d_faded.size() - done, 0);
        remembered &= d_downconverter.add(*d_sender, receiver, d_next_in, d_clean);
        d_next_in += static_cast<std::int64_t>(d_clean.size());
        done += d_fader.process(d_clean.data(), d_clean.size(), &d_faded[done]);
    }
    for (std::size_t i = 0; i < sum.size(); ++i)
        sum[i] += d_faded[stale + i];
    return remembered;
}

ReceiveChain::ReceiveChain(Radio& radio, std::size_t channel, double nominal_rate)
    : d_radio(radio),
      d_channel(channel),
      d_carrier{radio.actual(nominal_rate), 0, std::pow(10, -radio.arguments.loss_db / 20)},
      d_seed(radio.arguments.fading.seed * channel_count + channel),
      d_noise(d_seed, Random::noise),
      // The channels share an oscillator, and so a seed for its phase noise.
      d_front_end(seeded(radio.arguments.front_end, radio.arguments.fading.seed))
{
}

void ReceiveChain::follow(const Senders& senders)
{
    d_paths.remove_if([&](const Path& path) {
        return std::find(senders.begin(), senders.end(), path.sender()) == senders.end();
    });
    for (const auto& sender : senders) {
        const auto known = [&](const Path& path) { return path.sender() == sender; };
        if (std::none_of(d_paths.begin(), d_paths.end(), known)) {
            FadingConfig fading = d_radio.arguments.fading;
            fading.motion.doppler = d_radio.arguments.doppler / d_carrier.rate;
            fading.seed = d_seed * channel_count + sender->identity();
            d_paths.emplace_back(sender, fading, d_next_in);
        }
    }
}

void ReceiveChain::tune(const Tuning& tuning)
{
    d_carrier.freq = d_radio.actual(tuning.centre());
    RadioConfig config = d_radio.arguments.front_end;
    config.samp_rate = std::max(d_carrier.rate, least_rate);
    config.gain_db = tuning.gain_db;
    // DC and the I/Q image belong to the oscillator. Off the centre, DC is a tone if it is in
    // the band at all, and the image is left out.
    if (tuning.shift != 0) {
        if (std::abs(tuning.shift) < d_carrier.rate / 2 && config.dc != cfloat())
            config.interferers = {{-tuning.shift, decibels(power(config.dc)) - tuning.gain_db}};
        config.dc = 0;
        config.iq_gain_db = config.iq_phase_deg = 0;
    }
    d_front_end.configure(config);
}

bool ReceiveChain::receive(const Senders& senders, std::int64_t first, std::size_t count,
                           std::vector<cfloat>& out)
{
    if (first != d_next_out) {
        d_front_end.flush(out);
        d_next_in = first;
    }
    d_next_out = first + static_cast<std::int64_t>(count);
    follow(senders);
    out.clear();
    const double deviation = std::sqrt(d_radio.arguments.noise_var());
    bool remembered = true;
    while (out.size() < count) {
        std::size_t now = count - out.size();
        tune(d_radio.rx.channels[d_channel].at(d_next_in, d_carrier.rate, now));
        d_antenna.resize(now);
        for (cfloat& sample : d_antenna)
            sample = cfloat(d_noise.gaussian() * deviation);
        for (Path& path : d_paths)
            remembered &= path.add(d_carrier, d_next_in, d_antenna);
        d_next_in += static_cast<std::int64_t>(now);
        d_front_end.process(d_antenna.data(), now, out);
    }
    return remembered;
}

} // namespace gr::chantrack::virtual_radio
