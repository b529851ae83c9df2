// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/cells.h"
#include "detect/leakage.h"

namespace gr::chantrack {

/// Cancels inter-carrier interference with the beliefs about each cell, and counts what their doubt
/// leaves as noise on the cells beside them.
class CellLeakage
{
public:
    /// Cells of unknown content are taken to have the mean power `unknown_power`.
    CellLeakage(const Band& band, double unknown_power);

    /// Its power on a carrier before it is cancelled, for a slope of this energy over the band.
    double mean_power(double slope_energy) const;
    /// Takes it out of the cells' received values, and adds the rest to their noise. They need
    /// decisions and cavities. `slope` and `delay` are as Leakage has them.
    ///
    /// Cells that are not `certain` to come straight from an FFT may have none: a measurement or a
    /// model need not. Of those, the share is cancelled that the known cells have shown.
    void cancel(Cells& cells, const Split& slope, double delay, bool certain);

private:
    void guess_points(const Cells& cells);
    void learn_share(const Cells& cells);
    void add_rest(const Split& slope, float share, Cells& cells);

    const Band& d_band;
    float d_unknown_power;
    Leakage d_leakage;
    Split d_points, d_leaked;
    Floats d_doubt; // with zeros on both sides
    double d_shown = 0, d_expected = 0;
};

} // namespace gr::chantrack
