// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"
#include "ofdm/auto/motion_model.h"

namespace gr::chantrack {

/// The Kalman filter of one segment's components, with their full covariance.
///
/// It is real, since a decision says more of a carrier's magnitude than of its phase. A vector
/// holds the components' real parts and then their imaginary parts. Variances are doubled, so
/// that they equal those of complex values.
class JointState
{
public:
    explicit JointState(int max_rank);

    /// Sets everything to 0.
    void clear(int rank);
    int size() const { return d_size; }
    int stride() const { return (order + 1) * d_width; }

    /// The predicted `difference` of the components: 0 is their value.
    float* mean(int difference) { return d_mean.data() + difference * d_width; }
    /// A row of the predicted covariance between two differences.
    float* covariance(int first, int second, int row)
    {
        return at(d_covariance, first * d_size + row, second);
    }

    /// The caller fills these in before update().
    float* information(int row = 0) { return at(d_evidence, row, 0); }
    float* gradient() { return at(d_evidence, d_size, 0); }
    float* guess() { return at(d_evidence, d_size + 1, 0); }

    /// Corrects the prediction with a gradient that was taken at the guess. May be repeated.
    void update();
    const float* estimate() { return at(d_solved, d_size, 0); }
    const float* error(int row) { return at(d_solved, row, 1); }

    /// The caller fills this in before advance().
    float* drive(int row) { return at(d_evidence, row, 1); }
    /// Accepts the last update and predicts.
    void advance(const MotionModel& model);

private:
    float* at(Floats& matrix, int row, int block) const
    {
        return matrix.data() + row * stride() + block * d_width;
    }
    void finish_update();

    int d_size = 0, d_width = 0;
    Floats d_mean, d_covariance, d_evidence, d_solved, d_product;
};

} // namespace gr::chantrack
