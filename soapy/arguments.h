// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <SoapySDR/Types.hpp>
#include <gnuradio/chantrack/channel_blocks.h>

#include <string>

namespace gr::chantrack::virtual_radio {

/// The device arguments, which docs/virtual-radio.md describes.
struct Arguments {
    /// Throws std::invalid_argument, naming the argument that is wrong.
    explicit Arguments(const SoapySDR::Kwargs& given);

    /// The receiver's noise at a gain of 0, over the power of a sample of magnitude 1.
    double noise_var() const;

    std::string air = "default";
    std::string serial;
    double ppm = 0;
    double buffer = 0.5;   ///< seconds that a sender may be ahead, and a receiver behind
    double latency = 0.05; ///< seconds from an untimed burst's first write to the air
    std::int64_t whole_buffers = 0;

    static constexpr double usual_loss_db = 30; ///< the attenuator of a cabled test
    double loss_db = usual_loss_db;
    double snr_db = 30;
    double doppler = 10;   ///< hertz
    FadingConfig fading;   ///< but for its motion, which depends on the rate
    RadioConfig front_end; ///< but for its rate and gain
};

} // namespace gr::chantrack::virtual_radio
