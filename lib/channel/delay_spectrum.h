// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/fft.h"
#include "grid/band.h"

#include <array>

namespace gr::chantrack {

/// The channel over the band at one time, as a circular Gaussian term on each carrier.
struct Snapshot {
    explicit Snapshot(int size) : precision(size), weighted(size) {}

    Floats precision;
    Split weighted; ///< the measured channel times its precision
};

/// Learns how the channel's mean power is spread over the delays, by maximum likelihood.
///
/// A few pilots cannot tell a path from its aliases, nor bridge a whole window of delays. Knowing
/// where the paths are lets them. A wide band is cut into segments that share the profile.
/// Delays are in samples, on a grid at least twice as fine as a segment can resolve.
class DelaySpectrum
{
public:
    /// A segment resolves up to 32 paths, and its edges add some modes.
    static constexpr int most_modes = 40;

    struct Powers {
        Floats values; ///< on the grid
        float floor;   ///< that none sinks under, and that counts as no path
    };

    /// In samples.
    struct Extent {
        double first, mean, last;
    };

    /// Paths are expected from delay `first` to `last`.
    DelaySpectrum(const Band& band, double first, double last);

    int segment_length() const { return d_length; }
    double spacing() const { return 1.0 * d_band.fft_len() / d_fft.size(); }

    Powers powers() const { return {d_powers, d_floor}; }
    void set_powers(const Powers& powers);
    /// Takes the shape from a power at each whole delay, modulo the FFT length. Dilute it next.
    void set_paths(const Floats& paths);
    /// Of all paths but the faintest.
    Extent extent() const;
    /// Spreads `share` of a total power of `level` evenly, and keeps the shape of the rest.
    void dilute(double level, double share);
    /// Makes the modes allow for `share` of the power from `first` to `last`, whatever is learned.
    void set_window(double first, double last, double share);
    /// Spreads all power evenly over that window.
    void fill_window();
    /// Lets paths lie from `first` to `last` too.
    void allow(double first, double last);
    /// Forgets what was allowed and learned since the construction.
    void reset();
    /// Moves all paths later by whole steps of the grid.
    void shift(int steps);
    /// One step towards the likeliest profile, of a `gain` up to 1.
    void learn(const Snapshot* snapshots, int count, double gain);
    /// Prepares likelihood() for snapshots with this mean precision.
    void find_factors(double precision);
    /// Of a snapshot, in nats, with the paths `delay` later.
    double likelihood(const Snapshot& snapshot, double delay);

    /// Finds the eigenvectors whose energy over a segment exceeds `least`. `unseen` is a share of
    /// power to add around the known paths, for those that have only been in a fade so far.
    void find_modes(double least, double unseen);
    /// Strongest first. Each has segment_length() values, and is orthogonal to the others.
    int modes() const { return d_count; }
    const Split& mode(int index) const { return d_modes[index]; }
    float energy(int index) const { return d_energies[index]; }

private:
    float& power_at(int step) { return d_powers[wrap(step, d_fft.size())]; }
    void factor(const Floats& powers, double least);
    void orthogonalize(double least);
    double whiten(const Snapshot& snapshot, int start, float scale);
    void add_delay_powers(const Split& values, Floats& sums);
    void spread_unseen(double share);

    const Band& d_band;
    int d_length;
    Fft d_fft;
    double d_first_delay, d_last_delay;
    int d_first = 0, d_last = 0; // steps of the grid
    int d_window_first = 0, d_window_last = 0;
    double d_window_share = 0;
    Floats d_used; // 1 where any segment has a carrier
    Floats d_powers, d_widened, d_found, d_explained, d_left, d_precision;
    float d_floor = 0;
    int d_count = 0;
    std::vector<Split> d_modes, d_whitened;
    std::array<float, most_modes> d_energies{};
    Split d_correlation, d_residual;
    Snapshot d_moved;
};

} // namespace gr::chantrack
