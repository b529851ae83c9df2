// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "channel/delay_basis.h"
#include "channel/doppler_bank.h"
#include "channel/joint_state.h"
#include "grid/symbol_plan.h"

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
    void start(const DopplerBank& bank, int model);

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
    /// Accepts the last update and predicts. `level` is the channel's power on a carrier, and
    /// `rate` is the Doppler in radians between two calls of learn().
    void advance(const MotionModel& model, double level, double rate);

private:
    struct Part {
        explicit Part(int rank) : patterns(rank * padded(rank)) {}

        JointState state;
        Split patterns; // the mean of value value^H, by padded rows
    };

    void weigh_part(int s);
    void correct_part(int s, const Split& guess, cfloat turn);
    void set_value(int s, const float* value);
    void set_variances(int s, const float* covariance);

    const Band& d_band;
    const Subspace& d_subspace;
    std::vector<Part> d_parts;
    Split d_value, d_pull; // over the components
    Split d_gradient;      // over the band
    std::array<Floats, 3> d_weights;
    Floats d_variances, d_folded;
    float d_count = 0;
    bool d_running = false;
};

} // namespace gr::chantrack
