// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"

#include <array>
#include <optional>

namespace gr::chantrack {

/// The delays within half a basis's width of a centre.
struct Window {
    const DelayBasis* basis;
    double centre;

    double first() const { return centre - basis->width() / 2; }
    double last() const { return centre + basis->width() / 2; }
};

/// The first and the last delay at which paths are looked for: those of `taps`, or else the prefix
/// and some way before it.
std::pair<double, double> expected_delays(const Band& band, std::optional<int> taps);

/// Finds the delay window that will give the least error, from a few snapshots of the channel.
class WindowSearch
{
public:
    /// With `taps`, the window is those delays and no search runs. A `brief` search is coarser
    /// and is repeated later, for frames too short to repay a thorough one.
    WindowSearch(const Band& band, std::optional<int> taps, bool brief);

    /// Covers the prefix and some way before it.
    Window widest() const;
    /// The same, moved as far as it takes to keep a window well inside.
    Window widest_around(Window window) const;
    /// Whether what a known symbol left unexplained in a window is far from white.
    bool misses_path(Window window, const Split& residual);
    int max_segments() const { return d_max_segments; }
    int max_rank() const { return d_max_rank; }

    void restart();
    /// Brings the next search forward.
    void hurry();
    /// Counts a symbol, which is `sound` if its raw estimate has only white noise on it. If true,
    /// add() wants that estimate.
    bool wants_symbol(bool sound);
    /// The raw estimate is channel + gradient / information, as seen from `centre`.
    void add(const Split& channel, const Split& gradient, double information, double noise,
             double centre);
    /// Whether to search before the next symbol.
    bool due(bool training, bool after_training) const;
    /// `level` is the channel's power on a carrier.
    Window search(Window present, double level);

private:
    struct Snapshot {
        Split mean;
        double weight; // the inverse of its noise, or 0 if it is empty
        double centre;
    };

    double weight() const;
    double middle(Window window, double level);
    double cost(Window window, double level);

    const Band& d_band;
    bool d_brief;
    std::shared_ptr<const std::vector<DelayBasis>> d_bases; // widest first
    double d_centre;
    int d_max_segments, d_max_rank;
    std::array<Snapshot, 8> d_snapshots;
    std::size_t d_newest = 0;
    int d_open = 0;   // symbols that the newest snapshot can still take
    int d_waited = 0; // since the last snapshot began
    int d_fresh = 0;  // snapshots since the last search
    int d_spacing = 0;
    bool d_searched = false;
    Subspace d_subspace;
    Split d_turned, d_fitted, d_components;
};

} // namespace gr::chantrack
