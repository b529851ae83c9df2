// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/grid_finder.h"

#include "base/check.h"

namespace gr::chantrack {
namespace {

/// Nats of the prefixes before the known cells are looked at. Noise passes at one symbol in 25.
constexpr double prefix_score = 6;
/// Nats of the known cells, for a frame anywhere and for one that was due.
constexpr double score_to_find = 16, score_to_keep = 4;
/// A frame that scores less than this share of the recent ones may match only in part, as fixed
/// pilots do in any row. A search decides.
constexpr double usual_share = 0.5;
constexpr int score_memory = 4;
/// A fade may last this many frames. After that, a signal that returns is a new one.
constexpr std::int64_t longest_hold = 16;
/// The frames are cut anew once the paths have moved by this share of the prefix, or the offset by
/// this share of a carrier.
constexpr double timing_tolerance = 1.0 / 3, offset_tolerance = 0.1;
/// Both are averaged over so many prefixes' lengths: at 100 ppm the mean lags by an eighth of one.
constexpr double averaged_prefixes = 1250;

/// The strongest carrier's mean power over that of all. Unknown cells may be empty.
double steady_boost(const GridPlans& plans)
{
    std::vector<double> powers(plans.grid().fft_len);
    double most = 0, sum = 0;
    for (int row = 0; row < plans.grid().rows(); ++row)
        for (int column = 0; column < plans.grid().fft_len; ++column) {
            const double added = plans.is_pilot(row, column)     ? power(plans.values(row)[column])
                                 : plans.kinds(row)[column] >= 0 ? plans.mean_power()
                                                                 : 0;
            most = std::max(most, powers[column] += added);
            sum += added;
        }
    return most * plans.band().active() / sum;
}

int checked_shifts(const GridPlans& plans, double max_offset, double delay)
{
    require_range("max_offset", max_offset, 0.5, infinity);
    require_range("delay", delay, 0, plans.band().cp_len());
    require(plans.start(plans.frame_symbols()) <= SampleStore::longest_history, "a frame has ",
            plans.start(plans.frame_symbols()), " samples, but frame_sync takes at most ",
            SampleStore::longest_history);
    return static_cast<int>(std::ceil(std::min(max_offset, plans.band().fft_len() / 2.0) - 0.5));
}

double fraction(const PrefixPattern::Peak& peak) { return std::arg(peak.product) / two_pi; }

} // namespace

GridFinder::GridFinder(const ResourceGrid& grid, double max_offset, double delay, bool clean)
    : d_plans(grid),
      d_markers(d_plans),
      d_prefixes(d_plans, std::max(d_plans.frame_symbols(), d_markers.symbols())),
      d_shifts(checked_shifts(d_plans, max_offset, delay)),
      d_delay(nearest(delay)),
      d_hop((d_prefixes.length() / band().symbol_len() + 1) * band().symbol_len()),
      d_frame_len(d_plans.start(d_plans.frame_symbols())),
      d_reach(std::max<std::int64_t>(d_prefixes.length(), d_plans.start(d_markers.symbols())) +
              band().symbol_len()),
      d_store(static_cast<int>(d_hop + d_reach) + 2 * band().symbol_len(), band(),
              clean ? std::optional(WantedSignal(band(), max_offset, steady_boost(d_plans)))
                    : std::nullopt),
      d_score(score_memory),
      d_timing(
          std::max(averaged_prefixes * band().cp_len() / static_cast<double>(d_frame_len), 1.0)),
      d_residual(d_timing),
      d_symbol{{}, 0, {}, 0}
{
    restart(true);
}

void GridFinder::restart(bool retuned)
{
    d_store.restart(retuned);
    d_searched = d_store.end() - band().cp_len() / 2;
    d_searching = true;
    d_best.reset();
    d_in_run = false;
}

const GridFinder::Symbol* GridFinder::next()
{
    for (;;) {
        const std::int64_t position = d_run_start + d_plans.start(d_symbols);
        const std::int64_t oldest = d_in_run ? position : d_best ? d_best->start : d_searched;
        d_store.release(oldest - 3 * std::int64_t{band().symbol_len()});
        if (d_in_run && position < d_due)
            return give_symbol();
        if (d_searching) {
            if (!search())
                return nullptr;
        } else if (d_due < d_store.end() && d_store.holds(d_due + d_reach)) {
            check_frame();
        } else {
            return nullptr;
        }
    }
}

/// One step. False when more samples are needed.
bool GridFinder::search()
{
    const std::int64_t first = d_searched;
    const bool ended = d_store.closed() && first >= d_store.end();
    if (d_best && (first >= d_deadline || ended)) {
        open(*d_best);
        d_best.reset();
        return true;
    }
    if (ended || !d_store.holds(first + d_hop + d_reach))
        return false;
    d_in_run &= first - d_due <= std::min(longest_hold * d_frame_len, SampleStore::longest_history);
    d_prefixes.run(d_store.at(first), d_hop);
    for (int place = 0; place < d_hop; place += band().symbol_len())
        if (const auto peak = d_prefixes.peak(place, place + band().symbol_len());
            peak.score > prefix_score)
            consider(first + peak.place, peak);
    d_searched += d_hop;
    return true;
}

/// Some known cells fit in a wrong row too, so the first match waits a frame for a better one.
void GridFinder::consider(std::int64_t start, const PrefixPattern::Peak& peak)
{
    if (d_best && start >= d_deadline)
        return;
    for (const bool mirrored : {false, true}) {
        if (mirrored && (d_store.cleaner() == nullptr || d_in_run))
            return;
        const auto match = d_markers.run(d_store.at(start), fraction(peak), d_shifts, mirrored);
        if (match.score <= (d_best ? d_best->match.score : score_to_find))
            continue;
        if (!d_best)
            d_deadline = start + d_frame_len - band().symbol_len() / 2;
        d_best = Find{start, match, mirrored};
    }
}

/// Its place counts from `start`.
PrefixPattern::Peak GridFinder::prefixes_near(std::int64_t start)
{
    const int length = band().symbol_len();
    d_prefixes.run(d_store.at(start - length / 2), length);
    PrefixPattern::Peak peak = d_prefixes.peak(0, length);
    peak.place -= length / 2;
    return peak;
}

void GridFinder::open(const Find& find)
{
    if (find.mirrored)
        d_store.mirror();
    const PrefixPattern::Peak peak = prefixes_near(find.start);
    const auto again = d_markers.run(d_store.at(find.start + peak.place), fraction(peak), d_shifts);
    const bool refined = again.score > usual_share * find.match.score;
    const std::int64_t start = find.start + (refined ? peak.place : 0);
    const double offset = refined ? again.offset : find.match.offset;
    const std::int64_t held = (start - d_due + d_frame_len / 2) / d_frame_len * d_frame_len;
    const bool in_rhythm = d_in_run && std::abs(start - d_due - held) <= band().cp_len() / 2 &&
                           std::abs(offset - d_offset) <= 2 * offset_tolerance;
    if (in_rhythm)
        d_due += held + d_frame_len;
    else
        start_run(start, offset);
    d_score.reset(find.match.score, 1);
    d_searching = false;
}

/// With a frame that has been seen.
void GridFinder::start_run(std::int64_t start, double offset)
{
    d_in_run = true;
    d_run_start = start;
    d_symbols = 0;
    d_due = start + d_frame_len;
    d_offset = offset;
    d_timing.reset(0, 1);
    d_residual.reset(0, 1);
}

void GridFinder::check_frame()
{
    const double score = d_markers.run(d_store.at(d_due), d_offset, 0).score;
    const bool whole = d_due + d_plans.start(d_markers.symbols()) <=
                       d_store.end(); // or the stream ends before some markers
    // Scattered pilots also fit at the aliases of the timing, but the prefixes do not.
    const PrefixPattern::Peak peak = prefixes_near(d_due);
    const bool near = std::abs(peak.place) <= band().cp_len();
    if (score < std::max(score_to_keep, whole ? usual_share * d_score.value() : 0) ||
        (!near && peak.score > score_to_find)) {
        d_searching = true;
        d_searched = d_due - band().symbol_len() / 2;
        return;
    }
    d_score.add(score);
    if (near && peak.score > prefix_score) {
        d_timing.add(peak.place);
        d_residual.add(std::remainder(fraction(peak) - d_offset, 1));
    }
    if (std::abs(d_timing.value()) > timing_tolerance * band().cp_len() ||
        std::abs(d_residual.value()) > offset_tolerance)
        start_run(d_due + nearest(d_timing.value()), d_offset + d_residual.value());
    else
        d_due += d_frame_len;
}

const GridFinder::Symbol* GridFinder::give_symbol()
{
    const std::int64_t place = d_plans.start(d_symbols), index = d_run_start + place - d_delay;
    const int length = d_plans.prefix(d_symbols) + band().fft_len();
    // At the end of a stream, a symbol may lack the part of its echo that the FFT does not need.
    if (index + length > d_store.end() + (d_store.closed() ? band().cp_len() / 2 : 0))
        return nullptr;
    d_symbol.index = index;
    d_symbol.offset = d_offset;
    d_symbol.frame.reset();
    if (d_symbols % d_plans.frame_symbols() == 0)
        d_symbol.frame = d_symbols / d_plans.frame_symbols();
    d_symbol.samples.resize(length);
    derotate(d_store.at(index), length, d_offset / band().fft_len(), place,
             d_symbol.samples.data());
    ++d_symbols;
    return &d_symbol;
}

} // namespace gr::chantrack
