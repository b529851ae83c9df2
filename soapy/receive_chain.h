// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "downconverter.h"
#include "fading/front_end.h"
#include "radio.h"

#include <list>

namespace gr::chantrack::virtual_radio {

using Senders = std::vector<std::shared_ptr<AirReader>>;

/// The way from one sender to one receive channel, with fading of its own.
class Path
{
public:
    Path(std::shared_ptr<AirReader> sender, const FadingConfig& fading, std::int64_t first);

    const std::shared_ptr<AirReader>& sender() const { return d_sender; }
    /// Adds the samples from `first` on to `sum`. False if the air no longer remembers them.
    bool add(const Carrier& receiver, std::int64_t first, std::vector<cfloat>& sum);

private:
    void pass(std::int64_t count);

    std::shared_ptr<AirReader> d_sender;
    Downconverter d_downconverter;
    Fader d_fader;
    std::int64_t d_next_out, d_next_in;
    std::vector<cfloat> d_clean, d_faded;
};

/// One receive channel at one rate: the paths from all senders, noise, and the front end.
class ReceiveChain
{
public:
    /// Samples beyond those asked for that it takes from the air, for fading and the front end.
    static constexpr int lookahead = 2 * sinc_reach;

    ReceiveChain(Radio& radio, std::size_t channel, double nominal_rate);

    /// Sets `out` to `count` samples from `first` on. False if the air no longer remembers them.
    bool receive(const Senders& senders, std::int64_t first, std::size_t count,
                 std::vector<cfloat>& out);

private:
    void follow(const Senders& senders);
    void tune(const Tuning& tuning);

    Radio& d_radio;
    std::size_t d_channel;
    Carrier d_carrier;
    std::uint64_t d_seed;
    Random d_noise;
    FrontEnd d_front_end;
    std::list<Path> d_paths;
    std::int64_t d_next_out = -1, d_next_in = -1;
    std::vector<cfloat> d_antenna;
};

} // namespace gr::chantrack::virtual_radio
