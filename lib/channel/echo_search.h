// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/window_search.h"

namespace gr::chantrack {

/// Looks for paths later than the prefix, in what a fit leaves of the training.
///
/// A window that always allowed for them would cost every link speed and noise. An echo comes from
/// the surroundings, and lasts over many frames and packets.
class EchoSearch
{
public:
    EchoSearch(const Band& band, bool enabled);

    /// The delay that the window should reach to. Empty if the usual one will do.
    std::optional<double> latest() const { return d_latest; }
    /// Counts the `residual` of a training symbol on all carriers, after a fit in `window`.
    void add(const Split& residual, Window window);
    /// Whether a window has moved so late that a fit may take an unknown echo in.
    bool may_hide(Window window) const
    {
        return !d_latest && d_first < d_end && window.last() > d_first;
    }
    /// Before add(), if so: the `channel` of that fit.
    void add_fitted(const Split& channel, Window window);
    /// The window search has chosen this. An echo is given up once it has long needed none.
    void confirm(Window window);

private:
    void transform(const Split& carriers, Window window);

    const Band& d_band;
    int d_first, d_end; // the delays that are searched
    Fft d_fft;
    Split d_shifted;
    Floats d_powers, d_profile; // by delay: of a symbol, and their mean over its noise
    Floats d_fitted;            // by delay: the late paths of the fit in hand
    std::optional<double> d_latest;
    int d_frames_left = 0;
};

} // namespace gr::chantrack
