// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"
#include "channel/motion_model.h"

#include <array>
#include <optional>
#include <vector>

namespace gr::chantrack {

/// One model's state, with the channel's components along the arrays.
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

/// A Kalman filter for each component of the channel under each of 16 Dopplers. All
/// run on the same measurements, and the one with the best recent likelihood is followed.
/// Between calls they hold their predictions for the next symbol.
class DopplerBank
{
public:
    using Lanes = std::array<float, simd::lanes>;

    /// `rate`, in radians a symbol, gives every model that Doppler. They then differ in their
    /// drive alone, since the channel's power is still to be learned.
    DopplerBank(int max_rank, std::optional<double> rate);

    /// Sets the models' damping for a measurement noise, over the power of a component.
    void tune(double noise_share);
    /// Forgets the channel, and keeps the models' scores.
    void forget(int rank, const Floats& powers);
    /// Starts from no knowledge of the channel. Part of the models' scores is kept.
    void restart(int rank, const Floats& powers);
    /// Gives every model this state in a new basis, with an error of at least `least_error`.
    /// `old_power` was that of the first component.
    void rebase(int rank, const Components& state, const Floats& powers, float old_power,
                double least_error);
    /// Admits an error of at least `share` of each component's power.
    void loosen(const Floats& powers, float share);

    /// The model with the best record.
    int leader() const { return d_leader; }
    /// Scores a measurement, and returns the best model with it counted.
    int choose(const Split& measured, float noise);
    /// Of the scored measurement, in nats.
    float likelihood(int model) const { return d_newest.likelihood[model]; }
    /// Whether the scored measurement lies far outside what a model expected.
    bool jumped(int model) const { return d_newest.jump[model] > 0; }
    void read(int model, Components& prior) const;
    /// Applies the scored measurement, and predicts. Only a `fair` one goes on the record.
    void step(const Split& measured, float noise, const Floats& powers, bool fair);
    /// Predicts with no measurement.
    void coast(const Floats& powers);

    const MotionModel& model(int model) const { return d_each[model]; }
    /// The Doppler in radians a symbol, averaged over the models by their scores.
    double rate() const;

private:
    std::vector<simd::BankCell> d_cells;
    simd::BankCell d_unknown{}; // of unit power
    std::array<MotionModel, simd::lanes> d_each;
    simd::BankModels d_models{};
    simd::BankScores d_newest{};
    Lanes d_rates{}, d_scores{};
    Split d_nothing;
    int d_rank = 0, d_leader = 0;
    bool d_told;
    double d_noise_share = 0; // that the models are tuned for
    float d_noise = 0;        // of the measurements, when the calm began
    unsigned d_calm = 0;      // symbols since anything has unsettled the covariances
};

} // namespace gr::chantrack
