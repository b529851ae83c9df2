// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"
#include "channel/motion_model.h"

namespace gr::chantrack {

/// The Kalman filter of one segment's components, with their full covariance.
///
/// It is real, since a decision says more of a carrier's magnitude than of its phase. A vector
/// holds the components' real parts and then their imaginary parts. Variances are doubled, so
/// that they equal those of complex values. All matrices have their rows stride() apart.
class JointState
{
public:
    /// Sets everything to 0. Memory is taken here, since most links need little of it or none.
    void clear(int rank);
    /// One vector more than the blocks need, which keeps the rows in different cache sets.
    int stride() const { return order * d_width + simd::lanes; }

    /// The predicted `difference` of the components, where 0 is their value.
    float* mean(int difference) { return at(d_vectors, 0, difference); }
    /// A row of the predicted covariance between two differences.
    float* covariance(int first, int second, int row = 0)
    {
        return at(d_covariance, first * d_rows + row, second);
    }

    /// The caller fills this in before weigh().
    float* information(int row = 0) { return at(d_evidence, row, 0); }
    /// Finds error(), the value's covariance once the information is counted. May be repeated.
    void weigh();
    const float* error() { return d_solved.data(); }

    /// The caller fills these in before correct().
    float* gradient() { return at(d_vectors, 1, 0); }
    float* guess() { return at(d_vectors, 1, 1); }
    /// Corrects the predicted value with a gradient that was taken at the guess. May be repeated.
    const float* correct();

    /// The caller fills this in before advance(): the covariance of the channel itself.
    float* spread(int row) { return at(d_spread, row, 0); }
    /// Accepts the last correction and predicts.
    void advance(const MotionModel& model);

private:
    float* at(Floats& matrix, int row, int block) const
    {
        return matrix.data() + std::ptrdiff_t{row} * stride() + std::ptrdiff_t{block} * d_width;
    }
    simd::Factor shrinkage() { return {at(d_solved, 0, 1), stride(), 1}; }
    void accept();

    int d_size = 0;              // of a block, which is square
    int d_rows = 0, d_width = 0; // the same with padding
    Floats d_vectors, d_covariance, d_evidence, d_solved, d_spread;
};

} // namespace gr::chantrack
