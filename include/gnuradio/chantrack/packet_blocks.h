// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/block.h>
#include <gnuradio/chantrack/packet_format.h>
#include <gnuradio/chantrack/track.h>
#include <gnuradio/digital/ofdm_equalizer_base.h>

#include <map>

// The packet link, which interoperates with digital.ofdm_tx and digital.ofdm_rx.

namespace gr::chantrack {

/// A tagged byte stream, or PDUs on the port "pdus", to tagged bursts.
class CHANTRACK_API packet_transmitter : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_transmitter>;
    static sptr make(const PacketFormat& format, const std::string& length_tag_key, bool pdu_input);
};

/// Raw samples to a tagged byte stream, and to PDUs on the port "pdus".
class CHANTRACK_API packet_receiver : virtual public gr::block
{
public:
    using sptr = std::shared_ptr<packet_receiver>;
    /// `max_offset` is in carrier spacings. `clean` takes interference out first.
    static sptr make(const PacketFormat& format, const TrackerConfig& config,
                     const std::string& length_tag_key, const std::string& number_tag_key,
                     double max_offset, bool log_packets, bool clean = true);

    /// Takes effect with the next packet.
    virtual void configure(const TrackerConfig& config) = 0;
    /// "delivered", and the drops by cause: "no_preamble", "header", "crc" and "overflow".
    virtual std::map<std::string, std::uint64_t> counts() const = 0;

    /// The work that the second pass may do on packets that fail, in passes over each input sample.
    /// Empty for the default.
    virtual void set_effort(std::optional<double> effort) = 0;
    /// Packets that failed the first pass: "saved" by the second, "failed" in it too, or "skipped"
    /// for want of effort.
    virtual std::map<std::string, std::uint64_t> retries() const = 0;
    /// Whether each packet also carries its "channel" and its "power_db".
    virtual void set_csi(bool csi) = 0;
    /// Why energy arrives and no packet does, in plain words; otherwise empty.
    virtual std::string diagnosis() = 0;
    /// How many packets may have their second pass at once, from 1 to 8. The output is the same.
    virtual void set_threads(int threads) = 0;
};

/// The default tracker in the place of digital.ofdm_equalizer_simpledfe. It puts out received
/// over channel, or without `soft_output` the nearest points.
class CHANTRACK_API ofdm_equalizer_tracking : public gr::digital::ofdm_equalizer_base
{
public:
    using sptr = std::shared_ptr<ofdm_equalizer_tracking>;
    static sptr make(const CarrierPlan& carriers, const std::vector<gr_complex>& points,
                     int symbols_skipped, bool input_is_shifted = true, bool soft_output = true);

protected:
    using ofdm_equalizer_base::ofdm_equalizer_base;
};

} // namespace gr::chantrack
