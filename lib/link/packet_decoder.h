// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/equalizer.h"
#include "link/retry_ledger.h"
#include "tracker/tracker.h"

namespace gr::chantrack {

/// Finds and decodes packets in a stream, however that stream is cut.
///
/// Several antennas are tracked apart and combined in the first pass, and together in the second. A
/// packet from two transmit antennas has only the second, whose first round is then always made.
class PacketDecoder
{
public:
    using Result = PacketResult;
    using Outcome = Result::Outcome;
    using Retry = Result::Retry;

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
    /// Second passes that may run at once. With 1, they run on the caller's thread.
    void set_threads(int threads) { d_queue.set_threads(threads); }

    /// `count` samples of each antenna, with one of each in turn.
    void feed(const cfloat* samples, std::size_t count) { d_search.feed(samples, count); }
    /// The stream ends or breaks here. Collect the results, then restart.
    void close() { d_search.close(); }
    /// `retuned`: what was learned of the receiver no longer holds.
    void restart(bool retuned);
    /// Null when more samples are needed, or other threads have not finished within `patience`.
    /// After close() it waits for them. Valid until the next call of anything.
    const Result* next(std::chrono::microseconds patience = {});
    /// Whether results are still to come without any more samples.
    bool working() const { return !d_queue.empty(); }

    /// Whether it is in the middle of a packet.
    bool reading() const { return d_reading || working(); }
    const NoiseProfile* noise_profile() const { return d_tracker->noise_profile(); }

private:
    using Candidate = PreambleSearch::Candidate;

    bool begin_packet();
    void expect(int points);
    bool has_first_pass() const { return d_format.transmitters() == 1; }
    void push_symbol(int count);
    bool read_symbol();
    void collect();
    TrackerStatus status() const;
    bool given_up() const;
    bool has_second_pass() const;
    bool affordable();
    SecondPass::Packet packet() const;
    SecondPass::Memory memory() const;
    bool read_header();
    void read_payload();
    void retry_payload();
    bool read_packet();
    const Result* next_result(std::chrono::microseconds patience);
    void finish(Outcome outcome);
    void search_on();

    PacketFormat d_format;
    int d_antennas;
    CarrierCycle d_cycle;
    PacketCodec d_codec;
    std::vector<SymbolPlan> d_sync;
    std::unique_ptr<Tracker> d_tracker, d_next_tracker;
    TrackerConfig d_config, d_next_config;
    ArraySearch d_search;
    RetryLedger d_retries;
    Equalizer d_equalizer;
    std::optional<int> d_lone_antenna; // as the last payload's second pass found it
    /// The ends of the last packet that is being retried, and of the last that was delivered.
    std::int64_t d_retrying_until = INT64_MIN, d_delivered_until = INT64_MIN;

    // Of the packet in hand.
    Candidate d_candidate{};
    Result d_result;
    bool d_queued = false;
    bool d_reading = false;
    std::int64_t d_position = 0, d_read_until = 0; // the next symbol, and the end of the last
    PacketHeader d_header{};
    enum class Proof { first_pass, second_pass, none } d_header_proof{}; // where its CRC passed
    TrackerStatus d_header_status;
    int d_pushed = 0, d_popped = 0;                  // symbols; the header's first is 0
    int d_unread = 0, d_wanted = 0, d_collected = 0; // points of the header or payload
    int d_size = 0, d_unlocked = 0;
    bool d_unbroken = false;                // every symbol so far has fitted clearly
    std::vector<cfloat> d_symbol, d_turned; // of all antennas, and of one
    ResultQueue d_queue;                    // last, since its threads use the band
};

} // namespace gr::chantrack
