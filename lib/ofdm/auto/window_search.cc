// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/auto/window_search.h"

#include <deque>
#include <mutex>
#include <tuple>

namespace gr::chantrack {
namespace {

using Bases = std::shared_ptr<const std::vector<DelayBasis>>;

constexpr int snapshot_symbols = 4;
constexpr int first_interval = 16;
constexpr int last_interval = 512;
/// A component captures one noise variance by chance, and tracking it costs a fraction of one.
constexpr double penalty = 1.4;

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
    while (bases.back().width() * band.span() > 0.7 * band.fft_len())
        bases.emplace_back(band, bases.back().width() / std::sqrt(2));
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

WindowSearch::WindowSearch(const Band& band, std::optional<int> taps)
    : d_band(band),
      d_bases(taps ? std::make_shared<const std::vector<DelayBasis>>(1, DelayBasis(band, *taps - 0.5))
                   : cached_bases(band)),
      d_centre(taps ? (*taps - 1) / 2.0
                    : std::max(first_delay(band), -widest_width(band) / 4) + widest_width(band) / 2),
      d_max_segments(most(d_bases, [](const DelayBasis& basis) { return static_cast<int>(basis.segments().size()); })),
      d_max_rank(most(d_bases, [](const DelayBasis& basis) { return basis.total_rank(); })),
      d_subspace(d_max_segments, d_max_rank), d_turned(band.size()), d_fitted(band.size()),
      d_components(d_max_rank)
{
    d_snapshots.fill({Split(band.size()), 0, 0, 0});
    restart();
}

Window WindowSearch::widest() const { return {&d_bases->front(), d_centre}; }

void WindowSearch::restart()
{
    d_place = 0;
    d_interval = first_interval;
    for (auto& snapshot : d_snapshots)
        snapshot.symbols = 0;
}

void WindowSearch::hurry()
{
    if (d_interval > first_interval)
        restart();
}

bool WindowSearch::wants_symbol()
{
    // The snapshots are spread over the interval, to catch each path out of its fades.
    const int quarter = d_interval / 4;
    return d_bases->size() > 1 && d_place++ % quarter >= quarter - snapshot_symbols;
}

void WindowSearch::add(const Split& channel, const Split& gradient, double information,
                       double noise, double centre)
{
    const auto& simd = simd::kernels();
    Snapshot& snapshot = d_snapshots[(d_place - 1) / (d_interval / 4) % 4];
    if (snapshot.symbols++ == 0) {
        snapshot.sum.clear();
        snapshot.noise = 0;
    }
    simd.subtract(snapshot.sum.in(), channel.in(), -1, d_band.size(), snapshot.sum.out());
    simd.subtract(snapshot.sum.in(), gradient.in(), static_cast<float>(-1 / information),
                  d_band.size(), snapshot.sum.out());
    snapshot.noise += noise / information;
    snapshot.centre = centre;
}

/// The error that a window would leave, in units of the snapshots' noise.
double WindowSearch::cost(Window window, double level)
{
    double total = 0;
    for (const auto& snapshot : d_snapshots) {
        if (snapshot.symbols == 0)
            continue;
        const double noise = snapshot.noise / (level * square(snapshot.symbols));
        d_subspace.select(*window.basis, 0.1 * noise);
        double left = d_band.rotate(snapshot.sum, snapshot.centre - window.centre, 0, 1, d_turned);
        d_subspace.analyze(d_turned, d_components);
        const bool precise = noise * 1e4 < 1; // a difference of energies would be mostly rounding
        if (precise) {
            d_subspace.synthesize(d_components, d_fitted);
            left = simd::kernels().subtract(d_turned.in(), d_fitted.in(), 1, d_band.size(), d_fitted.out());
        }
        for (int d = 0; d < d_subspace.rank(); ++d) {
            const double lost = noise / (d_subspace.powers()[d] + noise);
            left += (square(lost) - (precise ? 0 : 1)) * power(d_components[d]);
            total += penalty * (1 - square(lost));
        }
        total += left / snapshot.noise;
    }
    return total;
}

Window WindowSearch::search(Window present, double level)
{
    const double present_cost = cost(present, level);
    Window best = present;
    double best_cost = present_cost - 4; // a change loses some of what the filters have averaged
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
    double step = d_bases->front().width() / 3;
    lead.centre = present.centre;
    for (std::size_t i = 0; i < d_bases->size(); ++i) {
        const DelayBasis& basis = (*d_bases)[i];
        const double centre = lead.centre;
        if (i > 0)
            step = (lead.basis->width() - basis.width()) / 2;
        lead_cost = infinity;
        consider(basis, centre);
        around(basis, centre, step);
        if (lead_cost < best_cost + 0.5 * present_cost)
            around(basis, lead.centre, step / 2);
        if (lead_cost < best_cost) {
            best = lead;
            best_cost = lead_cost;
        } else if (i > 0 && lead_cost > 2 * best_cost + 20) {
            break;
        }
    }
    const int interval = std::min(2 * d_interval, last_interval);
    restart();
    d_interval = interval;
    return best;
}

} // namespace gr::chantrack
