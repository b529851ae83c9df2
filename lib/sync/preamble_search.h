// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/derotate.h"
#include "sync/sample_store.h"
#include "sync/training_matcher.h"

#include <optional>

namespace gr::chantrack {

/// Finds sync words. The two equal halves of the first one, as Schmidl and Cox use them, are
/// cheap to watch for; the matcher then confirms the words and fixes timing and frequency.
class PreambleSearch
{
public:
    struct Candidate {
        enum { found, unconfirmed, out_of_range } kind;
        std::int64_t start;
        double offset; ///< carrier spacings
    };

    /// The middle of the paths is put at `delay`.
    PreambleSearch(const Band& band, const SymbolRows& sync_words, double max_offset, double delay);

    /// Samples that the search reads on either side of its position.
    int reach() const { return d_matcher.length() + 3 * d_band.symbol_len(); }
    std::int64_t position() const { return d_position; }
    void move_to(std::int64_t position);
    /// Empty when more samples are needed.
    std::optional<Candidate> next(const SampleStore& store);

private:
    std::optional<Candidate> examine(const SampleStore& store);
    double fraction(const Correlation& halves) const;

    const Band& d_band;
    TrainingMatcher d_matcher;
    double d_max_offset, d_delay;
    int d_half, d_step;
    bool d_negated; // the second half, as it is when the odd carriers are used
    int d_length;   // of the window
    double d_threshold;
    std::int64_t d_position = 0, d_peak_at = 0, d_next_wide_search = 0;
    Correlation d_peak;
    double d_peak_height = 0, d_last_offset = 0;
};

} // namespace gr::chantrack
