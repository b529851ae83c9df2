// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"

#include <array>
#include <optional>

namespace gr::chantrack {

/// The delays within half a basis's width of a centre, in samples.
struct Window {
    const DelayBasis* basis;
    double centre;

    double first() const { return centre - basis->width() / 2; }
    double last() const { return centre + basis->width() / 2; }
};

/// The first and the last delay at which paths are looked for, in samples: those of `taps`, or else
/// the prefix and some way before it.
std::pair<double, double> expected_delays(const Band& band, std::optional<int> taps);

/// Finds the delay window that will give the least error, from a few snapshots of the channel. A
/// narrow window lets less noise into the estimate, and one that is too narrow cuts off paths.
///
/// A snapshot is the mean of the raw, unfiltered estimates of a few symbols in a row. For each
/// symbol, call search() beforehand if it is due(), and add() afterwards if wants_symbol(). Delays
/// are in samples. A window points into this object's bases, so it must not outlive it.
class WindowSearch
{
public:
    /// With `taps`, the window is those delays and no search runs. A `brief` search is coarser
    /// and is repeated later, for frames too short to repay a thorough one.
    WindowSearch(const Band& band, std::optional<int> taps, bool brief);

    /// Lets the widest window reach to the delay of a late echo, or with none be the usual one.
    void reach_to(std::optional<double> echo);
    bool falls_short_of(std::optional<double> echo) const { return echo && echo != d_echo; }
    /// With an echo: samples by which a window's centre lies past that of the paths that the prefix
    /// can hold, which are its first.
    double overhang(Window window) const;

    /// Covers expected_delays(), or the echo.
    Window widest() const;
    /// The same, moved as far as it takes to keep a window well inside.
    Window widest_around(Window window) const;
    /// Whether a training symbol's `residual` on the carriers, after a fit in `window`, has far
    /// more of its energy inside the widest window than white noise would.
    bool misses_path(Window window, const Split& residual);
    /// Bounds over all windows, for sizing a Subspace.
    int max_segments() const { return d_max_segments; }
    int max_rank() const { return d_max_rank; }

    /// Drops the snapshots, for a new channel.
    void restart();
    /// Takes snapshots back to back again, and lets the next search try every width.
    void hurry();
    /// Counts a symbol, which is `reliable` if its raw estimate has only white noise on it. If
    /// true, add() wants that estimate.
    bool wants_symbol(bool reliable);
    /// The raw estimate is channel + gradient / information on each carrier, with the variance
    /// noise / information. It has the delay `centre` at 0.
    void add(const Split& channel, const Split& gradient, double information, double noise,
             double centre);
    /// Whether to search before the next symbol, given whether it and the last one are training.
    bool due(bool training, bool after_training) const;
    /// Returns the window to use, which may be the `present` one, and schedules the next search.
    /// `level` is the channel's mean power on a carrier.
    Window search(Window present, double level);

private:
    struct Snapshot {
        Split mean;
        double weight; ///< the inverse of its noise variance on a carrier, or 0 if it is empty
        double centre; ///< the delay that it has at 0
    };

    struct Candidate {
        Window window;
        double cost;
    };

    /// More of them catch more paths out of a fade, and each adds to the work of every cost().
    static constexpr std::size_t kept_snapshots = 8;

    /// Whether the next search is the quick first one of a `brief` search.
    bool coarse() const { return d_brief && !d_searched; }
    /// The SNR summed over all carriers and snapshots, as a ratio.
    double total_snr(double level) const;
    /// The squared error that a window leaves in the snapshots plus a penalty on its rank, both in
    /// noise variances.
    double cost(Window window, double level);
    /// The widest window that a search tries, at its best position.
    Candidate first_candidate(Candidate present, double level);
    /// Tries ever narrower windows. Returns the cheapest, or `present` if none is clearly cheaper.
    Window cheapest_window(Window present, double level);
    /// The cheapest of the windows of this basis at `start`'s centre and about `step` to each side.
    Candidate best_position(const DelayBasis& basis, Window start, double step, double level);
    /// Widens a window as far as the search may have missed a path at its edge.
    Window with_margin(Window window, double level);
    /// The middle of the range of centres that fit about as well as a window's own.
    double middle(Window window, double level);

    const Band& d_band;
    bool d_brief;
    std::shared_ptr<const std::vector<DelayBasis>> d_bases; // widest first
    Window d_usual, d_widest;
    std::optional<Window> d_found; // by the last search, before any margin; it outlasts restarts
    std::optional<double> d_echo;
    int d_max_segments, d_max_rank;
    std::array<Snapshot, kept_snapshots> d_snapshots; // a ring
    std::size_t d_newest = 0;
    int d_symbols_wanted = 0; // that the newest snapshot can still take
    int d_symbols_waited = 0; // since the last snapshot began; saturates
    int d_new_snapshots = 0;  // since the last search; saturates
    int d_spacing = 0;        // symbols from one snapshot to the next
    bool d_searched = false;  // since the restart
    Subspace d_subspace;
    Split d_shifted, d_fitted, d_components;
};

} // namespace gr::chantrack
