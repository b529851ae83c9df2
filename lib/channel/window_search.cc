// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/window_search.h"

#include "detect/spill.h"

#include <deque>
#include <mutex>
#include <tuple>

namespace gr::chantrack {
namespace {

using Bases = std::shared_ptr<const std::vector<DelayBasis>>;

// The widths on offer. Delays are in samples.

/// Real filters put taps before the first path, so the widest window starts early by some samples
/// and a share of the prefix. It ends a little after the prefix. More of each costs components.
constexpr double early_samples = 2, early_prefix_share = 0.25, late_samples = 1;
/// Of the FFT. A window needs about this share of the carriers as components, and the rest must be
/// left to measure the noise by.
constexpr double widest_share = 0.6;
/// No more of the widest window than this share lies before delay 0.
constexpr double most_early_share = 0.25;
/// Of each width to the last. Nearer 1 fits the paths more tightly, with more bases to try.
constexpr double width_ratio = 0.8;
/// The narrowest window is for a single path, with a little room for error in its delay.
constexpr double single_path_width = 0.1;
/// A window for a known number of taps reaches this far beyond the first and the last.
constexpr double tap_margin = 0.25;
/// Room for errors in timing that widest_around() leaves on each side of the inner window.
constexpr double edge_margin = 2;
/// Bands whose bases are kept, which trades memory against start-up time.
constexpr std::size_t cached_bands = 4;

/// A best window that reaches this far outside the present one shows paths that move. It is then
/// widened by so many steps, to hold them until the next search.
constexpr double escape_margin = 0.1;
constexpr int moving_widening = 2;

// The schedule.

/// A longer snapshot has less noise, but a fast channel moves within it.
constexpr int snapshot_symbols = 4;
/// Searching more often costs CPU time, and finds a new path sooner.
constexpr int snapshots_per_search = 4;
/// Symbols between snapshots, with the same trade: after a coarse search, and at most.
constexpr int spacing_after_coarse = 32, widest_spacing = 256;
/// Any longer wait compares alike with every spacing, so the count stops here.
constexpr int longest_wait = widest_spacing + snapshot_symbols + 1;
static_assert(spacing_after_coarse <= widest_spacing);

// The cost of a window, in noise variances.

/// For each component: it captures one by chance, tracking it costs a fraction of one, and it
/// makes a wrong lock likelier.
constexpr double rank_penalty = 2.5;
/// Components under this share of the noise are left out: their Wiener gain is under a tenth.
constexpr double weakest_component = 0.1;
/// Above this SNR, 40 dB, the residual is formed on the carriers. As a difference of energies in
/// single precision, too much of it would be rounding.
constexpr double high_snr = 1e4;

// The search. These are tuned.

/// A change of window loses some of what was learned, so it must save this much cost. More keeps a
/// poor window for longer.
constexpr double hysteresis = 20;
/// The first snapshot's noise is known only roughly, and too low a value would favour a wide
/// window. So a narrower one wins a near tie, if what it could miss is small: within this part of
/// the channel's energy, 27 dB down, and this much cost.
constexpr double tie_energy_ratio = 500, largest_tie = 10;
/// Narrowing stops once the cost exceeds the least so far by this factor and this much, since paths
/// are then being cut off. Less saves work, and may stop at a chance rise.
constexpr double stop_ratio = 1.05, stop_margin = 30;
/// A routine search starts so many widths above the present one. More costs work, and lets the
/// window grow faster.
constexpr std::ptrdiff_t most_growth = 2;
/// The widest window of a search is moved by this share of its width to each side.
constexpr double first_step_share = 0.25;
/// A coarse search skips the widest bases and tries one width in so many, to save work. Its result
/// is widened by the one width that it skipped.
constexpr std::ptrdiff_t coarse_first = 2, coarse_stride = 2;
constexpr int coarse_widening = 1;
/// Noise can hide a path at the edge, so the result is one width wider for each halving of the
/// total SNR under this, 28 dB, up to a limit. More misses fewer paths, and lets in more noise.
constexpr double sufficient_snr = 600;
constexpr int most_widening = 8;
/// The FFT is placed by the centre, and paths that nearly fill the prefix leave it no room to be
/// off. So a window wider than this share of the prefix is worth the work of centring.
constexpr double centring_share = 0.8;
/// Centring moves it in steps of this share of its width, up to a quarter to each side, while the
/// cost stays within this factor and this much of its own.
constexpr double centring_step_share = 1.0 / 32;
constexpr int most_centring_steps = 8;
constexpr double centring_ratio = 1.1, centring_margin = 10;

// The test for a missed path.

/// Weaker components, over a carrier's power, would add more noise to the test than signal.
constexpr double weakest_tested_component = 0.01;
/// An F-test, on the residual's energy for each dimension inside the widest window over that
/// outside it. White noise gives 1. A lower threshold finds weaker paths, with more false restarts.
constexpr int missed_path_ratio = 6;
/// Fewer dimensions outside measure the noise too roughly for that test.
constexpr int least_noise_dimensions = 8;

double first_delay(const Band& band) { return -early_samples - early_prefix_share * band.cp_len(); }

double widest_width(const Band& band)
{
    return std::min(band.cp_len() + late_samples - first_delay(band),
                    widest_share * band.fft_len());
}

/// How many widths above the usual widest it takes to reach all echoes that can be cancelled.
int echo_widths(const Band& band)
{
    const double most =
        std::min(band.cp_len() + Spill::reach(band) + early_samples, widest_share * band.fft_len());
    return std::max(static_cast<int>(std::log(widest_width(band) / most) / std::log(width_ratio)),
                    0);
}

/// Bases from the widest down to the band's resolution, fft_len / span, and one for a single path.
/// Short runs would spend longer on the eigenvectors than on tracking, so the last few are kept.
Bases cached_bases(const Band& band)
{
    using Key = std::tuple<int, int, Floats>;
    static std::mutex mutex;
    static std::deque<std::pair<Key, Bases>> cache;
    const std::lock_guard lock(mutex);
    const Key key{band.fft_len(), band.cp_len(), band.mask()};
    for (const auto& entry : cache)
        if (entry.first == key)
            return entry.second;
    std::vector<DelayBasis> bases;
    for (int steps = echo_widths(band); steps >= 0; --steps)
        bases.emplace_back(band, widest_width(band) / std::pow(width_ratio, steps));
    while (bases.back().width() * band.span() > 1.0 * band.fft_len())
        bases.emplace_back(band, bases.back().width() * width_ratio);
    bases.emplace_back(band, single_path_width);
    if (cache.size() == cached_bands)
        cache.pop_front();
    return cache.emplace_back(key, std::make_shared<const std::vector<DelayBasis>>(bases)).second;
}

int largest(const Bases& bases, int (*measure)(const DelayBasis&))
{
    int result = 0;
    for (const auto& basis : *bases)
        result = std::max(result, measure(basis));
    return result;
}

} // namespace

std::pair<double, double> expected_delays(const Band& band, std::optional<int> taps)
{
    if (taps)
        return {-tap_margin, *taps - 1 + tap_margin};
    const double first = std::max(first_delay(band), -most_early_share * widest_width(band));
    return {first, first + widest_width(band)};
}

WindowSearch::WindowSearch(const Band& band, std::optional<int> taps, bool brief)
    : d_band(band),
      d_brief(brief),
      d_bases(taps ? std::make_shared<const std::vector<DelayBasis>>(
                         1, DelayBasis(band, *taps - 1 + 2 * tap_margin))
                   : cached_bases(band)),
      d_usual{&(*d_bases)[taps ? 0 : echo_widths(band)],
              (expected_delays(band, taps).first + expected_delays(band, taps).second) / 2},
      d_widest(d_usual),
      d_max_segments(largest(
          d_bases,
          [](const DelayBasis& basis) { return static_cast<int>(basis.segments().size()); })),
      d_max_rank(largest(d_bases, [](const DelayBasis& basis) { return basis.total_rank(); })),
      d_subspace(d_max_segments, d_max_rank),
      d_shifted(band.size()),
      d_fitted(band.size()),
      d_components(d_max_rank)
{
    d_snapshots.fill({Split(band.size()), 0, 0});
    restart();
}

void WindowSearch::reach_to(std::optional<double> echo)
{
    d_echo = echo;
    d_widest = d_usual;
    if (!echo)
        return;
    while (d_widest.basis != d_bases->data() && d_widest.basis->width() < *echo + early_samples)
        --d_widest.basis;
    d_widest.centre = d_widest.basis->width() / 2 - early_samples;
}

double WindowSearch::overhang(Window window) const
{
    return d_echo ? std::max((window.basis->width() - d_band.cp_len()) / 2 - early_samples, 0.0)
                  : 0;
}

Window WindowSearch::widest() const { return d_widest; }

Window WindowSearch::widest_around(Window window) const
{
    const DelayBasis& basis = *d_widest.basis;
    if (d_echo)
        return d_widest;
    const double most_shift =
        std::max((basis.width() - window.basis->width()) / 2 - edge_margin, 0.0);
    return {&basis,
            std::clamp(d_widest.centre, window.centre - most_shift, window.centre + most_shift)};
}

bool WindowSearch::misses_path(Window window, const Split& residual)
{
    const Window wide = widest_around(window);
    if (wide.basis == window.basis)
        return false;
    d_subspace.select(*wide.basis, weakest_tested_component);
    const double total = d_band.rotate(residual, window.centre - wide.centre, 0, 1, d_shifted);
    d_subspace.analyze(d_shifted, d_components);
    const int rank = d_subspace.rank(), rest = d_band.active() - rank;
    const double inside =
        simd::kernels().scale(d_components.in(), 1, 0, padded(rank), d_components.out());
    return rest >= least_noise_dimensions &&
           inside * rest > missed_path_ratio * (total - inside) * rank;
}

void WindowSearch::restart()
{
    d_symbols_wanted = d_new_snapshots = 0;
    d_symbols_waited = d_spacing = snapshot_symbols;
    d_searched = false;
    for (auto& snapshot : d_snapshots)
        snapshot.weight = 0;
}

void WindowSearch::hurry() { d_spacing = snapshot_symbols; }

bool WindowSearch::wants_symbol(bool reliable)
{
    if (d_bases->size() == 1)
        return false;
    d_symbols_waited = std::min(d_symbols_waited + 1, longest_wait);
    // The snapshots spread out, to catch each path out of its fades. Wrong decisions would
    // look like paths at odd delays, so a snapshot waits for better ones or for the training.
    if (d_symbols_waited >= d_spacing && reliable && d_symbols_wanted == 0) {
        d_newest = (d_newest + 1) % d_snapshots.size();
        d_snapshots[d_newest].weight = 0;
        d_symbols_wanted = snapshot_symbols;
        d_symbols_waited = 0;
        d_new_snapshots = std::min(d_new_snapshots + 1, snapshots_per_search);
    }
    const bool wanted = reliable && d_symbols_wanted > 0;
    d_symbols_wanted = wanted ? d_symbols_wanted - 1 : 0;
    return wanted;
}

bool WindowSearch::due(bool training, bool after_training) const
{
    if (!d_searched)
        return d_new_snapshots > 0 && (d_symbols_wanted == 0 || !training);
    // While the window is in question, the decisions should start from all that the training
    // showed.
    if (after_training && !training && d_spacing == snapshot_symbols)
        return d_new_snapshots > 0;
    // If no reliable symbol comes for the next snapshot, those in hand have to do.
    const bool overdue = d_new_snapshots > 0 && d_symbols_waited > d_spacing + snapshot_symbols;
    return d_symbols_wanted == 0 && (d_new_snapshots >= snapshots_per_search || overdue);
}

void WindowSearch::add(const Split& channel, const Split& gradient, double information,
                       double noise, double centre)
{
    const auto& simd = simd::kernels();
    Snapshot& snapshot = d_snapshots[d_newest];
    if (snapshot.weight == 0)
        snapshot.mean.clear();
    // Each symbol counts by its own noise, so that an impulse does not spoil the others.
    snapshot.weight += information / noise;
    const auto share = static_cast<float>(information / noise / snapshot.weight);
    const simd::In mean = snapshot.mean.in();
    simd.scale(mean, 1 - share, 0, d_band.size(), snapshot.mean.out());
    simd.subtract(mean, channel.in(), -share, d_band.size(), snapshot.mean.out());
    simd.subtract(mean, gradient.in(), static_cast<float>(-share / information), d_band.size(),
                  snapshot.mean.out());
    snapshot.centre = centre;
}

double WindowSearch::total_snr(double level) const
{
    double total = 0;
    for (const auto& snapshot : d_snapshots)
        total += snapshot.weight * d_band.active();
    return level * total;
}

double WindowSearch::cost(Window window, double level)
{
    double total = 0;
    for (const auto& snapshot : d_snapshots) {
        if (snapshot.weight == 0)
            continue;
        const double noise = 1 / (level * snapshot.weight);
        d_subspace.select(*window.basis, weakest_component * noise);
        double left =
            d_band.rotate(snapshot.mean, snapshot.centre - window.centre, 0, 1, d_shifted);
        d_subspace.analyze(d_shifted, d_components);
        const bool precise = noise * high_snr < 1;
        if (precise) {
            d_subspace.synthesize(d_components, d_fitted);
            left = simd::kernels().subtract(d_shifted.in(), d_fitted.in(), 1, d_band.size(),
                                            d_fitted.out());
        }
        const float* powers = d_subspace.powers().data();
        const simd::In value = d_components.in();
        // A Wiener filter leaves the share `lost` of a component's energy in the residual. Unless
        // the fit was subtracted above, `left` still holds all of that energy.
        const auto share = static_cast<float>(noise), counted = precise ? 0.0F : 1.0F;
        float shrinkage = 0, effective_rank = 0;
#pragma omp simd reduction(+ : shrinkage, effective_rank)
        for (int d = 0; d < d_subspace.rank(); ++d) {
            const float lost = square(share / (powers[d] + share));
            shrinkage += (lost - counted) * (square(value.re[d]) + square(value.im[d]));
            effective_rank += 1 - lost;
        }
        left += shrinkage;
        total += rank_penalty * effective_rank;
        total += left * snapshot.weight;
    }
    return total;
}

double WindowSearch::middle(Window window, double level)
{
    const double limit = centring_ratio * cost(window, level) + centring_margin;
    const double step = centring_step_share * window.basis->width();
    const auto reach = [&](double move) {
        int steps = 0;
        while (steps < most_centring_steps &&
               cost({window.basis, window.centre + (steps + 1) * move}, level) < limit)
            ++steps;
        return steps * move;
    };
    return window.centre + (reach(step) + reach(-step)) / 2;
}

WindowSearch::Candidate WindowSearch::best_position(const DelayBasis& basis, Window start,
                                                    double step, double level)
{
    Candidate best{start, infinity};
    const auto consider = [&](double centre) {
        const double value = cost({&basis, centre}, level);
        if (value < best.cost)
            best = {{&basis, centre}, value};
    };
    const auto either_side = [&](double centre, double distance) {
        consider(centre - distance);
        consider(centre + distance);
    };
    consider(start.centre);
    either_side(start.centre, step);
    if (!coarse())
        either_side(best.window.centre, step / 2);
    return best;
}

WindowSearch::Candidate WindowSearch::first_candidate(Candidate present, double level)
{
    const auto around = [&](Window window, std::ptrdiff_t growth) {
        const DelayBasis& basis = *(window.basis - std::min(window.basis - d_widest.basis, growth));
        return best_position(basis, window, first_step_share * basis.width(), level);
    };
    if (d_spacing > snapshot_symbols)
        return around(present.window, most_growth);
    // A frame's paths mostly lie where the last one's did. If not, the widest window fits better.
    if (d_brief && d_found && d_found->basis - d_widest.basis > coarse_first + most_growth) {
        const Candidate near = around(*d_found, most_growth);
        if (near.cost + largest_tie <
            (d_searched ? cost(widest_around(present.window), level) : present.cost))
            return near;
    }
    const Window widest{d_widest.basis, present.window.centre};
    if (!coarse() || d_echo)
        return around(widest, 0);
    const DelayBasis& basis = *std::min(widest.basis + coarse_first, &d_bases->back());
    return best_position(basis, widest, (widest.basis->width() - basis.width()) / 2, level);
}

Window WindowSearch::cheapest_window(Window present, double level)
{
    Candidate best{present, cost(present, level) - (d_searched ? hysteresis : 0)};
    const double tie = d_searched ? 0 : std::min(total_snr(level) / tie_energy_ratio, largest_tie);
    const std::ptrdiff_t stride = coarse() ? coarse_stride : 1;
    double least_cost = infinity;
    for (Candidate found = first_candidate(best, level);;) {
        if (found.cost < best.cost + tie)
            best = {found.window, std::min(best.cost, found.cost)};
        least_cost = std::min(least_cost, found.cost);
        const Window wider = found.window;
        if (found.cost > stop_ratio * least_cost + stop_margin ||
            &d_bases->back() - wider.basis < stride)
            return best.window;
        // Each narrower window is tried at both ends and the middle of the best wider one.
        const DelayBasis& basis = wider.basis[stride];
        found = best_position(basis, wider, (wider.basis->width() - basis.width()) / 2, level);
    }
}

Window WindowSearch::with_margin(Window window, double level)
{
    const int widening =
        coarse() ? coarse_widening
                 : std::clamp(std::ilogb(sufficient_snr / total_snr(level)), 0, most_widening);
    window.basis -= std::min<std::ptrdiff_t>(window.basis - d_widest.basis, widening);
    if (window.basis->width() > centring_share * d_band.cp_len())
        window.centre = middle(window, level);
    return window;
}

Window WindowSearch::search(Window present, double level)
{
    Window best = cheapest_window(present, level);
    d_found = best;
    // Paths that have left the window are moving, as they do until the clock has been measured.
    const bool escaped = d_searched && (best.first() < present.first() - escape_margin ||
                                        best.last() > present.last() + escape_margin);
    if (escaped)
        best.basis -= std::min<std::ptrdiff_t>(best.basis - d_widest.basis, moving_widening);
    if (coarse() || best.basis != present.basis || best.centre != present.centre)
        best = with_margin(best, level);
    if (coarse() || escaped)
        d_spacing = spacing_after_coarse;
    else if (d_searched)
        d_spacing = std::min(2 * d_spacing, widest_spacing);
    d_searched = true;
    d_new_snapshots = d_symbols_wanted = 0;
    return best;
}

} // namespace gr::chantrack
