// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/numbers.h"

#include <array>

namespace gr::chantrack {

/// Follows one tone from block to block, however steady it is, and notices when it stops or starts.
///
/// The caller mixes a block down with phase() and turn(). What is left of the tone is a slow
/// complex envelope. Kalman filters follow that under several models of how much it moves, the one
/// that predicts best is believed, and the mixer is steered after it. Time is in blocks, from the
/// middle of the one in hand.
class ToneTracker
{
public:
    /// Its value, slope and curvature.
    using Envelope = std::array<cdouble, 3>;
    /// Blocks for which an estimate is still revised. A filter that follows a wandering tone lags
    /// it by about so many.
    static constexpr int lag = 3;

    /// `turn` is the frequency in radians a block, and `turn_error` its standard deviation.
    ToneTracker(double turn, double turn_error, double power);

    double phase() const { return d_phase; }
    double turn() const { return d_turn; }
    /// Its mean while the tone is on.
    double power() const { return d_power; }
    /// The mean power by which its predictions are wrong.
    double miss() const { return d_miss; }
    bool on() const { return d_blocks_off == 0; }
    /// It has been off for long, has faded away, or has proved to be no tone.
    bool lost() const;

    /// The prediction, or after update() the estimate. Zero while the tone is off.
    Envelope envelope() const { return on() ? d_models[d_best].mean : Envelope{}; }
    /// Counts the mean of the mixed block, whose error would have this variance in white noise.
    /// A line of the wanted signal might have `own_power` in this block.
    void update(cdouble measured, double noise, double own_power);
    /// After update(), what the later blocks add to the estimate of the one `lag` before.
    const Envelope& revision() const { return d_past.back().revision; }
    /// Moves on to the next block.
    void advance();

private:
    static constexpr int models = 12;
    using Covariance = std::array<std::array<double, 3>, 3>;

    struct Model {
        void update(cdouble error, double noise);
        void advance(double walk, double bend);

        Envelope mean{};
        Covariance covariance{};
        double score = 0; // the recent log-likelihood, less the best model's
    };

    /// An earlier block, for fixed-lag smoothing.
    struct Past {
        Covariance cross{}; // of its estimate's error with the present one's
        Envelope revision{};
    };

    void revise(const Model& model, cdouble error, double noise);
    void follow(cdouble measured, double noise);
    void restrain(double own_power);
    void end_revisions();
    void jump(cdouble measured, double noise);
    void score(cdouble measured, double noise);
    void steer();

    std::array<Model, models> d_models;
    std::array<Past, lag> d_past; // the latest first
    int d_best = 0;
    double d_phase = 0, d_turn, d_chirp = 0;
    double d_power;
    double d_proven;        // its power when the wanted signal could not have made it
    double d_colour = 1;    // the noise near the tone, over that of white noise
    double d_miss = 0;      // the mean power of the prediction's error, beyond the noise
    double d_precision = 0; // the mean inverse of the noise
    int d_blocks_off = 0;
    bool d_jumped = false; // in the last block
};

} // namespace gr::chantrack
