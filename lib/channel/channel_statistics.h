// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_spectrum.h"
#include "channel/doppler_bank.h"
#include "channel/modes.h"
#include "detect/cells.h"

#include <optional>

namespace gr::chantrack {

/// The latest symbols' cells, under the symbols' numbers.
class CellRing
{
public:
    int size() const { return static_cast<int>(d_cells.size()); }
    /// Numbers that were stored before may now lead to other cells, unless they are under size().
    void reserve(const Band& band, int size)
    {
        if (size > this->size())
            d_cells.resize(size, Cells(band));
    }
    Cells& operator[](std::int64_t n) { return d_cells[n % size()]; }
    const Cells& operator[](std::int64_t n) const { return d_cells[n % size()]; }

private:
    std::vector<Cells> d_cells;
};

/// Symbols `first` up to but not including `end`.
struct Stretch {
    std::int64_t first, end;

    int size() const { return static_cast<int>(end - first); }
};

/// Learns the channel's delay profile and Doppler from the sites of stretches of symbols.
class ChannelStatistics
{
public:
    /// All that has been learned.
    struct Memory {
        DelaySpectrum::Powers powers;
        DopplerBank::Lanes likelihoods;
        double fades;
    };

    /// Paths are expected from delay `first` to `last`. A `rate` that is told is the prior's
    /// centre.
    ChannelStatistics(const Band& band, double first, double last, std::optional<double> rate);

    /// The channel may be another one, of this power on a carrier. `trust`, from 0 to under 1, is
    /// how likely it is to be like the last.
    void restart(double level, double trust);
    /// Whatever is learned, paths may lie from `first` to `last`.
    void allow_for_window(double first, double last);
    /// Unless more is known, they lie there alone, as if so many fades had shown no others.
    void assume_window(double fades);
    /// The symbols need sites and a channel. `elapsed` symbols have passed since the last call.
    void learn(const CellRing& cells, Stretch stretch, double elapsed, int iterations);
    /// The same, in place of the last time: for a start that goes over its symbols again.
    void learn_anew(const CellRing& cells, Stretch stretch, int iterations);
    /// Learns the profile alone, and needs no channel.
    void learn_paths(const CellRing& cells, Stretch stretch, double elapsed, int iterations);
    /// Scattered pilots show a path's aliases too, unless `period` symbols are seen together.
    /// `density` is the share of all cells that have a site.
    void set_lattice(int period, double density)
    {
        d_lattice_period = period;
        d_density = density;
    }
    Memory memory() const { return {d_profile.powers(), d_likelihoods, d_fades}; }
    /// Starts from a memory, with its profile moved to where the symbols show their paths. If they
    /// fit it worse than no knowledge, as another sender's may, little of it is kept.
    void recall(const Memory& memory, const CellRing& cells, Stretch stretch);

    DelaySpectrum& profile() { return d_profile; }
    /// The Doppler in radians a symbol.
    double rate() const { return d_rate; }
    /// Of each Doppler model. Links that move alike may choose their rate by the sum of theirs.
    const DopplerBank::Lanes& likelihoods() const { return d_likelihoods; }
    void choose_rate(const DopplerBank::Lanes& likelihoods);
    /// How many independent states of the channel the profile rests on.
    double fades() const { return d_fades; }
    /// Of the last learn().
    void get_modes(Modes& modes) const;

private:
    int take_snapshots(const CellRing& cells, Stretch stretch);
    double mean_precision(const Floats& precision) const;
    void find_modes(double precision);
    void learn_doppler(const CellRing& cells, Stretch stretch, double elapsed);

    const Band& d_band;
    std::optional<double> d_told_rate;
    DelaySpectrum d_profile;
    DopplerBank d_bank;
    DopplerBank::Lanes d_likelihoods{};
    double d_rate = 0, d_fades = 0, d_density = 1;
    std::optional<int> d_lattice_period;
    std::vector<Snapshot> d_snapshots;
    Split d_carriers, d_components;
    Floats d_powers;
};

} // namespace gr::chantrack
