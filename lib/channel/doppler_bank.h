// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"
#include "channel/motion_model.h"

#include <array>
#include <optional>
#include <vector>

namespace gr::chantrack {

/// One model's Kalman state. Each array runs over the components of the channel, which are its
/// coefficients in a Subspace.
struct Components {
    explicit Components(int size)
    {
        mean.fill(Split(size));
        column.fill(Floats(padded(size)));
        for (int i = 0; i < order; ++i) {
            d_view.mean[i] = mean[i].out();
            d_view.column[i] = column[i].data();
        }
    }
    Components(const Components&) = delete;
    Components& operator=(const Components&) = delete;

    const simd::Prior& view() const { return d_view; }
    const Split& value() const { return mean[0]; }
    const Floats& variances() const { return column[0]; }

    std::array<Split, order> mean;    ///< the value and its differences
    std::array<Floats, order> column; ///< the covariance of each with the value

private:
    simd::Prior d_view{};
};

/// A Kalman filter for each component of the channel under each of 16 Dopplers. All run on the same
/// measurements, and the one with the best score, its recent log-likelihood, is followed.
///
/// Each symbol is any number of choose() and a step(), or else a coast(). Between symbols the
/// filters hold their predictions. `rank` is the number of components, `powers` holds the mean
/// power of each, and `noise` is the variance of a component's measurement, on the same scale.
class DopplerBank
{
public:
    /// A value for each model, slowest first.
    using Lanes = std::array<float, simd::lanes>;

    /// `rate`, in radians a symbol, gives every model that Doppler. They then differ in their
    /// process noise alone, by factors of 2, since the channel's power is still to be learned.
    DopplerBank(int max_rank, std::optional<double> rate);

    /// Sets the models' damping for a measurement noise, over the power of a component. Small
    /// changes are ignored.
    void tune(double noise_share);
    /// Resets the filters to zero mean and the covariance of Jakes fading. Keeps the scores.
    void forget(int rank, const Floats& powers);
    /// As forget(), for what may be another sender: the old scores count only as a weak prior.
    void restart(int rank, const Floats& powers);
    /// Gives every model this state in a new basis, with an error variance of at least
    /// `least_error`. `old_power` was that of the first component in the old basis.
    void rebase(int rank, const Components& state, const Floats& powers, float old_power,
                double least_error);
    /// Raises each component's error variance to at least `share` of its power.
    void loosen(const Floats& powers, float share);

    /// The model with the best score.
    int leader() const { return d_leader; }
    /// Scores a measurement, and returns the best model with it counted. Moves no filter.
    int choose(const Split& measured, float noise);
    /// The log-likelihood of the measurement last given to choose(), in nats, less a constant.
    float likelihood(int model) const { return d_newest.likelihood[model]; }
    /// Whether that measurement is an outlier under a model.
    bool jumped(int model) const { return d_newest.jump[model] > 0; }
    /// Writes a model's prediction for the symbol in hand.
    simd::Belief read(int model, Components& prior) const;
    /// Updates the filters with the measurement last given to choose(), and predicts the next
    /// symbol. Its likelihoods are added to the scores only with `update_scores`.
    void step(const Split& measured, float noise, const Floats& powers, bool update_scores);
    /// Predicts the next symbol with no measurement.
    void coast(const Floats& powers);

    const MotionModel& model(int model) const { return d_each[model]; }
    /// The Doppler in radians a symbol: the posterior mean over the models.
    double rate() const;

private:
    std::vector<simd::BankCell> d_cells; // one for each component
    simd::BankCell d_unit_prior{};       // the covariance of Jakes fading of unit power
    std::array<MotionModel, simd::lanes> d_each;
    simd::BankModels d_models{}; // the same, laid out for the kernels
    simd::BankScores d_newest{}; // of the last choose()
    Lanes d_rates{};             // radians a symbol
    Lanes d_scores{};            // nats
    Split d_zeros;
    int d_rank = 0, d_leader = 0;
    bool d_rate_known;
    double d_noise_share = 0; // that the models are tuned for
    float d_steady_noise = 0; // at the last outlier or change of noise
    int d_steady_symbols = 0; // since the covariances were disturbed; cycles once they have settled
};

} // namespace gr::chantrack
