// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/api.h>

#include <complex>
#include <memory>
#include <vector>

namespace gr::chantrack {

/// Least squares for y = x . h + noise, one observation at a time and with no prior.
class CHANTRACK_API SequentialLS
{
public:
    /// Each update multiplies the weight of all earlier ones by `forgetting`.
    SequentialLS(int taps, double noise_var, double forgetting = 1);
    ~SequentialLS();

    /// Skips an observation that is not finite.
    void update(const std::complex<double>* x, std::complex<double> y);

    int taps() const;
    /// Whether the observations so far fix every tap.
    bool determined() const;
    /// Zero until determined.
    const std::vector<std::complex<double>>& estimate();
    /// taps x taps, by rows. Infinite on the diagonal until determined.
    const std::vector<std::complex<double>>& covariance();

private:
    struct State;
    std::unique_ptr<State> d_state;
};

} // namespace gr::chantrack
