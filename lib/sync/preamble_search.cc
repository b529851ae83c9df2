// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/preamble_search.h"

#include "base/check.h"

namespace gr::chantrack {
namespace {

/// In nats. Chance passes this less than once in a thousand tries, and the header has a CRC.
constexpr double least_score = 14;
/// A coherence that noise does not reach.
constexpr double strong = 0.6;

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
    require(std::min(energy[0], energy[1]) < 0.05 * (energy[0] + energy[1]),
            "sync_word1 must be zero on every other carrier");
    return energy[1] > energy[0];
}

} // namespace

PreambleSearch::PreambleSearch(const Band& band, const SymbolRows& sync_words, double max_offset,
                               double delay)
    : d_band(band),
      d_matcher(band, sync_words),
      d_max_offset(max_offset),
      d_delay(delay),
      d_half(band.fft_len() / 2),
      d_step(std::max(d_half / 4, 1)),
      d_negated(uses_odd_carriers(sync_words)),
      d_length(d_half + band.cp_len() / 2),
      d_threshold(std::clamp(9.0 / d_length, 0.05, 0.5))
{
    require_range("max_offset", max_offset, 0.5, infinity);
}

void PreambleSearch::move_to(std::int64_t position)
{
    d_position = position;

    d_peak_height = 0;
    d_next_wide_search = std::min(d_next_wide_search, position + 100 * std::int64_t{reach()});
}

double PreambleSearch::fraction(const Correlation& halves) const
{
    return std::arg(d_negated ? -halves.product : halves.product) / pi;
}

std::optional<PreambleSearch::Candidate> PreambleSearch::next(const SampleStore& store)
{

    // Enough lies ahead to examine any peak, yet no more than the shortest packet has.
    const int ahead = d_matcher.length() + d_band.fft_len() / 2;
    while (d_position < store.end() && store.holds(d_position + d_half + d_length) &&
           (d_peak_height == 0 || store.holds(d_peak_at + ahead))) {
        // A running sum would keep the rounding of a strong burst into a weak one.
        const std::int64_t at = d_position;
        const Correlation window = Correlation::of(store.at(at), d_half, d_length);
        d_position += d_step;
        if (power(window.product) > d_threshold * square(window.energy)) {
            // The energy counts too, so that a preamble wins over a weaker tone beside it.
            const double height = square(window.coherence()) * window.energy;
            if (height > d_peak_height) {
                d_peak_height = height;
                d_peak = window;
                d_peak_at = at;
                continue;
            }
        }
        if (d_peak_height > 0 && at - d_peak_at >= d_half / 2 + d_band.cp_len() / 2) {
            d_peak_height = 0;
            if (const auto candidate = examine(store))
                return candidate;
        }
    }
    return std::nullopt;
}

std::optional<PreambleSearch::Candidate> PreambleSearch::examine(const SampleStore& store)
{
    const int cp = d_band.cp_len();
    // A tone is as coherent at every other lag.
    if (Correlation::of(store.at(d_peak_at), d_half * 3 / 4, d_length).coherence() >
            0.8 * d_peak.coherence() &&
        Correlation::of(store.at(d_peak_at), d_half / 3 + 1, d_length).coherence() >
            0.8 * d_peak.coherence())
        return std::nullopt;

    std::int64_t start = d_peak_at - cp / 2;
    const double part = fraction(d_peak);
    const double near = part + 2 * std::round((d_last_offset - part) / 2);
    auto match = d_matcher.find(store.at(start), near, 2, d_max_offset + 0.5);
    if (match.score < least_score || match.share < 0.5 * std::sqrt(d_peak.coherence())) {
        if (d_peak.coherence() < strong)
            return std::nullopt;
        if (start >= d_next_wide_search) {
            d_next_wide_search = start + 20 * std::int64_t{reach()};
            match = d_matcher.find(store.at(start), part, 2, d_half);
            if (match.score > 3 * least_score && std::abs(match.offset) > d_max_offset)
                return Candidate{Candidate::out_of_range, start, match.offset};
        }
        return Candidate{Candidate::unconfirmed, start, 0};
    }

    // With the paths known, the halves are compared again on the samples that all paths repeat.
    const int clean = std::max(cp - nearest(match.spread) - 2, 0);
    const std::int64_t first = start + nearest(match.middle + match.spread / 2) + 1;
    const double fine = fraction(Correlation::of(store.at(first), d_half, d_half + clean));
    d_last_offset = match.offset + std::remainder(fine - match.offset, 2);
    start += nearest(match.timing(d_delay));
    return Candidate{Candidate::found, start, d_last_offset};
}

} // namespace gr::chantrack
