// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/preamble_search.h"

#include "base/check.h"

namespace gr::chantrack {
namespace {

// Scores are in nats: noise passes s of them with odds of about exp(-s) a try.

/// A match that scores this much at a rough timing and offset may pass at the right ones.
constexpr double score_to_refine = 8;
/// One that scores this much may pass with the other antennas.
constexpr double score_to_ask = 4;
/// To be found at a known sender's offset, just after a packet. Below this the timing is a guess.
constexpr double least_score = 9;
/// Symbols from one packet to the next on a busy link, for which the least score holds.
constexpr double usual_wait = 64;
/// After this many symbols without a packet, the filter skips blocks in which the power does not
/// rise by so many deviations. That spares three quarters of its work on an idle link.
constexpr std::int64_t idle_wait = 4096;
constexpr double least_rise = 0.7;
/// For sync words that are out of range or mirrored, since the user is told of them.
constexpr double beyond_doubt = 42;
/// A coherence of the halves that noise does not reach.
constexpr double clear_coherence = 0.6;
/// The halves tell the signal's share of the power. Sync words explain at least half of that.
constexpr double least_explained = 0.5;
/// No side lobe of other sync words explains this share of the energy, so none need be awaited.
constexpr double unrivalled_share = 0.6;
/// Above this coherence, an SNR of 10 dB, the halves give the offset to 0.016 spacings, and only a
/// deep fade would hide the sender's next packet from them.
constexpr double strong_coherence = 0.82;
/// With no more carriers than this, an echo or a sparse plan can keep clean sync words under the
/// score. They must then hold this share of the energy, which they do from an SNR of 8 dB.
constexpr int few_carriers = 16;
constexpr double least_energy_share = 0.85;
/// The search of all offsets is slow, and runs at most once in so many lengths of the sync words.
constexpr std::int64_t wide_search_spacing = 50;
/// Of the first word's energy, the most that may lie on the carriers that should be empty.
constexpr double stray_energy = 0.05;

bool uses_odd_carriers(const SymbolRows& sync_words)
{
    require(sync_words.size() == 1 || sync_words.size() == 2,
            "there must be one or two sync words");
    const auto& word = sync_words[0];
    std::array<double, 2> energy{};
    for (std::size_t i = 0; i < word.size(); ++i)
        energy[(i + word.size() / 2) % 2] += power(word[i]);
    require(word.size() % 2 == 0, "fft_len is ", word.size(),
            ", but must be even for a packet link");
    require(std::min(energy[0], energy[1]) < stray_energy * (energy[0] + energy[1]),
            "sync_word1 must be zero on every other carrier");
    return energy[1] > energy[0];
}

} // namespace

PreambleSearch::PreambleSearch(const Band& band, const SymbolRows& sync_words, double max_offset,
                               double delay)
    : d_band(band),
      d_negated(uses_odd_carriers(sync_words)),
      d_matcher(band, sync_words),
      d_halves(band, d_matcher.length()),
      d_filter(band, sync_words),
      d_max_offset(max_offset),
      d_delay(delay),
      d_half(band.fft_len() / 2)
{
    require_range("max_offset", max_offset, 0.5, infinity);
}

/// The earliest place that a detector may yet point out.
std::int64_t PreambleSearch::frontier() const
{
    const std::int64_t halves = d_halves.frontier();
    return d_senders.offsets().empty() ? halves : std::min(halves, d_filter_at);
}

std::int64_t PreambleSearch::position() const
{
    return d_best ? std::min(frontier(), d_best->start) : frontier();
}

void PreambleSearch::move_to(std::int64_t position)
{
    d_halves.move_to(position);
    d_filter_at = position;
    d_best.reset();
}

std::optional<PreambleSearch::Candidate> PreambleSearch::next(const SampleStore& store,
                                                              std::int64_t limit)
{
    // Enough lies ahead to examine any peak, yet no more than the shortest packet has.
    const std::int64_t readable = limit - d_matcher.length() - d_half;
    while (d_halves.position() <= readable) {
        // The filter runs when the halves reach a set place, so the stream's cuts change no order.
        std::int64_t until = d_best ? d_halves.position() + 1 : readable + 1;
        if (!d_senders.offsets().empty()) {
            const std::int64_t due = d_filter_at + d_filter.block() - d_matcher.length();
            until = std::min(until, due);
            if (d_halves.position() >= due)
                step_filter(store);
        }
        const auto peak = d_halves.advance(store, until);
        if (peak && !match_peak(store, *peak) && !match_few_carriers(store, *peak) &&
            peak->halves.coherence() > clear_coherence)
            return explain(store, *peak);
        if (d_best && (d_best->match.share > unrivalled_share ||
                       frontier() >= d_best->start + d_band.symbol_len()))
            return take(*d_best);
    }
    return std::nullopt;
}

/// The offset that the halves show, which is that of the signal but for an even number.
double PreambleSearch::fraction(const Correlation& halves) const
{
    return std::arg(d_negated ? -halves.product : halves.product) / pi;
}

bool PreambleSearch::reaches(double score, std::int64_t start, const Match& match) const
{
    return match.score >= score || (d_support && match.score >= score_to_ask &&
                                    match.score + d_support(start, match.offset) >= score);
}

/// Tries the sync words at a peak of the halves, at every offset that their phase allows.
bool PreambleSearch::match_peak(const SampleStore& store, const Peak& peak)
{
    const std::int64_t start = peak.at - d_band.cp_len() / 2;
    const double part = fraction(peak.halves);
    const double near = part + 2 * std::round((d_last.match.offset - part) / 2);
    const Match match = d_matcher.find(store.at(start), near, 2, d_max_offset + 0.5);
    if (match.score < score_to_refine)
        return false;
    const Find find = sharpen(store, start, match);
    if (!reaches(score_of_stranger, start, find.match) ||
        find.match.share < least_explained * std::sqrt(peak.halves.coherence()))
        return false;
    offer(find);
    return true;
}

/// Sync words on a few carriers cannot reach the score. But those carriers are then a small part of
/// the FFT, so the energy shows the offset, and the halves must do for the timing.
bool PreambleSearch::match_few_carriers(const SampleStore& store, const Peak& peak)
{
    if (d_band.active() > few_carriers || peak.halves.coherence() < strong_coherence)
        return false;
    const std::int64_t start = peak.at - d_band.cp_len() / 2;
    const Match match =
        d_matcher.find_by_energy(store.at(start), fraction(peak.halves), 2, d_max_offset + 0.5);
    if (match.share < least_energy_share)
        return false;
    offer({start, match});
    return true;
}

/// Says what clear halves were, if not a packet within range.
PreambleSearch::Candidate PreambleSearch::explain(const SampleStore& store, const Peak& peak)
{
    const std::int64_t start = peak.at - d_band.cp_len() / 2;
    if (store.cleaner() != nullptr && start >= d_next_mirror) {
        const Match match =
            d_matcher.find_mirrored(store.at(start), -fraction(peak.halves), 2, d_max_offset + 0.5);
        if (match.score > beyond_doubt) {
            d_next_mirror = start + d_band.symbol_len();
            move_to(start - d_band.symbol_len());
            return {Candidate::mirrored, start, match.offset};
        }
    }
    if (start >= d_next_wide_search) {
        d_next_wide_search = start + wide_search_spacing * d_matcher.length();
        const Match match = d_matcher.find(store.at(start), fraction(peak.halves), 2, d_half);
        if (match.score > beyond_doubt && std::abs(match.offset) > d_max_offset)
            return {Candidate::out_of_range, start, match.offset};
    }
    return {Candidate::unconfirmed, start, 0};
}

/// The longer no packet has come, the less likely is one at any given sample. Raising the score by
/// the logarithm of the wait keeps the odds that a candidate is real, and an idle link quiet.
double PreambleSearch::score_of_known_sender(std::int64_t start) const
{
    const double waited = std::max(static_cast<double>(start - d_confirmed_at), 1.0);
    const double symbols = waited / d_band.symbol_len();
    return least_score + std::max(std::log(symbols / usual_wait), 0.0);
}

bool PreambleSearch::is_idle(const SampleStore& store, std::int64_t first) const
{
    if (first - d_confirmed_at < idle_wait * d_band.symbol_len())
        return false;
    const int count = d_filter.block();
    return mean_power(store.at(first), count) <=
           mean_power(store.at(first - count), count) * (1 + least_rise * std::sqrt(2.0 / count));
}

/// Scans one block for the known senders.
void PreambleSearch::step_filter(const SampleStore& store)
{
    const std::int64_t first = d_filter_at;
    d_filter_at += d_filter.advance();
    if (is_idle(store, first))
        return;
    d_filter.tune(d_senders.offsets());
    for (const int middle : d_filter.scan(store.at(first))) {
        const std::int64_t start = first + middle - d_band.cp_len() / 4;
        for (const double offset : d_senders.offsets()) {
            const Match match = d_matcher.test(store.at(start), offset);
            if (reaches(score_of_known_sender(start), start, match))
                offer(sharpen(store, start, match));
        }
    }
}

/// The timing and the offset of a match that was made at rough ones.
PreambleSearch::Find PreambleSearch::sharpen(const SampleStore& store, std::int64_t start,
                                             const Match& match)
{
    const auto within_reach = [this](double samples) {
        return std::clamp(nearest(samples), -d_half, d_half);
    };
    // The halves are compared again on the samples that all paths repeat. The first and the last
    // path are each known to a sample.
    const int clean = std::max(d_band.cp_len() - nearest(match.spread) - 2, 0);
    const cfloat* first = store.at(start + within_reach(match.middle + match.spread / 2 + 1));
    const Correlation halves = Correlation::of(first, d_half, d_half + clean);
    Find find{start, match, halves.coherence() < strong_coherence};
    if (find.weak) {
        // With the paths around delay 0, the matcher's FFT is clearest of the other symbols.
        find.start += within_reach(match.middle);
        find.match = d_matcher.refine(store.at(find.start), match.offset);
    } else {
        find.match.offset += std::remainder(fraction(halves) - match.offset, 2);
    }
    find.start += nearest(find.match.timing(d_delay));
    return find;
}

/// Keeps the earliest find, or the best of those that overlap. Later ones are found again.
void PreambleSearch::offer(const Find& find)
{
    const int length = d_band.symbol_len();
    if (find.start <= d_last.start + length / 2) // the same words again
        return;
    if (!d_best || find.start <= d_best->start - length ||
        (find.start < d_best->start + length && find.match.score > d_best->match.score))
        d_best = find;
}

PreambleSearch::Candidate PreambleSearch::take(const Find& find)
{
    d_last = find;
    move_to(d_last.start + d_band.symbol_len());
    const Match& match = d_last.match;
    if (!d_last.weak)
        return {Candidate::found, d_last.start, match.offset, match.score};
    return {Candidate::found, d_last.start, d_senders.improve(match.offset, match.offset_variance),
            match.score, std::pair{match.offset, match.offset_variance}};
}

void PreambleSearch::confirm(const Candidate& candidate)
{
    d_confirmed_at = std::max(d_confirmed_at, candidate.start);
    d_senders.count_packet();
    if (candidate.weak_offset)
        d_senders.add(candidate.weak_offset->first, candidate.weak_offset->second);
}

} // namespace gr::chantrack
