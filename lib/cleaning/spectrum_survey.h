// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaning/run_powers.h"
#include "cleaning/wanted_signal.h"

namespace gr::chantrack {

/// Finds lines and bands that stand out of the spectrum further than the wanted signal could.
///
/// It looks at the quietest frame of each survey. If that lies between bursts, all that stands out
/// of the noise is interference. If not, the wanted signal sets the level, and only what towers
/// over it counts. Spectra are powers for each sample, as white noise has them, in the order of the
/// FFT. A cell is about a carrier wide, and frequencies are in cycles a sample.
class SpectrumSurvey
{
public:
    struct Line {
        double frequency;
        double own_power; ///< the most that a line of the wanted signal could have there
    };

    /// A cell that drops to this share of its interference shows that the interferer has stopped.
    static constexpr float stopped = 1.0F / 64;

    explicit SpectrumSurvey(const WantedSignal& wanted);

    /// Takes the spectrum of a survey's quietest frame.
    void look(const cfloat* samples, const RunPowers& powers);
    /// Whether that frame has the power of one that was looked at lately.
    bool is_familiar(const RunPowers& powers) const;
    /// Whether the loudest frame has a cell that towers over the rest, as bursts of interference
    /// do. This replaces the spectrum.
    bool sees_burst(const cfloat* samples, const RunPowers& powers);
    /// Of that spectrum, strongest first.
    const std::vector<Line>& lines() const { return d_lines; }
    /// Adds it to the mean spectrum, and finds the bands in that.
    void find_bands();
    void forget();

    /// The interference on each cell, which is 0 outside the bands.
    const Floats& interference() const { return d_interference; }
    bool has_bands() const { return d_has_bands; }
    /// The quietest frames understate a strong band, so `measured` has each cell's power from all.
    void list_bands(const Floats& measured, std::vector<Interferer>& interferers) const;
    /// Of the wanted signal, or else of the noise, among the cells of any spectrum.
    float typical_level(const Floats& cells);

private:
    void transform(const cfloat* samples, const RunPowers& powers, int run);
    float level_beside(int bin);
    void find_lines();

    int d_size; // cells
    int d_reach;
    double d_own_cells;
    double d_own_line; // its power, over the level
    Fft d_fft;
    Floats d_window, d_bins, d_cells, d_sorted;
    float d_level = 0;
    std::vector<Line> d_lines;
    std::array<float, 4> d_looked_at{}; // the last frames' powers: of gaps, and of bursts

    // Over the recent frames, each divided by its level.
    std::vector<double> d_sums;
    double d_weight = 0, d_frames = 0;
    Floats d_interference;
    std::vector<bool> d_seeds;
    bool d_has_bands = false;
};

} // namespace gr::chantrack
