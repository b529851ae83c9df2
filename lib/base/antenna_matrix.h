// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/antennas.h"
#include "base/split.h"

#include <optional>

namespace gr::chantrack {

/// A square matrix with a row and a column for each antenna.
class AntennaMatrix
{
public:
    /// With this value on its diagonal.
    explicit AntennaMatrix(int size = 1, float diagonal = 0);

    int size() const { return d_size; }
    cfloat& operator()(int row, int column) { return d_values[row][column]; }
    cfloat operator()(int row, int column) const { return d_values[row][column]; }

    AntennaMatrix& operator+=(const AntennaMatrix& other);
    AntennaMatrix operator*(const AntennaMatrix& other) const;
    AntennaMatrix adjoint() const;
    PerAntenna<cfloat> operator*(const PerAntenna<cfloat>& values) const
    {
        PerAntenna<cfloat> out{};
        for (int row = 0; row < d_size; ++row)
            for (int column = 0; column < d_size; ++column)
                out[row] += times(d_values[row][column], values[column]);
        return out;
    }
    /// The variances of the product with independent values that have these.
    PerAntenna<float> mix_variances(const PerAntenna<float>& variances) const;
    /// The product with `count` values of each antenna, in place.
    void mix(const PerAntenna<Split*>& values, int count) const;

    // For a covariance.
    /// With these variances on its diagonal, and the same correlation coefficients.
    AntennaMatrix with_variances(const PerAntenna<float>& variances) const;
    /// The antennas, from the largest variance down.
    PerAntenna<int> by_variance() const;
    /// A triangular W for which W C W^H is the identity.
    AntennaMatrix whitener() const;
    /// A unitary U for which U C U^H has no squared correlation coefficient above `coherence`.
    /// Antennas that have none with any other are left alone. Empty if that holds of all.
    std::optional<AntennaMatrix> decorrelator(double coherence) const;

private:
    int d_size;
    PerAntenna<PerAntenna<cfloat>> d_values{};
};

} // namespace gr::chantrack
