// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/window_search.h"

#include <deque>
#include <mutex>
#include <tuple>

namespace gr::chantrack {
namespace {

using Bases = std::shared_ptr<const std::vector<DelayBasis>>;

constexpr int snapshot_symbols = 4;
constexpr int snapshots_per_search = 4;
constexpr int widest_spacing = 256; // symbols between snapshots
/// For each component, in noise variances: it captures one by chance, tracking it costs a
/// fraction of one, and it makes a wrong lock likelier.
constexpr double penalty = 2.5;

/// Real filters put taps before the first path, so the window starts early.
double first_delay(const Band& band) { return -2 - band.cp_len() / 4.0; }

double widest_width(const Band& band)
{
    return std::min(band.cp_len() + 1 - first_delay(band), 0.6 * band.fft_len());
}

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
    std::vector<DelayBasis> bases{{band, widest_width(band)}};
    while (bases.back().width() * band.span() > 1.0 * band.fft_len())
        bases.emplace_back(band, bases.back().width() * 0.8);
    bases.emplace_back(band, 0.1);
    if (cache.size() == 4)
        cache.pop_front();
    return cache.emplace_back(key, std::make_shared<const std::vector<DelayBasis>>(bases)).second;
}

int most(const Bases& bases, int (*measure)(const DelayBasis&))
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
        return {-0.25, *taps - 0.75};
    const double first = std::max(first_delay(band), -widest_width(band) / 4);
    return {first, first + widest_width(band)};
}

WindowSearch::WindowSearch(const Band& band, std::optional<int> taps, bool brief)
    : d_band(band),
      d_brief(brief),
      d_bases(
          taps ? std::make_shared<const std::vector<DelayBasis>>(1, DelayBasis(band, *taps - 0.5))
               : cached_bases(band)),
      d_centre((expected_delays(band, taps).first + expected_delays(band, taps).second) / 2),
      d_max_segments(
          most(d_bases,
               [](const DelayBasis& basis) { return static_cast<int>(basis.segments().size()); })),
      d_max_rank(most(d_bases, [](const DelayBasis& basis) { return basis.total_rank(); })),
      d_subspace(d_max_segments, d_max_rank),
      d_turned(band.size()),
      d_fitted(band.size()),
      d_components(d_max_rank)
{
    d_snapshots.fill({Split(band.size()), 0, 0});
    restart();
}

Window WindowSearch::widest() const { return {&d_bases->front(), d_centre}; }

Window WindowSearch::widest_around(Window window) const
{
    const DelayBasis& basis = d_bases->front();
    const double play = std::max((basis.width() - window.basis->width()) / 2 - 2, 0.0);
    return {&basis, std::clamp(d_centre, window.centre - play, window.centre + play)};
}

bool WindowSearch::misses_path(Window window, const Split& residual)
{
    const Window wide = widest_around(window);
    if (wide.basis == window.basis)
        return false;
    d_subspace.select(*wide.basis, 0.01);
    const double total = d_band.rotate(residual, window.centre - wide.centre, 0, 1, d_turned);
    d_subspace.analyze(d_turned, d_components);
    const int rank = d_subspace.rank(), rest = d_band.active() - rank;
    const double inside =
        simd::kernels().scale(d_components.in(), 1, 0, padded(rank), d_components.out());
    return rest >= 8 && inside * rest > 6 * (total - inside) * rank;
}

void WindowSearch::restart()
{
    d_open = d_fresh = 0;
    d_waited = d_spacing = snapshot_symbols;
    d_searched = false;
    for (auto& snapshot : d_snapshots)
        snapshot.weight = 0;
}

void WindowSearch::hurry() { d_spacing = snapshot_symbols; }

bool WindowSearch::wants_symbol(bool sound)
{
    if (d_bases->size() == 1)
        return false;
    // The snapshots spread out, to catch each path out of its fades. Doubtful decisions would
    // look like paths at odd delays, so a snapshot waits for better ones or for the training.
    if (++d_waited >= d_spacing && sound && d_open == 0) {
        d_newest = (d_newest + 1) % d_snapshots.size();
        d_snapshots[d_newest].weight = 0;
        d_open = snapshot_symbols;
        d_waited = 0;
        ++d_fresh;
    }
    const bool wanted = sound && d_open > 0;
    d_open = wanted ? d_open - 1 : 0;
    return wanted;
}

bool WindowSearch::due(bool training, bool after_training) const
{
    if (!d_searched)
        return d_fresh > 0 && (d_open == 0 || !training);
    // While the window is in question, the decisions should start from all that the training
    // showed.
    if (after_training && !training && d_spacing == snapshot_symbols)
        return d_fresh > 0;
    const bool starved = d_fresh > 0 && d_waited > d_spacing + snapshot_symbols;
    return d_open == 0 && (d_fresh >= snapshots_per_search || starved);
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

/// The snapshots' energy over their noise, for a channel of unit level.
double WindowSearch::weight() const
{
    double total = 0;
    for (const auto& snapshot : d_snapshots)
        total += snapshot.weight * d_band.active();
    return total;
}

/// The error that a window would leave, in units of the snapshots' noise.
double WindowSearch::cost(Window window, double level)
{
    double total = 0;
    for (const auto& snapshot : d_snapshots) {
        if (snapshot.weight == 0)
            continue;
        const double noise = 1 / (level * snapshot.weight);
        d_subspace.select(*window.basis, 0.1 * noise);
        double left = d_band.rotate(snapshot.mean, snapshot.centre - window.centre, 0, 1, d_turned);
        d_subspace.analyze(d_turned, d_components);
        const bool precise = noise * 1e4 < 1; // a difference of energies would be mostly rounding
        if (precise) {
            d_subspace.synthesize(d_components, d_fitted);
            left = simd::kernels().subtract(d_turned.in(), d_fitted.in(), 1, d_band.size(),
                                            d_fitted.out());
        }
        const float* powers = d_subspace.powers().data();
        const simd::In value = d_components.in();
        const auto share = static_cast<float>(noise), counted = precise ? 0.0F : 1.0F;
        float shrunk = 0, kept = 0;
#pragma omp simd reduction(+ : shrunk, kept)
        for (int d = 0; d < d_subspace.rank(); ++d) {
            const float lost = square(share / (powers[d] + share));
            shrunk += (lost - counted) * (square(value.re[d]) + square(value.im[d]));
            kept += 1 - lost;
        }
        left += shrunk;
        total += penalty * kept;
        total += left * snapshot.weight;
    }
    return total;
}

/// Of the centres that fit as well as a window's own. The FFT is placed by the centre, and paths
/// that nearly fill the prefix leave it no room to be off.
double WindowSearch::middle(Window window, double level)
{
    constexpr int most_steps = 8;
    const double limit = 1.1 * cost(window, level) + 10, step = window.basis->width() / 32;
    const auto reach = [&](double move) {
        int steps = 0;
        while (steps < most_steps &&
               cost({window.basis, window.centre + (steps + 1) * move}, level) < limit)
            ++steps;
        return steps * move;
    };
    return window.centre + (reach(step) + reach(-step)) / 2;
}

Window WindowSearch::search(Window present, double level)
{
    const double present_cost = cost(present, level);
    Window best = present;
    double best_cost =
        present_cost - (d_searched ? 20 : 0); // a change loses some of what was learned
    Window lead = widest();
    double lead_cost = infinity;
    const auto consider = [&](const DelayBasis& basis, double centre) {
        const double value = cost({&basis, centre}, level);
        if (value < lead_cost) {
            lead = {&basis, centre};
            lead_cost = value;
        }
    };
    const auto around = [&](const DelayBasis& basis, double centre, double step) {
        consider(basis, centre - step);
        consider(basis, centre + step);
    };

    // Each narrower window is tried at both ends and the middle of the best wider one.
    const std::size_t place = present.basis - d_bases->data();
    const std::size_t start = d_spacing > snapshot_symbols && place > 2 ? place - 2 : 0;
    double step = (*d_bases)[start].width() / 4;
    lead.centre = present.centre;
    double least = infinity;
    const bool coarse = d_brief && !d_searched;
    const double evidence = level * weight();
    // The first snapshot's noise is known only roughly, and too low a value would favour a wide
    // window. So a narrower one wins a near tie, if what it could miss is small.
    const double tie = d_searched ? 0 : std::min(evidence / 500, 10.0);
    for (std::size_t i = coarse ? 2 : start; i < d_bases->size(); i += coarse ? 2 : 1) {
        const DelayBasis& basis = (*d_bases)[i];
        const double centre = lead.centre;
        if (i > start)
            step = (lead.basis->width() - basis.width()) / 2;
        lead_cost = infinity;
        consider(basis, centre);
        around(basis, centre, step);
        if (!coarse)
            around(basis, lead.centre, step / 2);
        if (lead_cost < best_cost + tie) {
            best = lead;
            best_cost = std::min(best_cost, lead_cost);
        }
        least = std::min(least, lead_cost);
        if (lead_cost > 1.05 * least + 30)
            break;
    }
    // A coarse search or thin evidence can miss a path at the edge.
    const int spare = coarse ? 1 : std::clamp(std::ilogb(600 / evidence), 0, 8);
    if (coarse || best.basis != present.basis || best.centre != present.centre) {
        best.basis -= std::min<std::ptrdiff_t>(best.basis - d_bases->data(), spare);
        if (best.basis->width() > 0.8 * d_band.cp_len())
            best.centre = middle(best, level);
    }
    if (coarse)
        d_spacing = 32;
    else if (d_searched)
        d_spacing = std::min(2 * d_spacing, widest_spacing);
    d_searched = true;
    d_fresh = d_open = 0;
    return best;
}

} // namespace gr::chantrack
