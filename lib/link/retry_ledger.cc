// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/retry_ledger.h"

namespace gr::chantrack {
namespace {

/// Until so many packets have updated the statistics, each is waited for, and the next gains by it.
constexpr int first_updates = 8;
/// After that, a packet that needs only one round has little to add. One in so many does.
constexpr int update_interval = 4;

} // namespace

void RetryLedger::forget(bool header)
{
    settle();
    d_memory = {std::nullopt, {}, header ? std::nullopt : d_memory.header};
    d_updates = 0;
}

bool RetryLedger::retry(ResultQueue& queue, const PacketResult& result,
                        ResultQueue::Request request, const Candidate& candidate,
                        bool header_passed)
{
    // Stale statistics cost rounds, which a link that spends more than it earns cannot spare.
    const bool awaited = d_updates < first_updates || d_work.value() > d_budget.effort();
    d_skipped = awaited ? 0 : (d_skipped + 1) % update_interval;
    const std::int64_t end = result.start + result.length;
    double& credit = d_budget.credit(result.start, end);
    request.learn = d_skipped == 0;
    request.credit = credit;
    const PacketHeader header = request.header;
    const bool confirmed = request.number_checked;
    d_pending.push_back({queue.retry(result, std::move(request)), candidate, result.length,
                         end + std::int64_t{feedback_delay} * result.length,
                         d_work.value() * result.length, confirmed});
    credit -= d_pending.back().advance;
    if (awaited) {
        settle();
        return d_header_at == result.start;
    }
    // That is proof enough, while the payload's is awaited.
    if (header_passed && d_memory.header && d_memory.header->size == header.size) {
        note_header(header, result.start);
        if (!std::exchange(d_pending.back().confirmed, true))
            d_search.confirm(candidate);
    }
    return false;
}

void RetryLedger::note_header(PacketHeader header, std::int64_t start)
{
    d_memory.header = header;
    d_header_at = start;
}

void RetryLedger::settle(std::int64_t sample)
{
    while (!d_pending.empty() && d_pending.front().due <= sample) {
        Pending pending = std::move(d_pending.front());
        d_pending.pop_front();
        ResultQueue::Feedback feedback = pending.feedback.get();
        d_budget.refund(pending.advance - feedback.work);
        d_work.add(feedback.work / pending.length);
        if (feedback.statistics) {
            d_memory.statistics = std::move(feedback.statistics);
            d_updates = std::min(d_updates + 1, first_updates);
        }
        if (!feedback.noise_profiles.empty())
            d_memory.noise_profiles = std::move(feedback.noise_profiles);
        if (!feedback.delivered)
            continue;
        if (!pending.confirmed)
            d_search.confirm(pending.candidate);
        if (pending.candidate.start >= d_header_at)
            note_header(feedback.header, pending.candidate.start);
    }
}

} // namespace gr::chantrack
