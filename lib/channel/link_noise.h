// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/cell_noise.h"
#include "channel/links.h"

namespace gr::chantrack {

/// The noise of each antenna over a whole packet, which it writes into the links' cells: a usual
/// variance, a profile over the carriers, and where it changes, a variance for each symbol.
class LinkNoise
{
public:
    using Variances = PerAntenna<double>;

    LinkNoise(const Band& band, Links& links);

    /// Starts on a packet. `profiles` has one for each antenna, or is empty if they are even.
    void open(Stretch symbols, const std::vector<NoiseProfile>& profiles);
    /// The antenna tells nothing. Its zeros would otherwise pass for a clear view of no channel.
    void mute(int antenna) { d_muted[antenna] = true; }

    const Variances& usual() const { return d_usual; }
    const std::vector<NoiseProfile>& profiles() const { return d_profiles; }
    void set(const Variances& usual);
    /// After the beams have turned: takes the median of what that has left in a stretch's cells.
    void set_from_cells(Stretch stretch);
    /// Of cells that have been weighed.
    Variances measure(Stretch stretch, bool known_only) const;
    /// Gives symbol `n` the noise that symbol `shown` has shown, if it changes from one to the
    /// next.
    void follow(std::int64_t n, std::int64_t shown);
    /// After a round that has `found` these. With the decoder's help, the cells show a jammed
    /// carrier better than the first pass saw it.
    void learn(const Variances& found);

private:
    bool changes() const;
    double least(int antenna) const;
    void write(std::int64_t n, int antenna, double variance);

    const Band& d_band;
    Links& d_links;
    CellNoise d_meter;
    std::vector<NoiseProfile> d_profiles;
    Stretch d_symbols{};
    Variances d_usual{};
    PerAntenna<bool> d_muted{};
};

} // namespace gr::chantrack
