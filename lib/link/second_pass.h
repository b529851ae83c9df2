// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/link_noise.h"
#include "detect/equalizer.h"
#include "link/packet_cells.h"
#include "link/packet_codec.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// Goes over a packet that has failed again: the whole of it at once, from its samples, with the
/// decoder's opinion of each bit as the prior of its cell.
///
/// It keeps nothing from one packet to the next. What a packet teaches, the caller gives to later
/// ones, so that any number of these may work at once.
///
/// With several links it takes nothing but the timing from a first pass. The noise and the beams
/// come from the sync words.
class SecondPass
{
public:
    /// Where a packet's estimate starts from.
    struct Memory {
        std::optional<ChannelStatistics::Memory> statistics; ///< the delays and the Doppler
        std::vector<NoiseProfile> noise_profiles; ///< of each antenna; empty if they are even
        std::optional<PacketHeader> header;       ///< the last
    };

    using Packet = PacketCells::Packet;

    struct Header {
        PacketHeader fields;
        bool guessed; ///< so that no CRC has passed
    };

    /// What the last call found, at the scale of the samples.
    struct Measurements {
        double offset; ///< carrier spacings
        double rate;   ///< the Doppler in radians a symbol
        double snr, noise_var;
        std::vector<AntennaStatus> antennas; ///< if there are several
    };

    /// The middle of the paths lies at middle_delay().
    SecondPass(const PacketFormat& format, const TrackerConfig& config);

    // Both take their work from `credit`, in passes over a sample.
    std::optional<Header> read_header(const Packet& packet, const Memory& memory, double& credit);
    /// False if the CRC still fails when the rounds stall or the credit is spent.
    bool read_payload(const Packet& packet, const Memory& memory, PacketHeader header,
                      Bytes& payload, double& credit);
    /// After a payload that passed: what it shows of the delays and the Doppler.
    ChannelStatistics::Memory learn_statistics(double& credit);

    // As the last call saw them.
    /// For a coded header, once the payload's CRC has proved its size. Empty if it is in doubt.
    std::optional<int> best_number(int size);
    const std::vector<NoiseProfile>& noise_profiles() const { return d_noise.profiles(); }
    Measurements measurements() const;
    int rounds() const { return d_rounds; }
    /// Of each link, in the payload's first symbol.
    void get_first_channels(Estimate& out) const;
    const PacketCodec::Points& points() const { return d_points; }

private:
    /// The symbols of the header or the payload.
    struct Field {
        Stretch symbols;
        int points, streams;
    };

    Field header_field() const;
    int carrier_symbol(std::int64_t n) const
    {
        return static_cast<int>(n - std::int64_t(d_sync[0].size()));
    }
    void set_plans(int payload_points);
    double open(const Packet& packet, const Memory& memory, int payload_points);
    PerAntenna<double> weigh(float step);
    double pass() const;
    double start_statistics();
    double start_links();
    double learn(float step, double elapsed);
    void restart_filters();
    double smooth(bool deciding);
    bool starts_by_deciding() const;
    bool leaks() const;
    double seen_rate() const;
    PerAntenna<double> levels(bool of_beams) const;
    void equalize(const Field& field, PacketCodec::Points& points);
    void set_priors(const Field& field, const std::vector<float>& ratios, float weight);

    CarrierCycle d_cycle;
    const Band& d_band;
    PacketCodec d_codec;
    Transmission d_transmission;
    std::array<std::vector<SymbolPlan>, 2> d_sync; // of each transmit antenna
    Links d_links;
    PacketCells d_cells;
    LinkNoise d_noise;

    // Of the packet in hand.
    const Memory* d_memory = nullptr;
    Stretch d_symbols{};
    int d_iterations = 1, d_rounds = 0;
    PerAntenna<double> d_found_noise{}; // with the last priors
    PacketCodec::Points d_points, d_header_points;
    std::vector<float> d_ratios;
    Estimate d_estimate;
    Equalizer d_equalizer;
};

} // namespace gr::chantrack
