// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/frame_finder.h"

#include "base/check.h"

namespace gr::chantrack {
namespace {

/// Scores in nats. A search tries many places and offsets; a check of the next frame, only one.
constexpr double score_to_find = 24, score_to_keep = 10;
/// The estimator follows an offset that is left, and every correction restarts it.
constexpr double tolerated_offset = 0.04;
constexpr std::int64_t longest_history = 1 << 22;
constexpr int shortest_useful_prefix = 4;

int averaged_symbols(const OfdmFormat& format)
{
    const auto frame =
        static_cast<std::int64_t>(format.training_symbols.size()) + format.data_len.value_or(1000);
    return static_cast<int>(
        std::min<std::int64_t>(frame, std::clamp(192 / std::max(format.cp_len, 1), 2, 32)));
}

} // namespace

FrameFinder::FrameFinder(const OfdmFormat& format, double max_offset, double delay)
    : d_band(format),
      d_matcher(d_band, format.training_symbols),
      d_max_offset(max_offset),
      d_delay(delay),
      d_training_len(static_cast<std::int64_t>(format.training_symbols.size()) *
                     format.symbol_len()),
      d_frame_len(format.data_len
                      ? d_training_len + std::int64_t{*format.data_len} * format.symbol_len()
                      : 0),
      d_averaged(averaged_symbols(format)),
      d_store(2 * d_matcher.length() + (d_averaged + 4) * format.symbol_len(), d_band),
      d_products(format.symbol_len() + format.cp_len),
      d_powers(format.symbol_len() + format.cp_len),
      d_symbol{std::vector<cfloat>(format.symbol_len()), 0, {}, 0}
{
    require_range("max_offset", max_offset, 0.5, infinity);
    require_range("delay", delay, 0, format.cp_len);
    restart(true);
}

void FrameFinder::restart(bool retuned)
{
    d_store.restart(d_store.end(), retuned);
    d_cursor = d_store.end() - d_band.symbol_len() / 2;
    d_in_frame = false;
    d_found.reset();
}

bool FrameFinder::can_search() const
{
    const int ahead = std::max(2 * d_matcher.length(), (d_averaged + 1) * d_band.symbol_len());
    return d_cursor < d_store.end() &&
           d_store.holds(d_cursor + ahead + 2 * std::int64_t{d_band.symbol_len()});
}

/// Every symbol's prefix repeats its tail, which gives the symbols' timing and the offset but
/// for whole carriers. That leaves one place in each symbol's length to try the training at.
std::optional<FrameFinder::Start> FrameFinder::try_by_prefix()
{
    const int length = d_band.symbol_len(), cp = d_band.cp_len();
    d_products.clear();
    std::fill(d_powers.begin(), d_powers.end(), 0.0F);
    for (std::int64_t at = d_cursor; at < d_cursor + std::int64_t{d_averaged} * length;
         at += length)
        simd::kernels().correlate(as_floats(d_store.at(at)),
                                  as_floats(d_store.at(at + d_band.fft_len())), length + cp,
                                  d_products.out(), d_powers.data());
    Correlation window, best;
    int place = length / 2;
    for (int i = 0; i < length + cp - 1; ++i) {
        window += {d_products[i], d_powers[i]};
        if (i < cp - 1)
            continue;
        if (power(window.product) > power(best.product)) {
            best = window;
            place = i - cp + 1;
        }
        window += {-d_products[i - cp + 1], -d_powers[i - cp + 1]};
    }
    if (best.coherence() * cp * d_averaged < 5 || std::abs(best.product) < 1e-30) {
        d_cursor += length;
        return std::nullopt;
    }
    const std::int64_t index = d_cursor + place - cp / 4;
    d_cursor += place + length / 2;
    const double fraction = std::arg(best.product) / two_pi;
    const double near = fraction + std::round(d_symbol.offset - fraction);
    return Start{index, d_matcher.find(d_store.at(index), near, 1, d_max_offset + 0.5)};
}

std::optional<FrameFinder::Start> FrameFinder::try_everywhere()
{
    Start best{d_cursor, {}};
    const int length = d_band.symbol_len();
    for (int place = 0; place < length; place += std::max(length / 4, 1))
        for (const double fraction : {-0.375, -0.125, 0.125, 0.375}) {
            const auto match =
                d_matcher.find(d_store.at(d_cursor + place), fraction, 1, d_max_offset + 0.5);
            if (match.score > best.match.score)
                best = {d_cursor + place, match};
        }
    d_cursor += length;
    if (best.match.score < score_to_find)
        return std::nullopt;
    // The grid is coarse in both directions, so climb to the top.
    best.index += nearest(best.match.timing(d_delay));
    best.match = d_matcher.test(d_store.at(best.index), best.match.offset);
    for (double step = 0.125; step > 0.004; step /= 2)
        for (const double offset : {best.match.offset - step, best.match.offset + step})
            if (const auto match = d_matcher.test(d_store.at(best.index), offset);
                match.score > best.match.score)
                best.match = match;
    return best;
}

void FrameFinder::search()
{
    auto start = d_band.cp_len() >= shortest_useful_prefix ? try_by_prefix() : try_everywhere();
    if (!start || start->match.score < score_to_find)
        return;
    // If training rows repeat, a place some symbols early matches in part.
    const std::int64_t last = start->index + d_matcher.length();
    for (std::int64_t index = start->index + d_band.symbol_len(); index < last;
         index += d_band.symbol_len()) {
        const auto match = d_matcher.test(d_store.at(index), start->match.offset);
        if (match.share < 1.02 * start->match.share)
            break;
        start = {index, match};
    }
    start->index += nearest(start->match.timing(d_delay));
    d_found = start;
}

void FrameFinder::open(const Start& start)
{
    d_anchor = d_start = d_position = start.index;
    d_symbol.offset = start.match.offset;
    d_cursor = d_start + d_training_len - d_band.symbol_len() / 2;
    d_residual = {};
    d_run = 0;
    d_in_frame = true;
}

/// Checks that the next frame is where the last one ends.
void FrameFinder::verify()
{
    const double left = std::arg(d_residual.product) / two_pi;
    const bool off_frequency = std::abs(left) > tolerated_offset &&
                               d_band.cp_len() >= shortest_useful_prefix &&
                               d_residual.coherence() > 0.1;
    const auto match =
        d_matcher.test(d_store.at(d_position), d_symbol.offset + (off_frequency ? left : 0));
    const double timing = match.timing(d_delay);
    if (match.score < score_to_keep) {
        // Samples may have gone missing, in which case the training has passed already.
        d_cursor = std::max(d_cursor, d_position - longest_history);
        d_in_frame = false;
    } else if (off_frequency || std::abs(timing) > std::max(1.4, d_band.cp_len() / 6.0)) {
        open({d_position + nearest(timing), match});
    } else {
        d_start = d_position;
        d_cursor = d_start + d_training_len - d_band.symbol_len() / 2;
        d_residual = {0.5 * d_residual.product, 0.5 * d_residual.energy};
        ++d_run;
    }
}

const FrameFinder::Symbol* FrameFinder::next()
{
    const int length = d_band.symbol_len();
    const bool endless = d_frame_len == 0;
    for (;;) {
        const std::int64_t oldest =
            d_in_frame ? std::clamp(d_cursor, d_position - longest_history, d_position) : d_cursor;
        d_store.release(std::min(oldest, d_found ? d_found->index : oldest) -
                        2 * std::int64_t{length});
        if (d_found && (!d_in_frame || d_position + length / 2 > d_found->index)) {
            open(*d_found);
            d_found.reset();
        }
        // A training that never repeats comes again only if the sender starts anew, at any time.
        if (!d_found && (!d_in_frame || (endless && d_cursor < d_position + length))) {
            if (can_search()) {
                search();
                continue;
            }
            if (!d_in_frame || !d_store.closed())
                return nullptr;
        }
        if (endless || d_position < d_start + d_frame_len)
            break;
        if (!d_store.holds(d_position + d_matcher.length()))
            return nullptr;
        verify();
    }
    if (d_position + length > d_store.end() + (d_store.closed() ? d_band.cp_len() / 2 : 0))
        return nullptr;
    cfloat* out = d_symbol.samples.data();
    derotate(d_store.at(d_position), length, d_symbol.offset / d_band.fft_len(),
             d_position - d_anchor, out);
    d_residual += Correlation::of(out, d_band.fft_len(), d_band.cp_len());
    d_symbol.index = d_position;
    d_symbol.frame = d_position == d_start ? std::optional(d_run) : std::nullopt;
    d_position += length;
    return &d_symbol;
}

} // namespace gr::chantrack
