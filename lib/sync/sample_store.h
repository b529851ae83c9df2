// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <cstdint>
#include <vector>

namespace gr::chantrack {

/// Learns a receiver's DC from blocks of samples. Each block counts by the inverse of its
/// variance, so the gaps between bursts decide and a strong burst cannot disturb a weak one.
class DcEstimate
{
public:
    static constexpr int block = 128;

    /// Zero unless it is significant, since a signal's own mean would act as a spur.
    cfloat value() const { return d_applied; }
    /// The sum and energy of a block from which value() was taken.
    void add(cdouble sum, double energy);

private:
    cdouble d_mean, d_surprise;
    double d_variance = -1; // of d_mean; negative before the first block
    cfloat d_applied;
};

/// The recent samples of a stream under their absolute indices, without DC, and with zeros in
/// place of values that are not finite or are absurdly large.
class SampleStore
{
public:
    /// `margin` zeros stand before the stream and after its end, for windows that overhang.
    SampleStore(int margin, bool remove_dc);

    /// Drops everything. The next sample gets index `next`.
    void restart(std::int64_t next, bool forget_dc);
    void append(const cfloat* samples, std::size_t count);
    /// No more samples will follow before a restart.
    void close();
    /// Samples before this index are no longer needed.
    void release(std::int64_t index);

    bool closed() const { return d_closed; }
    std::int64_t begin() const { return d_begin; }
    /// Past the last real sample.
    std::int64_t end() const { return d_end; }
    bool holds(std::int64_t until) const { return until <= d_end + (d_closed ? d_margin : 0); }
    const cfloat* at(std::int64_t index) const { return d_samples.data() + (index - d_begin); }

private:
    cfloat* grow(std::size_t count);

    int d_margin;
    bool d_remove_dc, d_closed = false;
    DcEstimate d_dc;
    std::vector<cfloat> d_samples;
    std::int64_t d_begin = 0, d_end = 0;
    int d_in_block = 0;
};

} // namespace gr::chantrack
