// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/frame_search.h"

namespace gr::chantrack {
namespace {

/// Nats. With some thousand windows, offsets and runs of frames to choose from in each symbol's
/// length, noise passes this less than once in 1e8 symbols.
constexpr double score_to_find = 24;
/// A single training that scores this much is worth a look at the frames before it.
constexpr double score_to_gather = 5;
/// Sixteen frames find a signal at 6 dB less than one does. Over more, the offset would drift.
constexpr std::int64_t most_earlier_frames = 15;
/// A gathered match must score so many times more than at any other carrier, of at least so many
/// on either side. Chance matches differ by far less.
constexpr double clear_lead = 3, least_rivals = 8;
/// A match must also explain half of the signal that the prefixes show, unless it scores so much.
/// Data in a selective channel have fewer dimensions than noise has, and so reach the score by
/// chance.
constexpr double least_explained = 0.5, beyond_chance = 3 * score_to_find;
/// A place one symbol on must explain this much more, or both lie within repeated rows.
constexpr double better_share = 1.02;
/// A mirrored training is looked for where the prefixes show this share of signal, an SNR of 0 dB.
constexpr double mirror_share = 0.5;
/// Without a prefix: places in a symbol, and offsets in a spacing. Each loses about 1 dB at most.
constexpr int places_tried = 4, fractions_tried = 4;

} // namespace

FrameSearch::FrameSearch(const Band& band, TrainingMatcher& matcher, std::int64_t frame_len,
                         double max_offset, double delay)
    : d_band(band),
      d_matcher(matcher),
      d_prefixes(band,
                 (frame_len > 0 ? frame_len : SampleStore::longest_history) / band.symbol_len()),
      d_frame_len(frame_len),
      d_earlier_frames(frame_len > 0
                           ? std::min(most_earlier_frames, SampleStore::longest_history / frame_len)
                           : 0),
      d_max_offset(max_offset + 0.5), // the nearest whole carrier counts
      d_delay(delay),
      d_sum(band)
{
}

int FrameSearch::lookahead() const
{
    return std::max(2 * d_matcher.length() + d_band.symbol_len(), d_prefixes.length()) +
           d_band.symbol_len();
}

/// The prefixes leave one place in each symbol's length to try the training at.
std::optional<FrameSearch::Start> FrameSearch::try_by_prefix(const SampleStore& store,
                                                             double likely_offset)
{
    const auto timing = d_prefixes.find(store.at(d_position));
    if (!timing) {
        d_position += d_band.symbol_len();
        return std::nullopt;
    }
    const std::int64_t index = d_position + timing->place - d_band.cp_len() / 4;
    d_position += timing->place + d_band.symbol_len() / 2;
    const double near = timing->fraction + std::round(likely_offset - timing->fraction);
    return Start{index, d_matcher.find(store.at(index), near, 1, d_max_offset), timing->share};
}

std::optional<FrameSearch::Start> FrameSearch::try_everywhere(const SampleStore& store)
{
    Start best{d_position, {}};
    const int length = d_band.symbol_len();
    for (int place = 0; place < length; place += std::max(length / places_tried, 1))
        for (int i = 0; i < fractions_tried; ++i) {
            const double fraction = (i + 0.5) / fractions_tried - 0.5;
            const Match match =
                d_matcher.find(store.at(d_position + place), fraction, 1, d_max_offset);
            if (match.score > best.match.score)
                best = {d_position + place, match};
        }
    d_position += length;
    if (best.match.score < score_to_gather)
        return std::nullopt;
    best.index += nearest(best.match.timing(d_delay));
    best.match = d_matcher.refine(store.at(best.index), best.match.offset);
    return best;
}

/// The run of frames, back from `index`, that scores most. Frames before the signal lower it.
FrameSearch::Start FrameSearch::gather(const SampleStore& store, std::int64_t index, double offset,
                                       int most_frames)
{
    Start best{index, {}};
    d_sum.clear();
    for (int frames = 1; frames <= most_frames; ++frames) {
        d_sum.add(d_matcher.measure(store.at(index - (frames - 1) * d_frame_len), offset));
        const Match match = d_matcher.judge(d_sum, offset);
        if (match.score > best.match.score)
            best = {index, match, 0, frames};
        // A signal's score grows with each frame, and that of noise falls.
        if (match.score < std::min(best.match.score / 2, score_to_gather))
            break;
    }
    return best;
}

/// The match at the best whole carrier, if that stands clear of all others. One weak training may
/// have picked a side lobe. And what is not the training but repeats with the frames gathers a
/// score as well, though about as much on one carrier as on another.
std::optional<FrameSearch::Start> FrameSearch::clear_winner(const SampleStore& store, Start start,
                                                            int most_frames)
{
    const double offset = start.match.offset;
    const double reach = std::max(d_max_offset + std::abs(offset), least_rivals);
    const int farthest = static_cast<int>(std::min(reach, (d_band.fft_len() - 1) / 2.0));
    double second = 0;
    for (int shift = -farthest; shift <= farthest; ++shift) {
        if (shift == 0)
            continue;
        Start other = gather(store, start.index, offset + shift, most_frames);
        if (other.match.score > start.match.score)
            std::swap(start, other);
        second = std::max(second, other.match.score);
    }
    if (start.match.score < clear_lead * second || std::abs(start.match.offset) > d_max_offset)
        return std::nullopt;
    return start;
}

bool FrameSearch::saw_mirrored(const SampleStore& store)
{
    if (!d_hint || d_hint->repeating < mirror_share)
        return false;
    const double fraction = std::remainder(d_hint->match.offset, 1);
    const Match match =
        d_matcher.find_mirrored(store.at(d_hint->index), -fraction, 1, d_max_offset);
    return match.score > std::max(score_to_find, clear_lead * d_hint->match.score) &&
           match.share > least_explained * d_hint->repeating;
}

std::optional<FrameSearch::Find> FrameSearch::step(const SampleStore& store, std::int64_t earliest,
                                                   double likely_offset)
{
    const auto hint = d_hint = PrefixCorrelator::serves(d_band)
                                   ? try_by_prefix(store, likely_offset)
                                   : try_everywhere(store);
    if (!hint || hint->match.score < score_to_gather)
        return std::nullopt;
    const std::int64_t earlier = d_frame_len > 0 ? (hint->index - earliest) / d_frame_len : 0;
    const int frames = 1 + static_cast<int>(std::clamp<std::int64_t>(earlier, 0, d_earlier_frames));
    Start start = gather(store, hint->index, hint->match.offset, frames);
    if (start.match.score < score_to_find)
        return std::nullopt;
    if (hint->match.score < beyond_chance && start.match.share < least_explained * hint->repeating)
        return std::nullopt;
    if (hint->match.score < score_to_find) {
        const auto winner = clear_winner(store, start, frames);
        if (!winner)
            return std::nullopt;
        start = *winner;
    }
    // If training rows repeat, a place some symbols early matches in part.
    for (int later = d_band.symbol_len(); later < d_matcher.length();
         later += d_band.symbol_len()) {
        const Start other = gather(store, hint->index + later, start.match.offset, start.frames);
        if (other.match.share < better_share * start.match.share ||
            other.match.score < start.match.score)
            break;
        start = other;
    }
    const std::int64_t last = start.index + nearest(start.match.timing(d_delay));
    return Find{last - (start.frames - 1) * d_frame_len, last, start.match.offset};
}

} // namespace gr::chantrack
