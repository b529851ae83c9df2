// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/frame_finder.h"

#include "base/check.h"
#include "grid/constellation.h"
#include "sync/pilot_lines.h"

namespace gr::chantrack {
namespace {

/// Nats, in the window where the paths were. Noise passes once in 5000 checks.
constexpr double score_to_keep = 7;
/// Nats, in any other window. Noise passes less than once in 1e5 checks.
constexpr double score_to_move = 12;
/// A fade may last this many frames. After that, a signal that returns is a new one.
constexpr std::int64_t longest_hold = 16;
/// The paths are averaged over frames that score about this much together, so a strong frame
/// stands alone and a drifting clock is seen at once.
constexpr double score_of_average = 200;
/// But over sixteen frames at most.
constexpr double most_kept = 15.0 / 16;
/// Symbols that a weak signal waits for its offset to be measured: the memory of the loop.
constexpr std::int64_t longest_listening = 128;
/// A path that has faded is expected back for some hundred frames.
constexpr double spread_decay = 0.995;

/// Samples that the paths may move by before the frames are cut anew, which restarts the
/// estimator: a small part of the prefix, but more than the rounding and the band's blur.
double timing_tolerance(const Band& band)
{
    constexpr double rounding = 1.4, share_of_prefix = 1.0 / 6;
    const double blur = 1.0 * band.fft_len() / band.span();
    return std::max({rounding, share_of_prefix * band.cp_len(), blur});
}

WantedSignal wanted_signal(const OfdmFormat& format, const Band& band, double max_offset)
{
    const double data_power = Constellation(format.constellation).mean_power();
    return {band, max_offset, pilot_boost(format.pilot_symbols, data_power)};
}

} // namespace

FrameFinder::FrameFinder(const OfdmFormat& format, double max_offset, double delay, bool clean)
    : d_format(format),
      d_band(format),
      d_matcher(d_band, format.training_symbols, format.second_training_symbols),
      d_delay(delay),
      d_training_len(static_cast<std::int64_t>(format.training_symbols.size()) *
                     format.symbol_len()),
      d_frame_len(format.data_len
                      ? d_training_len + std::int64_t{*format.data_len} * format.symbol_len()
                      : 0),
      d_search(d_band, d_matcher, d_frame_len, max_offset, delay),
      d_store(d_search.lookahead() + 2 * format.symbol_len(), d_band,
              clean ? std::optional(wanted_signal(format, d_band, max_offset)) : std::nullopt),
      d_carrier(d_band),
      d_paths(d_band),
      d_unsure(d_band),
      d_symbol{std::vector<cfloat>(format.symbol_len()), 0, {}, 0}
{
    require_range("max_offset", max_offset, 0.5, infinity);
    require_range("delay", delay, 0, format.cp_len);
    restart(true);
}

void FrameFinder::restart(bool retuned)
{
    d_store.restart(retuned);
    d_position = d_store.end();
    d_search.move_to(d_position - d_band.symbol_len() / 2);
    d_state = State::searching;
    d_found.reset();
    d_heard = 0;
}

const FrameFinder::Symbol* FrameFinder::next()
{
    for (;;) {
        release();
        const bool following = d_state == State::following;
        if (d_found && (!following || d_position + d_band.symbol_len() / 2 > d_found->first)) {
            if (!d_store.holds(d_found->last + d_matcher.length()) || !listen(*d_found))
                return nullptr;
            open(*d_found);
            d_found.reset();
        } else if (wants_search()) {
            if (!search())
                return following && d_store.closed() ? give_symbol() : nullptr;
        } else if (following && (endless() || d_position < d_start + d_frame_len)) {
            return give_symbol();
        } else if (following && d_position < d_due) {
            ++d_run;
            start_frame();
        } else if (d_store.holds(d_due + d_matcher.length())) {
            check_training();
        } else {
            return nullptr;
        }
    }
}

/// Keeps what a search may go back to, the frames that are held, and the symbol before each.
void FrameFinder::release()
{
    std::int64_t oldest = std::max(d_search.position(), d_position - SampleStore::longest_history);
    oldest = std::min(oldest, d_state == State::searching
                                  ? std::max(oldest - d_search.lookback(), d_position)
                                  : d_position);
    if (d_found)
        oldest = std::min(oldest, d_found->first);
    d_store.release(oldest - 3 * std::int64_t{d_band.symbol_len()});
}

bool FrameFinder::wants_search() const
{
    switch (d_state) {
    case State::searching:
        return true;
    case State::holding: // up to the training that is due, which the check must see first
        return d_search.position() < d_due - 2 * std::int64_t{d_band.symbol_len()};
    default: // A training that never repeats comes again if the sender starts anew, at any time.
        return endless() && !d_found && d_search.position() < d_position + d_band.symbol_len();
    }
}

/// One step. False when more samples are needed.
bool FrameFinder::search()
{
    if (d_search.position() >= d_store.end() ||
        !d_store.holds(d_search.position() + d_search.lookahead()))
        return false;
    const std::int64_t place = d_search.position();
    d_found = d_search.step(d_store, d_position - d_band.symbol_len() / 2, d_carrier.offset());
    if (!d_found && d_state == State::searching && d_store.cleaner() != nullptr &&
        place > d_mirrored_at && d_search.saw_mirrored(d_store)) {
        d_store.mirror();
        d_search.move_to(d_mirrored_at = place);
    }
    return true;
}

/// Measures the offset on the prefixes of a find, and on later ones for as long as it is unsure.
/// An estimator that starts far off frequency may take long to recover. False when more samples
/// are needed.
bool FrameFinder::listen(const FrameSearch::Find& find)
{
    const std::int64_t length = d_band.symbol_len(), first = find.first + nearest(d_delay);
    if (d_heard == 0)
        d_carrier.restart(find.offset);
    const std::int64_t fewest = (find.last - find.first) / length + d_search.prefix_symbols();
    for (; d_heard < fewest || (d_heard < longest_listening && !d_carrier.is_sure()); ++d_heard) {
        if (first + (d_heard + 1) * length > d_store.end())
            return d_store.closed();
        d_carrier.observe(d_store.at(first + d_heard * length));
    }
    return true;
}

void FrameFinder::open(const FrameSearch::Find& find)
{
    d_dc = d_store.removed_at(find.first).proven;
    d_heard = 0;
    start_run(find.first);

    const double offset = d_carrier.offset();
    d_paths.clear();
    for (d_due = find.first; !endless() && d_due <= find.last; d_due += d_frame_len)
        d_paths.add(d_matcher.measure(d_store.at(d_due), offset));
    d_known = d_matcher.judge(d_paths, offset);
    d_widest = d_known.spread;
    d_unsure.clear();
}

/// Starts frames whose timing or frequency does not carry on from the last ones.
void FrameFinder::start_run(std::int64_t start)
{
    d_state = State::following;
    d_position = start;
    d_carrier.settle();
    d_run = 0;
    start_frame();
}

void FrameFinder::start_frame()
{
    d_start = d_position;
    d_search.move_to(d_start + d_training_len - d_band.symbol_len() / 2);
    d_pilot_on_dc = has_pilot_line_on_dc(d_format, d_carrier.offset());
    if (!d_pilot_on_dc)
        d_dc = d_store.removed_at(d_start).applied;
}

/// Looks for the training that is due, alone and together with those that were missed before it.
void FrameFinder::check_training()
{
    const auto jump = d_carrier.take_jump();
    const double offset = jump.value_or(d_carrier.offset());
    const DelayProfile& profile = d_matcher.measure(d_store.at(d_due), offset);
    d_unsure.add(profile);
    const double alone = d_matcher.score(profile, d_known.window);
    if (!jump && std::max(alone, d_matcher.score(d_unsure, d_known.window)) >= score_to_keep) {
        accept(alone);
    } else if (const Match match = d_matcher.judge(profile, offset); match.score >= score_to_move) {
        const std::int64_t start = d_due + nearest(match.timing(d_delay));
        d_found = FrameSearch::Find{start, start, offset};
        d_state = State::searching;
    } else {
        hold();
    }
}

/// The training that was due is there, with this score. Follows the paths, if they have moved.
void FrameFinder::accept(double score)
{
    const double kept = std::clamp(1 - score / score_of_average, 0.0, most_kept);
    d_paths.add(d_unsure, static_cast<float>(kept));
    d_unsure.clear();
    d_known = d_matcher.judge(d_paths, d_carrier.offset());
    // While some paths are in a fade, the middle of the others is off by up to half the difference.
    d_widest = std::max(spread_decay * d_widest, d_known.spread);
    const double timing = d_known.timing(d_delay);
    const bool moved =
        std::abs(timing) > timing_tolerance(d_band) + (d_widest - d_known.spread) / 2;
    if (moved && d_state == State::following) {
        d_paths.advance(nearest(timing));
        d_known = d_matcher.judge(d_paths, d_carrier.offset());
        d_due += nearest(timing);
        start_run(d_due);
    }
    d_state = State::following;
    d_due += d_frame_len;
}

/// The signal may be in a fade. Or samples have gone missing, and the training has passed already.
void FrameFinder::hold()
{
    if (d_state == State::following)
        d_search.move_to(std::max(d_search.position(), d_position - SampleStore::longest_history));
    d_due += d_frame_len;
    const std::int64_t longest = std::min(longest_hold * d_frame_len, SampleStore::longest_history);
    d_state = d_due - d_position <= longest ? State::holding : State::searching;
}

const FrameFinder::Symbol* FrameFinder::give_symbol()
{
    const int length = d_band.symbol_len();
    // At the end of a stream, a symbol may lack the part of its echo that the FFT does not need.
    if (d_position + length > d_store.end() + (d_store.closed() ? d_band.cp_len() / 2 : 0))
        return nullptr;
    d_symbol.index = d_position;
    d_symbol.frame = d_position == d_start ? std::optional(d_run) : std::nullopt;
    d_symbol.offset = d_carrier.offset();
    const cfloat* in = d_store.at(d_position);
    cfloat* out = d_symbol.samples.data();
    if (d_pilot_on_dc)
        d_store.read_with_dc(d_position, length, d_dc, out);
    d_carrier.turn(d_pilot_on_dc ? out : in, out);
    // The prefix comes `delay` late, so only the symbol before this one is sure to be whole.
    if (d_run > 0 || d_position > d_start)
        d_carrier.observe(in - length + nearest(d_delay));
    d_position += length;
    return &d_symbol;
}

} // namespace gr::chantrack
