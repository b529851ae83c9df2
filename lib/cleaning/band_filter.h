// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "cleaning/spectrum_survey.h"

namespace gr::chantrack {

/// A Wiener filter on short spectra, which takes out the bands that a survey has found.
///
/// Each bin's gain is level / (level + interference), with the level of the frame in hand. So a
/// weak band is cut while the receiver listens, and left in a burst that is far stronger. Bursts
/// and hops come between the surveys, so what towers over a frame is cut too.
class BandFilter
{
public:
    explicit BandFilter(const WantedSignal& wanted);

    /// Samples from one frame to the next. A frame is twice as long.
    int hop() const { return d_forward.size() / 2; }
    /// Filters the frame that starts at `samples`, and returns its first hop() samples. They are
    /// right if the call before was for the frame before.
    const cfloat* filter(const cfloat* samples, SpectrumSurvey& survey);
    /// The recent mean of the interference on each cell, at the scale of the survey's spectra.
    const Floats& interference() const { return d_interference; }
    /// The share of the recent power that it has let pass.
    float passed() const { return d_passed; }

private:
    void find_shares(SpectrumSurvey& survey);

    Fft d_forward, d_inverse;
    Floats d_window, d_bins, d_cells, d_interference;
    float d_passed = 1;
    volk::vector<cfloat> d_removed, d_overlap, d_out;
};

} // namespace gr::chantrack
