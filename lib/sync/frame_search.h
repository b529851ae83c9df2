// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/prefix_correlator.h"
#include "sync/sample_store.h"
#include "sync/training_matcher.h"

namespace gr::chantrack {

/// Looks for the training of a format, one symbol's length at a time. A training that is too weak
/// alone is found together with those of the frames before it.
/// Places are indices of the store, and offsets are in carrier spacings.
class FrameSearch
{
public:
    struct Find {
        std::int64_t first; ///< the start of the earliest frame that shows the signal
        std::int64_t last;  ///< the start of the latest
        double offset;
    };

    /// `frame_len` is in samples, and 0 if the training never repeats. The middle of the paths is
    /// put at `delay` samples.
    FrameSearch(const Band& band, TrainingMatcher& matcher, std::int64_t frame_len,
                double max_offset, double delay);

    /// Samples that a step reads from the position on.
    int lookahead() const;
    /// Samples before the position that a step may want, for the earlier frames.
    std::int64_t lookback() const { return d_earlier_frames * d_frame_len; }
    /// Symbols whose prefixes a step adds up.
    int prefix_symbols() const { return d_prefixes.symbols(); }
    std::int64_t position() const { return d_position; }
    void move_to(std::int64_t position) { d_position = position; }

    /// Moves on by about a symbol. Earlier frames count if they start at `earliest` or later.
    /// Offsets near `likely_offset` are tried first.
    std::optional<Find> step(const SampleStore& store, std::int64_t earliest, double likely_offset);
    /// Whether the last step, which found nothing, saw the training with I and Q swapped.
    bool saw_mirrored(const SampleStore& store);

private:
    using Match = TrainingMatcher::Match;

    struct Start {
        std::int64_t index;
        Match match;
        double repeating = 0; // the share of the power that the prefixes showed
        int frames = 1;       // that the match is of, counted back from the index
    };

    std::optional<Start> try_by_prefix(const SampleStore& store, double likely_offset);
    std::optional<Start> try_everywhere(const SampleStore& store);
    Start gather(const SampleStore& store, std::int64_t index, double offset, int most_frames);
    std::optional<Start> clear_winner(const SampleStore& store, Start start, int most_frames);

    const Band& d_band;
    TrainingMatcher& d_matcher;
    PrefixCorrelator d_prefixes;
    std::int64_t d_frame_len, d_earlier_frames;
    double d_max_offset, d_delay;
    DelayProfile d_sum;
    std::int64_t d_position = 0;
    std::optional<Start> d_hint; // of the last step
};

} // namespace gr::chantrack
