// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "detect/cells.h"

#include <array>

namespace gr::chantrack {

/// Tells two transmit antennas apart in the known cells that they share, with no channel known.
///
/// Their values must differ from one symbol to the next by other factors, as when the second's are
/// negated in every other. The channel is taken to hold still between neighbouring symbols.
class CoverCode
{
public:
    /// One receive antenna's cells on its two links; both null if there is no symbol.
    using Symbol = std::array<Cells*, 2>;

    explicit CoverCode(const Band& band);

    /// Takes symbol after symbol. Leaves in each link's known cells what it alone would have
    /// received. A cell that cannot be separated gets a noise that erases it.
    void separate(const Symbol& symbol, const Symbol& next);

private:
    const Band& d_band;
    Symbol d_previous{};
    Split d_before, d_now; // received values, as they were
};

} // namespace gr::chantrack
