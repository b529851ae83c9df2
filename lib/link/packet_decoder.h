// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/equalizer.h"
#include "link/second_pass.h"
#include "link/work_budget.h"
#include "sync/array_search.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// Finds and decodes packets in a stream, however that stream is cut.
///
/// Several antennas are tracked apart and combined in the first pass, and together in the second. A
/// packet from two transmit antennas has only the second, whose first round is then always made.
class PacketDecoder
{
public:
    enum class Outcome { delivered, no_preamble, out_of_range, header, crc, cut_off };
    /// What the second pass did for a packet that failed the first.
    enum class Retry { none, skipped, failed, saved };

    /// What became of one packet, or of something that looked like one.
    struct Result {
        Outcome outcome = Outcome::no_preamble;
        std::int64_t start = 0; ///< index of its first sample
        int length = 0;         ///< samples that were read
        double offset = 0;      ///< carrier spacings, as the sync words gave it
        TrackerStatus status;
        double header_snr_db = 0; ///< before any decision on the payload
        Retry retry = Retry::none;
        std::optional<int> number; ///< empty if the header was too weak to show it
        Bytes payload;
    };

    PacketDecoder(const PacketFormat& format, const TrackerConfig& config, double max_offset,
                  bool clean);

    /// Of the first antenna.
    const SampleStore& store() const { return stores()[0]; }
    const AntennaStores& stores() const { return d_search.stores(); }

    const Band& band() const { return d_cycle.band(); }
    /// Makes an estimator for replace(), or throws. It may run beside the other calls.
    std::unique_ptr<Tracker> prepare(const TrackerConfig& config) const;
    /// Takes effect with the next packet.
    void replace(std::unique_ptr<Tracker> tracker, const TrackerConfig& config);
    /// The second pass's work for each input sample, in passes; 0 turns it off.
    void set_effort(std::optional<double> effort);

    /// `count` samples of each antenna, with one of each in turn.
    void feed(const cfloat* samples, std::size_t count) { d_search.feed(samples, count); }
    /// The stream ends or breaks here. Collect the results, then restart.
    void close() { d_search.close(); }
    /// `retuned`: what was learned of the receiver no longer holds.
    void restart(bool retuned);
    /// Null when more samples are needed. Valid until the next call of anything.
    const Result* next();

    /// Whether it is in the middle of a packet.
    bool reading() const { return d_reading; }
    const NoiseProfile* noise_profile() const { return d_tracker->noise_profile(); }
    /// Whether the samples of the last result sit on a limit.
    bool clipped() const;
    /// The first payload symbol's estimate and all payload points of the last result.
    const Estimate& first_estimate() const { return d_first_estimate; }
    const std::vector<cfloat>& points() const { return d_points.values; }

private:
    bool begin_packet(const PreambleSearch::Candidate& candidate);
    void expect(int points);
    bool has_first_pass() const { return d_format.transmitters() == 1; }
    void push_symbol(int count);
    bool read_symbol();
    void collect();
    TrackerStatus status() const;
    bool given_up() const;
    bool has_second_pass() const;
    SecondPass* second_pass();
    SecondPass::Packet packet() const;
    bool read_header();
    const Result* read_payload();
    void take_measurements(SecondPass& pass);
    const Result* finish(Outcome outcome);

    PacketFormat d_format;
    int d_antennas;
    CarrierCycle d_cycle;
    PacketCodec d_codec;
    std::vector<SymbolPlan> d_sync;
    std::unique_ptr<Tracker> d_tracker, d_next_tracker;
    TrackerConfig d_config, d_next_config;
    std::optional<SecondPass> d_second_pass; // made on first use
    WorkBudget d_budget;
    ArraySearch d_search;
    Equalizer d_equalizer;

    Result d_result;
    bool d_reading = false;
    std::int64_t d_position = 0, d_read_until = 0; // the next symbol, and the end of the last
    PacketHeader d_header{};
    bool d_header_checked = false; // by its CRC, at the first attempt
    double d_header_noise = 0;
    int d_pushed = 0, d_popped = 0; // symbols; the header's first is 0
    int d_unread = 0, d_wanted = 0; // points of the header or payload
    int d_size = 0, d_unlocked = 0;
    bool d_unbroken = false; // every symbol so far has fitted clearly
    PacketCodec::Points d_points;
    Estimate d_first_estimate;
    std::vector<cfloat> d_symbol, d_turned; // of all antennas, and of one
};

} // namespace gr::chantrack
