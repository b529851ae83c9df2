// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/delay_basis.h"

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

/// Finds the delay window that will give the least error, from a few snapshots of the channel.
class WindowSearch
{
public:
    /// With `taps`, the window is those delays and no search runs.
    WindowSearch(const Band& band, std::optional<int> taps);

    /// Covers the prefix and some way before it.
    Window widest() const;
    int max_segments() const { return d_max_segments; }
    int max_rank() const { return d_max_rank; }

    void restart();
    /// Brings the next search forward, and bases it on new snapshots alone.
    void hurry();
    /// Counts a symbol. If true, add() wants its raw estimate.
    bool wants_symbol();
    /// The raw estimate is channel + gradient / information, as seen from `centre`.
    void add(const Split& channel, const Split& gradient, double information, double noise,
             double centre);
    bool due() const { return d_place >= d_interval && d_bases->size() > 1; }
    /// `level` is the channel's power on a carrier.
    Window search(Window present, double level);

private:
    struct Snapshot {
        Split sum;
        double noise, centre;
        int symbols;
    };

    double cost(Window window, double level);

    const Band& d_band;
    std::shared_ptr<const std::vector<DelayBasis>> d_bases; // widest first
    double d_centre;
    int d_max_segments = 0, d_max_rank = 0;
    std::array<Snapshot, 4> d_snapshots;
    int d_place = 0, d_interval = 0;
    Subspace d_subspace;
    Split d_turned, d_fitted, d_components;
};

} // namespace gr::chantrack
