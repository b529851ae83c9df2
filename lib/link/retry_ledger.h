// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "link/result_queue.h"
#include "link/work_budget.h"
#include "sync/array_search.h"

namespace gr::chantrack {

/// What second passes may spend, and the feedback that they give to later packets: the channel's
/// statistics, the noise profiles, the last header, and to the search, that a candidate was true.
///
/// The output must not depend on the threads. So feedback counts from a set place in the stream,
/// however soon it was ready, and until then a pass is charged its expected work.
class RetryLedger
{
public:
    using Candidate = ArraySearch::Candidate;

    /// That place is so many packet lengths after the packet's end. No more packets of one length
    /// can be under way, and no more threads are of use.
    static constexpr int feedback_delay = 8;

    explicit RetryLedger(ArraySearch& search) : d_search(search) {}

    WorkBudget& budget() { return d_budget; }
    const WorkBudget& budget() const { return d_budget; }
    const SecondPass::Memory& memory() const { return d_memory; }
    /// The channel's statistics and the noise no longer hold, and perhaps nor does the `header`.
    void forget(bool header);

    /// Posts a second pass for the candidate's payload. The request
    /// gets its credit here. Returns true if the pass was waited for, and has delivered.
    bool retry(ResultQueue& queue, const PacketResult& result, ResultQueue::Request request,
               const Candidate& candidate, bool header_passed);
    /// The packet that starts at this sample had this header.
    void note_header(PacketHeader header, std::int64_t start);
    /// Whether the last second pass that is still to be heard from is that packet's.
    bool awaits(std::int64_t start) const
    {
        return !d_pending.empty() && d_pending.back().candidate.start == start;
    }
    /// Waits for the feedback that is due at this sample, or for all.
    void settle(std::int64_t sample = INT64_MAX);

private:
    struct Pending {
        std::future<ResultQueue::Feedback> feedback;
        Candidate candidate;
        int length;
        std::int64_t due; ///< a sample
        double advance;   ///< the work that the budget was charged for it
        bool confirmed;   ///< to the search
    };

    ArraySearch& d_search;
    WorkBudget d_budget;
    SecondPass::Memory d_memory;
    std::int64_t d_header_at = INT64_MIN; // the start of the packet whose header that has
    std::deque<Pending> d_pending;
    int d_updates = 0, d_skipped = 0;       // of the statistics, and retries since the last
    RunningMean d_work{2 * feedback_delay}; // of a second pass, for each sample
};

} // namespace gr::chantrack
