// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/derotate.h"
#include "sync/sample_store.h"
#include "sync/training_matcher.h"

#include <optional>

namespace gr::chantrack {

/// Cuts a raw stream into the frames of a format, and takes out the carrier offset.
class FrameFinder
{
public:
    struct Symbol {
        std::vector<cfloat> samples; ///< with the prefix
        std::int64_t index;          ///< of the first in the input
        /// If it opens a frame: how many frames came straight before it, with the same timing
        /// and frequency.
        std::optional<std::uint64_t> frame;
        double offset; ///< carrier spacings
    };

    /// `max_offset` is in carrier spacings. The middle of the paths is put at `delay` samples.
    FrameFinder(const OfdmFormat& format, double max_offset, double delay);

    void feed(const cfloat* samples, std::size_t count) { d_store.append(samples, count); }
    /// The stream ends or breaks here. Collect the symbols, then restart.
    void close() { d_store.close(); }
    void restart(bool retuned);
    /// Null when more samples are needed.
    const Symbol* next();

private:
    struct Start {
        std::int64_t index;
        TrainingMatcher::Match match;
    };

    bool can_search() const;
    void search();
    std::optional<Start> try_by_prefix();
    std::optional<Start> try_everywhere();
    void open(const Start& start);
    void verify();

    Band d_band;
    TrainingMatcher d_matcher;
    double d_max_offset, d_delay;
    std::int64_t d_training_len, d_frame_len; // samples; 0 if the training never repeats
    int d_averaged;                           // symbols whose prefixes give the timing
    SampleStore d_store;
    Split d_products;
    Floats d_powers;

    bool d_in_frame = false;
    std::int64_t d_cursor = 0;   // of the search
    std::int64_t d_start = 0;    // of the frame
    std::int64_t d_position = 0; // of the next symbol
    std::int64_t d_anchor = 0;   // the sample whose phase is kept
    std::optional<Start> d_found;
    std::uint64_t d_run = 0;
    Correlation d_residual; // of the prefixes, after the offset was taken out
    Symbol d_symbol;
};

} // namespace gr::chantrack
