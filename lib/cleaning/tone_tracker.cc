// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/tone_tracker.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// Each model's process noise over the tone's power. A walk of the value is phase noise, and a bend
/// of the curvature is a frequency or a level that wanders. Steps of 100 in the bend double the
/// bandwidth.
struct Drive {
    double walk, bend;
};
constexpr std::array<Drive, 12> drives{{{0, 1e-17},
                                        {0, 1e-14},
                                        {0, 1e-12},
                                        {0, 1e-10},
                                        {0, 1e-8},
                                        {0, 1e-6},
                                        {0, 1e-4},
                                        {0, 3e-3},
                                        {1e-7, 1e-16},
                                        {3e-6, 1e-13},
                                        {1e-4, 1e-10},
                                        {3e-3, 1e-7}}};
/// At the start, a frequency may drift by its own error in so many blocks.
constexpr double first_drift_blocks = 100;
/// The variance of the slope after a jump, over the tone's power.
constexpr double slope_after_jump = 1e-4;
/// While the wanted signal could have made a tone, its power may grow by this factor.
constexpr double unproven_growth = 4;
/// Blocks over which the scores and the tone's power are averaged, and the prediction's errors.
constexpr double memory = 128, error_memory = 32;
/// Nats. A model that falls this far behind has lost the tone, and starts again from the best.
constexpr double most_deficit = 12;
/// The share of the envelope's rotation, and of its change, that the mixer takes over in a block.
/// The second is the smaller, or the two would swing together on a tone that wanders.
constexpr double steering = 1.0 / 8, chirp_steering = 1.0 / 16;
/// Under this share of its mean power, a tone is in a fade.
constexpr double fade = 0.5;
/// An error of five deviations and an eighth of the amplitude is a jump. If it leaves under a third
/// of the amplitude, the tone has stopped. It is back at half, and three deviations.
constexpr double jump_significance = 25, least_jump = 1.0 / 64, stopped = 1.0 / 9;
constexpr double resumed = 0.25, resumed_significance = 9;
/// Blocks for which a tone that has stopped is waited for.
constexpr int longest_pause = 2048;
/// What is predicted worse than this share of its power is noise. And under this share of a block's
/// noise, a tone is harmless.
constexpr double most_miss = 0.5, faintest = 0.05;
/// The wanted signal has gaps and peaks, which bound the noise near a tone.
constexpr double least_colour = 0.1, most_colour = 8;

template <typename T>
void step(T& value, T& slope, const T& curvature)
{
    value += slope + 0.5 * curvature;
    slope += curvature;
}

} // namespace

void ToneTracker::Model::update(cdouble error, double noise)
{
    const std::array<double, 3> column = covariance[0];
    const double inverse = 1 / (column[0] + noise);
    for (int i = 0; i < 3; ++i) {
        mean[i] += column[i] * inverse * error;
        covariance[0][i] = covariance[i][0] = column[i] * inverse * noise;
        for (int j = 1; j <= i; ++j)
            covariance[j][i] = covariance[i][j] -= column[i] * inverse * column[j];
    }
}

void ToneTracker::Model::advance(double walk, double bend)
{
    step(mean[0], mean[1], mean[2]);
    for (auto& row : covariance)
        step(row[0], row[1], row[2]);
    for (int j = 0; j < 3; ++j)
        step(covariance[0][j], covariance[1][j], covariance[2][j]);
    covariance[0][0] = std::max(covariance[0][0], 0.0) + walk;
    covariance[2][2] = std::max(covariance[2][2], 0.0) + bend;
}

ToneTracker::ToneTracker(double turn, double turn_error, double power)
    : d_turn(turn),
      d_power(power),
      d_proven(power)
{
    static_assert(drives.size() == models);
    const std::array<double, 3> errors{1, turn_error, turn_error / first_drift_blocks};
    for (Model& model : d_models)
        for (int i = 0; i < 3; ++i)
            model.covariance[i][i] = square(errors[i]) * power;
}

bool ToneTracker::lost() const
{
    return d_blocks_off > longest_pause || !(d_miss < most_miss * d_power) ||
           !(d_power * d_precision > faintest);
}

void ToneTracker::update(cdouble measured, double noise, double own_power)
{
    follow(measured, noise);
    if (on())
        restrain(own_power);
}

/// A weak tone must not hand its tracker over to a steady pilot beside it.
void ToneTracker::restrain(double own_power)
{
    using chantrack::power;
    if (const double found = power(d_models[d_best].mean[0]); found > own_power) {
        d_proven += (found - d_proven) / error_memory;
        return;
    }
    const double most = unproven_growth * d_proven;
    for (Model& model : d_models)
        if (power(model.mean[0]) > most)
            model.mean = {model.mean[0] * std::sqrt(most / power(model.mean[0]))};
}

void ToneTracker::follow(cdouble measured, double noise)
{
    using chantrack::power;
    d_precision += (1 / noise - d_precision) / (d_precision > 0 ? memory : 1);
    noise *= d_colour;
    if (!on()) {
        if (power(measured) > std::max(resumed * d_power, resumed_significance * noise))
            jump(measured, noise);
        else
            ++d_blocks_off;
        return;
    }
    const Model& best = d_models[d_best];
    const double miss = power(measured - best.mean[0]), expected = best.covariance[0][0] + noise;
    if (power(best.mean[0]) > 0)
        d_miss += (std::min(miss - noise, 2 * d_power) * d_power / (d_power + noise) - d_miss) /
                  error_memory;
    // A tone that stops within a block makes that one a jump, and only the next is empty.
    const bool emptied = std::exchange(d_jumped, false) && power(measured) < stopped * d_power &&
                         d_power > jump_significance * noise;
    if (!emptied && miss < std::max(jump_significance * expected, least_jump * d_power)) {
        d_colour *= 1 + (std::min(miss / expected, jump_significance) - 1) / error_memory;
        d_colour = std::clamp(d_colour, least_colour, most_colour);
        revise(best, measured - best.mean[0], noise);
        score(measured, noise);
    } else if (emptied || power(measured) < stopped * power(best.mean[0])) {
        d_blocks_off = 1;
    } else {
        jump(measured, noise);
    }
}

void ToneTracker::revise(const Model& model, cdouble error, double noise)
{
    for (Past& past : d_past)
        for (int i = 0; i < 3; ++i) {
            const double gain = past.cross[i][0] / (model.covariance[0][0] + noise);
            past.revision[i] += gain * error;
            for (int j = 0; j < 3; ++j)
                past.cross[i][j] -= gain * model.covariance[0][j];
        }
}

/// What follows says nothing of the past, or is seen through another model.
void ToneTracker::end_revisions()
{
    for (Past& past : d_past)
        past.cross = {};
}

/// The envelope starts anew, at the same frequency.
void ToneTracker::jump(cdouble measured, double noise)
{
    d_blocks_off = 0;
    d_jumped = true;
    end_revisions();
    for (Model& model : d_models) {
        model.mean = {measured};
        // The jump may have come within the block, so the next is trusted as much.
        model.covariance = {{{noise + least_jump * d_power}}};
        model.covariance[1][1] = slope_after_jump * d_power;
    }
}

void ToneTracker::score(cdouble measured, double noise)
{
    using chantrack::power;
    for (int m = 0; m < models; ++m) {
        Model& model = d_models[m];
        const cdouble error = measured - model.mean[0];
        const double variance = model.covariance[0][0] + noise;
        model.score = model.score * (1 - 1 / memory) - power(error) / variance -
                      std::log(static_cast<float>(variance / noise));
        model.update(error, noise);
    }
    const int before = d_best;
    d_best = static_cast<int>(
        std::max_element(d_models.begin(), d_models.end(),
                         [](const Model& a, const Model& b) { return a.score < b.score; }) -
        d_models.begin());
    if (d_best != before)
        end_revisions();
    const Model best = d_models[d_best];
    for (Model& model : d_models) {
        model.score -= best.score;
        if (!(model.score > -most_deficit))
            model = {best.mean, best.covariance, -most_deficit};
    }
    d_power += (power(best.mean[0]) - d_power) / memory;
}

/// Moves a part of the envelope's rotation into the mixer, which leaves their product as it is.
void ToneTracker::steer()
{
    using chantrack::power;
    const Model& best = d_models[d_best];
    const double level = std::max(d_power, power(best.mean[0]));
    const auto rotation = [&](int i) { // the part beyond its own error
        const double value = times(best.mean[i], std::conj(best.mean[0])).imag() / level;
        return value * square(value) / (square(value) + best.covariance[i][i] / level + 1e-60);
    };
    // Nothing checks the chirp in a fade, so there it dies away, or it would carry the mixer off.
    const double faded = std::max(1 - power(best.mean[0]) / (fade * level), 0.0);
    const double faster = steering * rotation(1),
                 steeper = chirp_steering * (rotation(2) - faded * d_chirp);
    for (Model& model : d_models) {
        auto& [value, slope, curvature] = model.mean;
        curvature -= times(slope, {0, 2 * faster}) + times(value, {square(faster), steeper});
        slope -= times(value, {0, faster});
    }
    d_turn += faster;
    d_chirp += steeper;
}

void ToneTracker::advance()
{
    std::rotate(d_past.begin(), d_past.end() - 1, d_past.end());
    d_past[0] = {d_models[d_best].covariance, {}};
    for (Past& past : d_past)
        for (auto& row : past.cross)
            step(row[0], row[1], row[2]);
    if (on()) {
        steer();
        for (int m = 0; m < models; ++m)
            d_models[m].advance(drives[m].walk * d_power, drives[m].bend * d_power);
    } else {
        d_chirp = 0;
    }
    d_phase = std::remainder(d_phase + d_turn + d_chirp / 2, two_pi);
    d_turn += d_chirp;
}

} // namespace gr::chantrack
