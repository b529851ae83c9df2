// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chantrack/fader.h>

#include <optional>

// What happens to a signal between two radios.

namespace gr::chantrack {

/// A Fader on streams. After an output for each antenna, an optional one holds each path's gain at
/// each sample. Tags go from the first input to every output.
class CHANTRACK_API fading_channel : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<fading_channel>;
    static sptr make(const FadingConfig& config);

    virtual void set_motion(const Motion& motion) = 0;
    virtual void set_noise_var(double noise_var) = 0;
};

/// A signal that shares the air.
struct Emitter {
    double frequency = 0; ///< hertz from the receiver's centre
    double level_db = 0;  ///< its power while it is on, over that of a sample of magnitude 1
    double bandwidth = 0; ///< hertz of flat noise; 0 for a tone
    double drift = 0;     ///< hertz a second
    double period = 0;    ///< seconds from one burst to the next; 0 if it is always on
    double duty = 0.5;    ///< the share of a period in which it is on
    /// Degrees from broadside, for antennas in a line and half a wavelength apart.
    double angle = 0;
};

struct RadioConfig {
    double samp_rate = 1;
    double center_freq = 0;      ///< only for the rx_freq tag
    double carrier_offset = 0;   ///< hertz
    double clock_offset_ppm = 0; ///< positive if the receiver samples faster than the sender
    double linewidth = 0;        ///< hertz: the phase walks by 2 pi linewidth rad^2 a second
    double gain_db = 0;
    gr_complex dc = 0;
    double iq_gain_db = 0;
    double iq_phase_deg = 0;
    int bits = 0;                     ///< of the converter; 0 leaves the samples unrounded
    bool clip = true;                 ///< at 1.0 on I and on Q
    std::int64_t overflow_every = 0;  ///< samples delivered between two overflows; 0 for none
    std::int64_t overflow_len = 2000; ///< samples that each one loses
    bool tag_overflows = true;
    std::uint64_t seed = 0;
    std::vector<Emitter> interferers{};
    double impulse_rate = 0; ///< a second
    double impulse_db = 0;   ///< their mean power
    bool swap_iq = false;
    /// The input's magnitude in dB at which the sender's amplifier saturates.
    std::optional<double> saturation_db{};
    double pull = 0;         ///< hertz by which the sender's oscillator is off as a burst begins
    double pull_time = 1e-4; ///< seconds in which that falls to 1 / e
    std::string length_tag_key = "packet_length"; ///< opens a burst, as tx_sob does
    /// Channels, 1 to 8, which share the oscillators, the clock and the overflows.
    int antennas = 1;
    std::vector<double> antenna_gains_db{}; ///< added to gain_db; empty, or one for each
};

/// A receiver's front end, with the tags of gr-uhd's source. Tags on its input are dropped.
class CHANTRACK_API simulated_radio : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<simulated_radio>;
    static sptr make(const RadioConfig& config);

    /// A new samp_rate or center_freq is tagged. The seed and the tag's key stay as they were, and
    /// the number of antennas must.
    virtual void configure(const RadioConfig& config) = 0;
};

/// Brings a signal to a radio's full scale, and pads its bursts.
class CHANTRACK_API tx_conditioner : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<tx_conditioner>;
    /// The output's RMS lies `backoff_db` under 1.0. An `rms` of 0 is measured on the first
    /// burst or 8192 samples. With an empty key the stream is continuous and is not padded.
    /// For radios that send only whole buffers, zeros lengthen each burst, or the whole stream,
    /// to a `multiple`; `idle_zeros` fill the pauses between bursts; and a `tail` of zeros
    /// follows the end of the input. Several `transmitters` get one scale, that of the strongest.
    static sptr make(const std::string& length_tag_key, double backoff_db, int pad, double rms,
                     int multiple = 1, bool idle_zeros = false, int tail = 0, int transmitters = 1);

    virtual std::uint64_t clipped() const = 0;
};

} // namespace gr::chantrack
