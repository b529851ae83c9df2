// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/symbol_plan.h"

namespace gr::chantrack {

/// The Gaussian term that each cell of a symbol adds to the log-likelihood of its channel h:
///
///     2 Re(conj(h) weighted) - precision |h|^2 - Re(conj(h)^2 pseudo)
///
/// A known point x gives precision = |x|^2 / noise and weighted = conj(x) y / noise. A doubtful one
/// gives less, and `pseudo` holds how much more it says of h's magnitude than of its phase.
struct Sites {
    explicit Sites(int size) : precision(size), pseudo(size), weighted(size) {}

    simd::Site view(int from = 0)
    {
        return {precision.data() + from, pseudo.out(from), weighted.out(from)};
    }

    Floats precision;
    Split pseudo, weighted;
};

/// One symbol's cells, and all that is believed of them. The arrays are over the band.
///
/// Training, pilots, empty carriers and data differ only in `plan` and `priors`. A jammed carrier
/// differs only in `noise`.
struct Cells {
    explicit Cells(const Band& band);

    /// Sets the noise to `usual`, times a factor for each carrier if there are any.
    void set_noise(double usual, const Floats* factors = nullptr);
    /// Leaves only what the known cells show.
    void forget_decisions();
    /// Turns the received values, the sites and the channel by a factor of magnitude 1.
    void turn(cfloat factor);

    SymbolPlan plan;
    Split received;
    float usual_noise = 1;
    Floats noise; ///< its variance, which must be positive
    /// Empty, or a decoder's log-likelihood ratios: a row for each bit of a label, from the lowest.
    Floats priors;

    Sites sites;
    Split channel; ///< the posterior mean, from the sites of all cells
    Floats variance;
    /// The same from all other cells. Deciding by it keeps a cell from confirming itself.
    Split cavity;
    Floats cavity_variance;
    Split sent;         ///< the posterior mean of each point
    Floats uncertainty; ///< its variance
    Floats misfit;      ///< the error's power over its expected power: 1 on average if all is well
};

/// Turns beliefs about the channel into soft decisions, and those into evidence on the channel.
class CellDetector
{
public:
    struct Summary {
        double noise;       ///< the usual variance that the errors show
        double information; ///< the mean precision of a carrier in use, times its noise
        double certainty;   ///< that, over what known points would give: 0 to 1
    };

    explicit CellDetector(const Band& band);

    /// From `channel` and `variance`, which must hold the present sites, finds the cavities and
    /// new sites. The sites move by `step` of the way.
    Summary run(Cells& cells, float step);

private:
    const Band& d_band;
    Floats d_scratch;
};

} // namespace gr::chantrack
