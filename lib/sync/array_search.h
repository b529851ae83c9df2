// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/beam.h"
#include "sync/preamble_search.h"

namespace gr::chantrack {

/// Holds the samples of one antenna or several, and finds the sync words of packets in them.
///
/// Each antenna has a PreambleSearch of its own, so none can hide a packet from another. Words that
/// are too weak on one are found with the others' evidence. A further search looks past the
/// strongest source, in case that is an interferer. Of candidates that overlap, the best is taken.
class ArraySearch
{
public:
    using Candidate = PreambleSearch::Candidate;

    /// The arguments are those of the stores and of a PreambleSearch.
    ArraySearch(int antennas, const Band& band, const SymbolRows& sync_words, double max_offset,
                double delay, const std::optional<WantedSignal>& wanted);
    ArraySearch(const ArraySearch&) = delete;
    ArraySearch& operator=(const ArraySearch&) = delete;

    const AntennaStores& stores() const { return d_stores; }
    void feed(const cfloat* samples, std::size_t count);
    void close();
    void restart(bool retuned);

    /// Everything before this has been searched.
    std::int64_t position() const;
    void move_to(std::int64_t position);
    /// Empty when more samples are needed. It lets go of the samples before the last candidate, and
    /// swaps I and Q back if they prove to be swapped.
    std::optional<Candidate> next();
    void confirm(const Candidate& candidate) { d_lanes[candidate.lane].search.confirm(candidate); }

private:
    struct Lane {
        Lane(const Band& band, const SymbolRows& sync_words, double max_offset, double delay)
            : search(band, sync_words, max_offset, delay)
        {
        }

        PreambleSearch search;
        std::optional<Candidate> found; ///< waits for the other lanes to pass it
    };

    const SampleStore& store(int lane) const
    {
        return lane < d_stores.size() ? d_stores[lane] : *d_beam_store;
    }
    double support(int lane, std::int64_t start, double offset);
    bool step();
    std::optional<Candidate> choose();
    std::optional<Candidate> next_of_all();

    const Band& d_band;
    std::deque<Lane> d_lanes;
    AntennaStores d_stores;
    // With several antennas.
    Beam d_beam;
    std::unique_ptr<SampleStore> d_beam_store;
    std::unique_ptr<TrainingMatcher> d_matcher;
    std::int64_t d_horizon = 0; // the lanes read up to here
};

} // namespace gr::chantrack
