// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <algorithm>
#include <cstdint>

namespace gr::chantrack {

/// A token bucket that lets the second pass do so much work for each input sample. It counts
/// samples and never time, so what a receiver delivers does not depend on the computer.
class WorkBudget
{
public:
    /// In passes over a sample.
    void set_effort(double effort)
    {
        d_credit = effort == d_effort ? d_credit : effort * most_saved;
        d_effort = effort;
    }
    double effort() const { return d_effort; }

    /// What there is to spend on the packet from sample `start` to `end`. It may be overdrawn by a
    /// round, which later packets then pay for.
    double& credit(std::int64_t start, std::int64_t end)
    {
        if (start >= d_counted)
            d_credit = std::min(d_credit + earn(start), d_effort * most_saved);
        d_credit += earn(end);
        return d_credit;
    }

    /// Of work that was charged before it was known. It may be negative.
    void refund(double work) { d_credit += work; }

private:
    /// Samples whose work can be saved up, which bounds how far a live receiver falls behind.
    static constexpr double most_saved = 1 << 16;

    double earn(std::int64_t until)
    {
        const auto samples = static_cast<double>(std::max<std::int64_t>(until - d_counted, 0));
        d_counted = std::max(d_counted, until);
        return d_effort * samples;
    }

    double d_effort = 0, d_credit = 0;
    std::int64_t d_counted = 0;
};

} // namespace gr::chantrack
