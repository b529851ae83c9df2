// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/api.h>

#include <complex>
#include <memory>
#include <optional>
#include <string>
#include <vector>

namespace gr::chantrack {

/// The model h[n] = ar[0] h[n-1] + ... + w[n], y[n] = h[n] + v[n]. What is empty is learned.
struct GainConfig {
    std::string estimator = "kalman"; ///< or "hinf", "dual_kalman", "dual_hinf"
    int paths = 1;
    int order = 2;                               ///< used when `ar` is empty
    std::vector<std::vector<double>> ar;         ///< a row for each path
    std::vector<double> drive_var;               ///< for each path
    std::vector<std::complex<double>> drive_cov; ///< paths x paths, by rows: correlated paths
    std::optional<double> noise_var;
    double gamma = 10;
    int horizon = 1;       ///< steps ahead of the prediction
    double memory = 20000; ///< steps over which the model is learned
};

struct GainModel {
    std::vector<double> ar;
    double drive_var = 0;
    double noise_var = 0;
};

/// Filters and predicts noisy measurements of one or more fading gains.
class CHANTRACK_API GainTracker
{
public:
    explicit GainTracker(const GainConfig& config);
    ~GainTracker();

    /// One value for each path in each array. A measurement that is not finite is missing.
    void step(const std::complex<double>* noisy, std::complex<double>* filtered,
              std::complex<double>* predicted);
    GainModel model(int path) const;
    int paths() const;

private:
    struct State;
    std::unique_ptr<State> d_state;
};

} // namespace gr::chantrack
