// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/worker_pool.h"
#include "link/packet_result.h"
#include "link/second_pass.h"

namespace gr::chantrack {

/// Keeps the results of packets in order, while some have their second pass on other threads.
class ResultQueue
{
public:
    /// What a payload's second pass needs, beside the result of the first.
    struct Request {
        SecondPass::Packet packet;
        std::optional<int> lone_antenna; ///< if the pass is to take only that
        SecondPass::Memory memory;
        PacketHeader header;
        bool number_checked; ///< by the header's CRC, in the first pass
        bool learn = false;  ///< even if one round is enough
        double credit = 0;
    };

    /// What it has found for later packets.
    struct Feedback {
        bool delivered;
        PacketHeader header;
        double work;
        /// Both are empty if nothing new was learned.
        std::optional<ChannelStatistics::Memory> statistics;
        std::vector<NoiseProfile> noise_profiles;
    };

    ResultQueue(PacketFormat format, const TrackerConfig& config, double data_power);

    /// Both wait for the second passes that are under way.
    void configure(const TrackerConfig& config);
    void set_threads(int threads);

    /// For headers, on the caller's thread: that for all antennas, or for a `lone` one.
    SecondPass& second_pass(bool lone) { return pass(0, lone); }

    bool empty() const { return d_entries.empty(); }
    /// Both copy the result, and `length` of its samples.
    void add(const PacketResult& result, int length);
    std::future<Feedback> retry(const PacketResult& result, Request request);
    /// The oldest result, if it is ready within that time; otherwise null. It is valid until the
    /// next pop().
    const PacketResult* pop(std::chrono::microseconds patience);

private:
    struct Entry {
        PacketResult result;
        std::vector<cfloat> samples;
        std::future<void> finished; ///< not valid unless it has a second pass
    };

    SecondPass& pass(int index, bool lone);
    Feedback read_again(SecondPass& pass, const Request& request, PacketResult& result) const;
    void wait() const;

    PacketFormat d_format;
    TrackerConfig d_config;
    double d_data_power;
    /// The caller's, and then each thread's, for all antennas and for one. They are made on first
    /// use.
    std::vector<std::array<std::unique_ptr<SecondPass>, 2>> d_passes;
    std::deque<std::unique_ptr<Entry>> d_entries;
    std::unique_ptr<Entry> d_popped;
    std::optional<WorkerPool> d_pool; // last, so that its tasks end first
};

} // namespace gr::chantrack
