// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/refiner.h"
#include "detect/leakage.h"
#include "detect/spill.h"
#include "link/packet_codec.h"
#include "sync/sample_store.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// Goes over a packet that has failed again: the whole of it at once, from its samples, with the
/// decoder's opinion of each bit as the prior of its cell.
///
/// What delivered packets showed of the delays and the Doppler is where the next one starts.
class SecondPass
{
public:
    /// A packet as the first pass left it.
    struct Packet {
        std::int64_t start, end; ///< in the store
        double offset;           ///< carrier spacings
        double noise_var;
        const NoiseProfile* noise_profile; ///< may be null
        std::optional<double> late_echo;
        /// The first and the last, if the first pass held well enough to know them.
        std::optional<std::pair<double, double>> delays;
    };

    /// What the last call found, at the scale of the samples.
    struct Measurements {
        double offset; ///< carrier spacings
        double rate;   ///< the Doppler in radians a symbol
        double level, noise_var;
    };

    /// The middle of the paths lies at middle_delay().
    SecondPass(CarrierCycle& cycle, PacketCodec& codec, const std::vector<SymbolPlan>& sync,
               const TrackerConfig& config);

    // Both take their work from `credit`, in passes over a sample.
    /// From the decoder and the header's CRC, or else as a guess.
    std::optional<PacketHeader> read_header(const SampleStore& store, const Packet& packet,
                                            double& credit);
    /// False if the CRC still fails when the rounds stall or the credit is spent.
    bool read_payload(const SampleStore& store, const Packet& packet, PacketHeader header,
                      Bytes& payload, double& credit);

    /// As the last call saw them.
    const PacketCodec::Points& header_points() const { return d_header_points; }
    Measurements measurements() const;
    const PacketCodec::Points& points() const { return d_points; }

private:
    /// The symbols of the header or the payload.
    struct Field {
        Stretch symbols;
        int points;
    };

    Field header_field() const;
    int carrier_symbol(std::int64_t n) const
    {
        return static_cast<int>(n - std::int64_t(d_sync.size()));
    }
    void open(const SampleStore& store, const Packet& packet, int payload_points);
    double radians_per_spacing() const { return two_pi * d_band.symbol_len() / d_band.fft_len(); }
    void measure_offset(const SampleStore& store);
    void follow_offset();
    void load(const SampleStore& store, std::int64_t n);
    void set_noise(double noise);
    void learn_noise(double noise);
    double pass() const;
    double start_statistics();
    double learn(float step, double elapsed);
    double smooth();
    void cancel_self_interference(const SampleStore& store);
    void cancel_leakage(std::int64_t n);
    void equalize(const Field& field, PacketCodec::Points& points);
    void set_priors(const Field& field, const std::vector<float>& ratios, float weight);

    const Band& d_band;
    CarrierCycle& d_cycle;
    PacketCodec& d_codec;
    const std::vector<SymbolPlan>& d_sync;
    int d_early; // samples of the prefix that the FFT takes in
    Refiner d_refiner;
    NoiseProfile d_profile;
    Leakage d_leakage;
    Spill d_spill;
    Fft d_fft;
    std::optional<ChannelStatistics::Memory> d_memory;

    // Of the packet in hand.
    Packet d_packet{};
    Stretch d_symbols{};
    int d_iterations = 1;
    float d_gain = 1;
    double d_noise = 1, d_found_noise = 1; // as it is assumed, and with the last priors
    double d_offset_error = 0;             // its standard deviation
    PacketCodec::Points d_points, d_header_points;
    std::vector<float> d_ratios;
    Split d_slope;
};

} // namespace gr::chantrack
