// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/frame_finder.h"
#include "sync/marker_matcher.h"
#include "sync/prefix_pattern.h"

namespace gr::chantrack {

/// Cuts a raw stream into the frames of a grid, and takes out the carrier offset. It is used as a
/// FrameFinder is, and the frames may be bursts or follow one another.
///
/// The prefixes give the symbols' timing and the offset but for whole carriers. The known cells
/// then tell the row and the carriers. Within a run of frames the timing and the offset stay fixed,
/// and the tracker follows what is left of them.
class GridFinder
{
public:
    using Symbol = FrameFinder::Symbol;

    /// `max_offset` is in carrier spacings. The middle of the paths is put at `delay` samples.
    GridFinder(const ResourceGrid& grid, double max_offset, double delay, bool clean);

    const Band& band() const { return d_plans.band(); }
    std::int64_t patience() const { return 3 * d_frame_len + d_hop + d_reach; }
    const SampleStore& store() const { return d_store; }

    void feed(const cfloat* samples, std::size_t count) { d_store.append(samples, count); }
    void close() { d_store.close(); }
    void restart(bool retuned);
    const Symbol* next();

private:
    struct Find {
        std::int64_t start; ///< of a frame, as the middle of the paths brings it
        MarkerMatcher::Match match;
        bool mirrored;
    };

    bool search();
    void consider(std::int64_t start, const PrefixPattern::Peak& peak);
    void open(const Find& find);
    PrefixPattern::Peak prefixes_near(std::int64_t start);
    void start_run(std::int64_t start, double offset);
    void check_frame();
    const Symbol* give_symbol();

    GridPlans d_plans;
    MarkerMatcher d_markers;
    PrefixPattern d_prefixes;
    int d_shifts, d_delay, d_hop;      // whole carriers that are tried; samples; places in a step
    std::int64_t d_frame_len, d_reach; // samples in a frame, and that a check of one reads
    SampleStore d_store;

    // The search.
    bool d_searching = true;     // false while frames are followed
    std::int64_t d_searched = 0; // up to where
    std::optional<Find> d_best;
    std::int64_t d_deadline = 0; // for a better one

    // The run of frames. Places are those of Find::start.
    bool d_in_run = false;
    std::int64_t d_run_start = 0, d_symbols = 0; // given out since then
    std::int64_t d_due = 0;                      // the first frame that has not been seen
    double d_offset = 0;
    RunningMean d_score, d_timing, d_residual; // of the recent frames
    Symbol d_symbol;
};

} // namespace gr::chantrack
