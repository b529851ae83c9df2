// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

#include <vector>

namespace gr::chantrack {

/// All that is known of one sent point x. Its log-probability is
///
///     2 Re(conj(x) matched) - gain |x|^2 + the priors of its label's 1 bits
struct PointEvidence {
    const simd::Points* points;
    cfloat matched;      ///< the whitened cells of all antennas, times their conjugate channels
    float gain;          ///< the power of those channels
    const float* priors; ///< log-likelihood ratios from the lowest bit, `stride` apart; or null
    int stride;
};

/// A point's mean and mean power under its posterior.
struct PointMoments {
    cfloat mean;
    float square = 0;

    float variance() const { return std::max(square - power(mean), 0.0F); }
};

PointMoments posterior(const PointEvidence& point);

/// Decides jointly on two points a and b that reach the same cells. Beside their own evidence, the
/// log-probability has the term -2 Re(conj(a) coupling b), or with conj(b) if `conjugate`.
class PairPosterior
{
public:
    struct Pair {
        PointEvidence a, b;
        cfloat coupling;
        bool conjugate;

        Pair swapped() const
        {
            return {b, a, conjugate ? coupling : std::conj(coupling), conjugate};
        }
    };

    struct Moments {
        PointMoments a, b;
        cfloat product; ///< the mean of conj(a) b, or of conj(a) conj(b)
    };

    /// A value that stands for a, with b taken out.
    struct Equalized {
        cfloat value;
        float variance;
    };

    Moments run(const Pair& pair);
    /// It leaves out a's own priors. The variance is large enough that the soft values which it
    /// gives are no surer of the likeliest point than the joint decision is.
    Equalized equalize(Pair pair);

private:
    struct Candidate {
        cfloat a;
        float score; ///< nats, with b summed out
        PointMoments b;
    };

    std::vector<Candidate> d_candidates; // those that matter, the likeliest first
    std::vector<float> d_own, d_bounds;
};

} // namespace gr::chantrack
