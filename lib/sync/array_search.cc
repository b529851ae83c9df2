// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/array_search.h"

namespace gr::chantrack {
namespace {

/// Nats of another antenna's score that do not count, since noise on one of seven often has as
/// many.
constexpr double chance_score = 3;
/// Symbols that the lanes go on by at once.
constexpr int step_symbols = 2;

template <typename Lanes>
Lanes make_lanes(int antennas, const Band& band, const SymbolRows& words, double max_offset,
                 double delay)
{
    Lanes lanes;
    for (int lane = 0; lane < (antennas > 1 ? std::min(antennas, max_antennas) + 1 : 1); ++lane)
        lanes.emplace_back(band, words, max_offset, delay);
    return lanes;
}

} // namespace

ArraySearch::ArraySearch(int antennas, const Band& band, const SymbolRows& sync_words,
                         double max_offset, double delay, const std::optional<WantedSignal>& wanted)
    : d_band(band),
      d_lanes(make_lanes<std::deque<Lane>>(antennas, band, sync_words, max_offset, delay)),
      d_stores(antennas, d_lanes.front().search.reach(), band, wanted),
      d_beam(band, antennas, Beam::Aim::past_strongest)
{
    if (antennas == 1)
        return;
    d_beam_store =
        std::make_unique<SampleStore>(d_lanes.front().search.reach(), band, std::nullopt);
    d_matcher = std::make_unique<TrainingMatcher>(band, sync_words);
    for (int lane = 0; lane < antennas; ++lane)
        d_lanes[lane].search.set_support([this, lane](std::int64_t start, double offset) {
            return support(lane, start, offset);
        });
}

double ArraySearch::support(int lane, std::int64_t start, double offset)
{
    double total = 0;
    for (int other = 0; other < d_stores.size(); ++other)
        if (other != lane)
            total += std::max(
                d_matcher->test(d_stores[other].at(start), offset).score - chance_score, 0.0);
    return total;
}

void ArraySearch::feed(const cfloat* samples, std::size_t count)
{
    d_stores.append(samples, count);
    if (d_beam_store) {
        const std::vector<cfloat>& beam = d_beam.advance(d_stores);
        d_beam_store->append(beam.data(), beam.size());
    }
}

void ArraySearch::close()
{
    d_stores.close();
    if (d_beam_store) {
        const std::vector<cfloat>& beam = d_beam.advance(d_stores);
        d_beam_store->append(beam.data(), beam.size());
        d_beam_store->close();
    }
}

void ArraySearch::restart(bool retuned)
{
    d_stores.restart(retuned);
    if (d_beam_store)
        d_beam_store->restart(retuned);
    d_beam.restart(d_stores.end());
    for (Lane& lane : d_lanes)
        lane.found.reset();
    move_to(d_stores.end() - d_band.cp_len());
}

std::int64_t ArraySearch::position() const
{
    std::int64_t least = std::numeric_limits<std::int64_t>::max();
    for (const Lane& lane : d_lanes)
        least = std::min(least, lane.found ? lane.found->start : lane.search.position());
    return least;
}

void ArraySearch::move_to(std::int64_t position)
{
    for (Lane& lane : d_lanes)
        if (!lane.found || lane.found->start < position) {
            lane.found.reset();
            lane.search.move_to(position);
        }
    d_horizon = position;
}

/// The lanes go in steps of a set length, so that the stream's cuts change no order. False when
/// more samples are needed.
bool ArraySearch::step()
{
    const std::int64_t limit = d_beam_store->limit();
    const std::int64_t wanted = d_horizon + std::int64_t{step_symbols} * d_band.symbol_len();
    if (d_stores.closed() ? d_horizon >= limit : wanted > limit)
        return false;
    d_horizon = std::min(wanted, limit);
    for (int lane = 0; lane < static_cast<int>(d_lanes.size()); ++lane)
        if (!d_lanes[lane].found)
            d_lanes[lane].found = d_lanes[lane].search.next(store(lane), d_horizon);
    return true;
}

/// The best of those that overlap the earliest, once no lane can add to them.
std::optional<ArraySearch::Candidate> ArraySearch::choose()
{
    std::int64_t earliest = std::numeric_limits<std::int64_t>::max();
    for (const Lane& lane : d_lanes)
        earliest = lane.found ? std::min(earliest, lane.found->start) : earliest;
    const bool ended = d_stores.closed() && d_horizon >= d_beam_store->limit();
    for (const Lane& lane : d_lanes)
        if (!lane.found && !ended && lane.search.position() - d_band.symbol_len() / 2 < earliest)
            return std::nullopt;
    const auto merit = [](const Candidate& each) {
        return std::pair{each.kind != Candidate::unconfirmed, each.score};
    };
    std::optional<Candidate> best;
    for (int lane = 0; lane < static_cast<int>(d_lanes.size()); ++lane) {
        std::optional<Candidate>& found = d_lanes[lane].found;
        if (!found || found->start - d_band.symbol_len() >= earliest)
            continue;
        if (!best || merit(*found) > merit(*best)) {
            best = found;
            best->lane = lane;
        }
        found.reset();
    }
    return best;
}

std::optional<ArraySearch::Candidate> ArraySearch::next_of_all()
{
    do
        if (const std::optional<Candidate> found = choose())
            return found;
    while (step());
    return std::nullopt;
}

std::optional<ArraySearch::Candidate> ArraySearch::next()
{
    const std::int64_t oldest = position() - d_lanes.front().search.reach();
    d_stores.release(d_beam_store ? std::min(oldest, d_beam.oldest()) : oldest);
    if (d_beam_store)
        d_beam_store->release(oldest);
    for (;;) {
        const std::optional<Candidate> found =
            d_beam_store ? next_of_all()
                         : d_lanes.front().search.next(d_stores[0], d_stores[0].limit());
        if (!found || found->kind != Candidate::mirrored)
            return found;
        d_stores.mirror();
        for (Lane& lane : d_lanes)
            lane.found.reset();
        move_to(found->start - d_band.symbol_len());
    }
}

} // namespace gr::chantrack
