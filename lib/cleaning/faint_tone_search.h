// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/fft.h"
#include "cleaning/prefix_residual.h"
#include "cleaning/run_powers.h"

#include <memory>

namespace gr::chantrack {

/// Finds steady tones that are no stronger than a carrier, under a signal that has no gaps.
///
/// Now and then it keeps a stretch of several surveys, whose long spectrum shows faint lines. Those
/// of pilots, training and regular data are told apart by their combs, and by the PrefixResidual.
class FaintToneSearch
{
public:
    struct Tone {
        double frequency; ///< cycles a sample
        double power;
    };

    explicit FaintToneSearch(const WantedSignal& wanted);

    /// Takes the samples of a survey. Returns the tones of the stretch that they end, if they do.
    const std::vector<Tone>& survey(const cfloat* samples, const RunPowers& powers);
    /// The samples of that stretch.
    const cfloat* stretch() { return d_fft->in(); }
    int stretch_len() const { return d_fft->size(); }
    /// The next survey does not follow on from the last, or holds other tones.
    void interrupt() { d_filled = 0; }
    /// Looks again at once.
    void forget() { d_filled = d_wait = d_rest = 0; }

private:
    void find_peaks();
    bool stands_alone(int bin) const;
    void examine(int bin);

    int d_run, d_symbol_len;
    bool d_has_prefix;
    std::unique_ptr<Fft> d_fft; // made when a signal first has no gaps
    PrefixResidual d_residual;
    Floats d_bins, d_cells;
    std::vector<int> d_peaks;
    std::vector<Tone> d_tones;
    int d_filled = 0, d_wait = 0, d_rest = 0; // in surveys
};

} // namespace gr::chantrack
