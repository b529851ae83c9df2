// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaning/cleaner.h"
#include "sync/dc_estimate.h"

#include <cstdint>
#include <memory>
#include <vector>

namespace gr::chantrack {

/// The recent samples of a stream under their absolute indices, without DC or interference, and
/// with zeros in place of values that are not finite or are absurdly large.
class SampleStore
{
public:
    /// Samples that a reader may keep to go back to: 32 MB.
    static constexpr std::int64_t longest_history = 1 << 22;

    /// The DC that was subtracted from a sample, and what DcEstimate::proven() was then.
    struct Removed {
        cfloat applied, proven;
    };

    /// `margin` zeros stand before the stream and after its end, for windows that overhang.
    /// If the band has a carrier at DC, the DC stays. With no `wanted` signal, interference does.
    SampleStore(int margin, const Band& band, const std::optional<WantedSignal>& wanted);
    SampleStore(const SampleStore&) = delete;
    SampleStore& operator=(const SampleStore&) = delete;

    /// Drops everything, and if `retuned` what was learned too. Call close() first.
    void restart(bool retuned);
    /// The cleaner may hold some back, so that end() does not reach them yet.
    void append(const cfloat* samples, std::size_t count);
    /// No more samples will follow before a restart.
    void close();
    /// Samples before this index are no longer needed.
    void release(std::int64_t index);

    /// Swaps I and Q back, in all samples that are held and all to come.
    void mirror();
    bool mirrored() const { return d_mirrored; }
    const std::optional<WantedSignal>& wanted() const { return d_wanted; }
    /// Null if there is none.
    const Cleaner* cleaner() const { return d_cleaner.get(); }

    bool closed() const { return d_closed; }
    /// No earlier sample is held.
    std::int64_t begin() const { return d_begin; }
    /// Past the last real sample.
    std::int64_t end() const { return d_end; }
    /// Past the last sample that can be read. Once closed, the margin counts.
    std::int64_t limit() const { return d_end + (d_closed ? d_margin : 0); }
    bool holds(std::int64_t until) const { return until <= limit(); }
    /// Valid until the next call that is not const.
    const cfloat* at(std::int64_t index) const { return d_samples.data() + (index - d_begin); }
    /// Zeros for the margins.
    Removed removed_at(std::int64_t index) const;
    /// Copies samples, with `dc` subtracted in place of the estimate.
    void read_with_dc(std::int64_t index, int count, cfloat dc, cfloat* out) const;

private:
    cfloat* grow(std::size_t count);
    void learn_dc();
    void keep(const cfloat* samples, int count);

    int d_margin;
    bool d_remove_dc, d_closed = false, d_mirrored = false;
    std::optional<WantedSignal> d_wanted;
    DcEstimate d_dc;
    int d_dc_pause = 0; // samples for which it holds still
    std::unique_ptr<Cleaner> d_cleaner;
    std::vector<cfloat> d_block, d_samples; // the first is the DC estimate's block in hand
    std::int64_t d_begin = 0, d_end = 0;
    std::vector<Removed> d_removed; // for each block of the DC estimate
    std::int64_t d_first_block = 0; // the index at which those start
    int d_in_block = 0;             // samples that the DC estimate has yet to see
};

} // namespace gr::chantrack
