// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

#include <array>
#include <optional>
#include <vector>

namespace gr::chantrack {

/// One model's state, with the channel's components along the arrays.
struct Components {
    explicit Components(int size)
        : value(size),
          step(size),
          p11(padded(size)),
          p12(padded(size)),
          p22(padded(size))
    {
    }
    simd::Prior view() { return {value.out(), step.out(), p11.data(), p12.data(), p22.data()}; }

    Split value, step;
    Floats p11, p12, p22;
};

/// A two-state Kalman filter for each component of the channel under each of 16 Dopplers. All
/// run on the same measurements, and the one with the best recent likelihood is followed.
/// Between calls they hold their predictions for the next symbol.
class DopplerBank
{
public:
    /// `rate`, in radians a symbol, gives every model that Doppler.
    DopplerBank(int max_rank, std::optional<double> rate);

    /// Sets the models' damping for a measurement noise, over the power of a component.
    void tune(double noise_share);
    /// Starts from no knowledge of the channel. Part of the models' scores is kept.
    void restart(int rank, const Floats& powers);
    /// Gives every model this state in a new basis, with an error of at least `least_error`.
    void rebase(int rank, const Components& state, const Floats& powers, double least_error);
    /// Admits an error of at least `share` of each component's power.
    void loosen(const Floats& powers, float share);

    /// The model with the best record.
    int leader() const { return d_leader; }
    /// Scores a measurement, and returns the best model with it counted.
    int choose(const Split& measured, float noise);
    /// Whether the scored measurement lies far outside what a model expected.
    bool jumped(int model) const { return d_newest.jump[model] > 0; }
    void read(int model, Components& prior) const;
    /// Applies the scored measurement, and predicts. Only a `fair` one goes on the record.
    void step(const Split& measured, float noise, const Floats& powers, bool fair);
    /// Predicts with no measurement.
    void coast(const Floats& powers);

    float keep(int model) const { return d_models.keep[model]; }
    float pull(int model) const { return d_models.pull[model]; }
    float drive(int model) const { return d_models.drive[model]; }
    /// The Doppler in radians a symbol, averaged over the models by their scores.
    double rate() const;

private:
    using Lanes = std::array<float, simd::lanes>;

    /// The variance of a stationary step over that of the value.
    float step_share(int model) const { return 2 * pull(model) / (1 + keep(model)); }

    std::vector<simd::BankCell> d_cells;
    simd::BankModels d_models{};
    simd::BankScores d_newest{};
    Lanes d_rates{}, d_versines{}, d_scores{};
    Split d_nothing;
    int d_rank = 0, d_leader = 0;
};

} // namespace gr::chantrack
