// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <vector>

namespace gr::chantrack {

/// What a two-dimensional Wiener filter is designed for: a Jakes spectrum, and paths that are
/// spread evenly over a window of delays.
struct WienerDesign {
    double doppler;     ///< the largest shift, in cycles a symbol
    double first, last; ///< delays, over the FFT's length
    double noise_share; ///< the noise on a cell over the channel's power

    bool operator==(const WienerDesign& other) const
    {
        return doppler == other.doppler && first == other.first && last == other.last &&
               noise_share == other.noise_share;
    }
};

/// Known cells, placed from the first cell of a run of neighbouring carriers in one symbol.
struct Patch {
    struct Place {
        int carrier, symbol;
        float power; ///< of the known value

        bool operator==(const Place& other) const
        {
            return carrier == other.carrier && symbol == other.symbol && power == other.power;
        }
    };

    std::vector<Place> places; ///< by rising carrier
    std::vector<cfloat> gains; ///< received over known
};

/// The linear estimate with the least mean squared error of a run of cells, from a patch.
///
/// With the window's middle turned to delay 0, cells k carriers and n symbols apart have the real
/// correlation sinc(k (last - first)) J0(2 pi doppler n). Its matrix R over the patch, noise
/// included, is factored as L L^T. A cell with the correlations r is then (L^-1 r) . (L^-1 gains).
class WienerFilter
{
public:
    /// Factors the patch, unless the last had the same places and design, as on a lattice.
    void load(const WienerDesign& design, const Patch& patch);

    /// The patch's log-likelihood for a channel of this power, but for a constant.
    double likelihood(double level) const;
    /// The share of the patch's power that the cells before each one fail to predict.
    double unexplained() const;

    struct Cell {
        cfloat channel;
        float error; ///< its variance, over the channel's power
    };
    Cell estimate(int carrier);

private:
    void factor();
    double along_band(int carriers);
    double along_time(int symbols);
    /// Replaces `values` by L^-1 values.
    template <typename T>
    void whiten(T* values) const;
    cdouble turn(int carrier) const;
    int size() const { return static_cast<int>(d_places.size()); }

    WienerDesign d_design{};
    std::vector<Patch::Place> d_places;
    std::vector<double> d_along_band, d_along_time; // by distance, as far as they were needed
    std::vector<double> d_factor;                   // L, by rows
    std::vector<double> d_weights;                  // L^-1 r, a row for each cell so far
    std::vector<cdouble> d_turns, d_whitened;
    double d_energy = 0;
};

} // namespace gr::chantrack
