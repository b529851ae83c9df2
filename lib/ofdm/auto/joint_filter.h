// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "ofdm/auto/doppler_bank.h"
#include "ofdm/delay_basis.h"
#include "ofdm/symbol_plan.h"

namespace gr::chantrack {

/// One Kalman filter over all components of each segment, with their full covariance.
///
/// The bank takes every carrier as equally informative. Where a stretch of the band fades,
/// decisions there say nothing, and the bank comes out of the fade sure of a channel that has
/// drifted, often by a quarter turn. This filter knows where it is unsure, and has learned which
/// few patterns the paths can make, so it bridges the stretch from both sides. It costs several
/// times as much as the rest of the tracker, and so guides the decisions only while they are in
/// doubt.
class JointFilter
{
public:
    JointFilter(const Band& band, const Subspace& subspace, int max_segments, int max_rank);

    /// Forgets the paths' patterns. Needed when the subspace changes.
    void restart();
    /// Adds a trusted estimate to what is known of the patterns.
    void learn(const Split& components);

    bool running() const { return d_running; }
    void stop() { d_running = false; }
    /// Starts from a prediction of the bank's.
    void start(const Components& prior);

    /// The prediction, and then the latest estimate.
    const Split& value() const { return d_value; }
    /// Of that value on each carrier.
    const Floats& variances() const { return d_variances; }

    /// Owns up to a large error around each pilot that contradicts the guess. Otherwise the
    /// decisions around it, which agree with each other, would outvote it.
    void heed_pilots(const SymbolPlan& plan, const Split& carriers, const Split& guess,
                     float noise);

    /// Updates the prediction with decisions that were taken on `channel`, which is `guess`
    /// over the band. Both are `turn` ahead of the filter's phase. May be repeated.
    void update(const SymbolPlan& plan, const Decisions& decisions, const Split& channel,
                const Split& guess, cfloat turn, float noise);
    /// Accepts the last update and predicts. `powers` are the components' if the paths were spread
    /// evenly, and `rate` is the Doppler in radians between two calls of learn().
    void advance(float keep, float pull, float drive, const Floats& powers, double level,
                 double rate);

private:
    /// Complex, by rows.
    struct Matrix {
        Matrix(int rows, int columns) : stride(padded(columns)), values(rows * stride) {}
        cfloat operator()(int row, int column) const { return values[row * stride + column]; }
        void set(int row, int column, cfloat value) { values.set(row * stride + column, value); }
        simd::In in(int row = 0, int column = 0) const { return values.in(row * stride + column); }
        simd::Out out(int row = 0, int column = 0) { return values.out(row * stride + column); }

        int stride;
        Split values;
    };

    struct Part {
        explicit Part(int rank);

        Matrix p11, p12, p22; // predicted
        Matrix patterns;      // the mean of value value^H
        Matrix solved;        // rows of [I, p11, p12] after the update
        Floats gram;
    };

    void weigh(const SymbolPlan& plan, const Decisions& decisions, const Split& channel,
               float noise);
    void update_part(int s, const Split& guess, cfloat turn);
    void finish_part(int s);
    void set_variances(int s, const float* covariance, int stride);

    const Band& d_band;
    const Subspace& d_subspace;
    std::vector<Part> d_parts;
    Matrix d_product;
    Split d_predicted, d_step, d_value, d_pull, d_row; // over the components
    Split d_gradient;                                  // over the band
    Floats d_weights, d_variances;
    float d_count = 0;
    bool d_running = false;
};

} // namespace gr::chantrack
