// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/band.h"

#include <memory>

namespace gr::chantrack {

/// The eigenvectors over a band's active carriers of a channel whose power is spread evenly
/// over a window of delays around 0. The window's symmetry makes them real.
///
/// A wide window needs many vectors, so the band is then cut into segments with vectors of their
/// own. That bounds the work for each carrier, whatever the FFT and prefix lengths.
class DelayBasis
{
public:
    struct Shape {
        Floats rows;               ///< orthonormal
        std::vector<float> powers; ///< falling; of a channel with unit power on a carrier
    };

    struct Segment {
        int start, length;
        std::shared_ptr<const Shape> shape;

        int rank() const { return static_cast<int>(shape->powers.size()); }
        float at(int row, int i) const { return shape->rows[row * length + i]; }
    };

    /// `width` is in samples.
    DelayBasis(const Band& band, double width);

    double width() const { return d_width; }
    const std::vector<Segment>& segments() const { return d_segments; }
    int largest_rank() const;
    int total_rank() const;

private:
    double d_width;
    std::vector<Segment> d_segments;
};

/// The vectors of a basis that matter at some noise level, with all segments' components in a row.
class Subspace
{
public:
    Subspace(int max_segments, int max_rank);

    /// Keeps the vectors whose power exceeds `least`.
    void select(const DelayBasis& basis, double least);

    const DelayBasis& basis() const { return *d_basis; }
    int rank() const { return d_rank; }
    /// The rank in whole vectors. Arrays over the components have zeros from the one to the other.
    int size() const { return d_size; }
    int segments() const { return static_cast<int>(d_offsets.size()) - 1; }
    int first(int segment) const { return d_offsets[segment]; }
    int rank(int segment) const { return d_offsets[segment + 1] - d_offsets[segment]; }
    const Floats& powers() const { return d_powers; }

    void synthesize(const Split& components, Split& carriers) const;
    void analyze(const Split& carriers, Split& components) const;

    int segment_of(int index) const { return index / d_basis->segments()[0].length; }

    cfloat value_at(const Split& components, int index) const
    {
        cfloat sum;
        at_carrier(index, [&](int d, float value) { sum += components[d] * value; });
        return sum;
    }

    /// Calls visit(component, value) for each vector that covers a carrier.
    template <typename Visit>
    void at_carrier(int index, Visit visit) const
    {
        const int s = segment_of(index);
        const auto& segment = d_basis->segments()[s];
        for (int d = d_offsets[s]; d < d_offsets[s + 1]; ++d)
            visit(d, segment.at(d - d_offsets[s], index - segment.start));
    }

private:
    const DelayBasis* d_basis = nullptr;
    int d_rank = 0, d_size = 0;
    std::vector<int> d_offsets{0};
    Floats d_powers;
};

} // namespace gr::chantrack
