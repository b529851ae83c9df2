// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

#include <cstdint>
#include <vector>

namespace gr::chantrack {

/// Points indexed by their label, whose first bit is the most significant.
class Constellation
{
public:
    enum class BitOrder { lowest_first, highest_first };

    static void validate(const std::vector<cfloat>& points);

    explicit Constellation(std::vector<cfloat> points);

    int bits() const { return d_bits; }
    cfloat point(unsigned label) const { return d_points[label]; }
    float mean_power() const { return d_power; }
    /// The least distance between two points.
    float distance() const { return d_distance; }
    simd::Points shape() const;

    unsigned label(cfloat symbol) const
    {
        const cfloat place = symbol * d_closeness;
        return d_columns > 0
                   ? d_labels[level(place.real(), d_columns) * d_rows + level(place.imag(), d_rows)]
                   : search(symbol);
    }
    /// For up to 256 points.
    void labels(const cfloat* symbols, int count, std::uint8_t* out) const;
    /// Max-log ratios, positive for a 1 as gr-fec takes them. Always finite.
    void ratios(const cfloat* symbols, const float* variances, int count, BitOrder order,
                float* out) const;

private:
    void find_grid();
    unsigned search(cfloat symbol) const;

    /// The nearest of an axis's levels to a value in units of their distance; 0 for NaN.
    static int level(float value, int levels)
    {
        const auto top = static_cast<float>(levels - 1);
        const float place = value + 0.5F * static_cast<float>(levels);
        const float above = place > 0 ? place : 0;
        return static_cast<int>(above < top ? above : top);
    }

    std::vector<cfloat> d_points;
    int d_bits = 0;
    float d_power = 0, d_least_power = infinity_f, d_most_power = 0;
    float d_distance = infinity_f, d_closeness = 0; // its inverse
    int d_columns = 0, d_rows = 0;                  // 0 unless the points fill a centred grid
    std::vector<unsigned> d_labels;                 // of that grid, by columns
    bool d_separable = false;                       // whether each axis has a Gray code of its own
};

} // namespace gr::chantrack
