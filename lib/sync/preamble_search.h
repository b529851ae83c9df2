// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/halves_detector.h"
#include "sync/known_senders.h"
#include "sync/matched_filter.h"
#include "sync/sample_store.h"
#include "sync/training_matcher.h"

#include <functional>
#include <optional>

namespace gr::chantrack {

/// Finds the sync words of packets, with their timing and carrier offset.
///
/// Two cheap detectors point out places. The first word's two equal halves, as Schmidl and Cox use
/// them, show at any offset. A matched filter sees weaker words, at the offsets where weak packets
/// came before. The TrainingMatcher then decides, and measures.
/// Places are indices of the store, and offsets are in carrier spacings.
class PreambleSearch
{
public:
    struct Candidate {
        enum {
            found,
            unconfirmed, ///< two clearly equal halves, but not the sync words
            mirrored, ///< the sync words with I and Q swapped; the search has gone back before them
            out_of_range ///< the sync words, beyond `max_offset`
        } kind;
        std::int64_t start; ///< of the first word's prefix
        double offset;
        /// The log-likelihood ratio against noise, in nats: near cells times ln(1 + SNR), less 8.
        /// Each further nat makes a false candidate e times rarer. 0 if there is none.
        double score = 0;
        /// For confirm(): the offset of weak words alone with its variance, and whose search it
        /// was.
        std::optional<std::pair<double, double>> weak_offset = std::nullopt;
        int lane = 0;
    };

    /// The score at which sync words are found at any offset. Chance all but never reaches it.
    static constexpr double score_of_stranger = 16;

    /// The middle of the paths is put at `delay` samples.
    PreambleSearch(const Band& band, const SymbolRows& sync_words, double max_offset, double delay);

    /// Samples that the search reads on either side of its position.
    int reach() const { return d_filter.block() + 3 * d_band.symbol_len(); }
    /// Everything before this has been searched.
    std::int64_t position() const;
    void move_to(std::int64_t position);
    /// Reads no further than `limit`. Empty when more samples are needed.
    std::optional<Candidate> next(const SampleStore& store, std::int64_t limit);
    /// Gives the score that other antennas add to sync words at a start and an offset.
    using Support = std::function<double(std::int64_t, double)>;
    void set_support(Support support) { d_support = std::move(support); }
    /// A candidate that was found has proved real, so its sender is worth watching for.
    void confirm(const Candidate& candidate);

private:
    using Match = TrainingMatcher::Match;
    using Peak = HalvesDetector::Peak;

    struct Find {
        std::int64_t start;
        Match match;
        bool weak = false;
    };

    std::int64_t frontier() const;
    bool reaches(double score, std::int64_t start, const Match& match) const;
    bool match_peak(const SampleStore& store, const Peak& peak);
    bool match_few_carriers(const SampleStore& store, const Peak& peak);
    Candidate explain(const SampleStore& store, const Peak& peak);
    double score_of_known_sender(std::int64_t start) const;
    bool is_idle(const SampleStore& store, std::int64_t first) const;
    void step_filter(const SampleStore& store);
    Find sharpen(const SampleStore& store, std::int64_t start, const Match& match);
    void offer(const Find& find);
    Candidate take(const Find& find);
    double fraction(const Correlation& halves) const;

    const Band& d_band;
    bool d_negated; // the second half, as it is when the odd carriers are used
    TrainingMatcher d_matcher;
    HalvesDetector d_halves;
    MatchedFilter d_filter;
    KnownSenders d_senders;
    Support d_support;
    double d_max_offset, d_delay;
    int d_half;

    std::int64_t d_filter_at = 0, d_next_wide_search = 0, d_confirmed_at = 0;
    std::int64_t d_next_mirror = std::numeric_limits<std::int64_t>::min();
    std::optional<Find> d_best; // waits until nothing better can overlap it
    Find d_last{std::numeric_limits<std::int64_t>::min(), {}};
};

} // namespace gr::chantrack
