// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/doppler_bank.h"

namespace gr::chantrack {
namespace {

constexpr int models = simd::lanes;
/// In radians a symbol. The faster the fading, the more a wrong Doppler costs.
constexpr std::array<double, models> rates{2e-4,  0.0015, 0.006, 0.014, 0.027, 0.045, 0.072, 0.11,
                                           0.165, 0.24,   0.34,  0.48,  0.66,  0.9,   1.25,  1.65};
/// The model that is favoured at a start: it costs little if the channel is still, and holds if it
/// is not. With a known Doppler, it is the one with the nominal process noise.
constexpr int default_model = 6;

/// The damping that balances lag on a Jakes spectrum against noise goes as the seventh root of the
/// noise share times the Doppler. The scale and the limits are tuned: less damping averages more
/// noise away, and more forgives a spectrum that does not match the poles.
constexpr float damping_exponent = 1.0F / 7, damping_scale = 0.3F;
constexpr float least_damping = 0.1F, most_damping = 0.5F;
/// The noise must change by this factor for the models to be rebuilt. That moves the damping 17 %.
constexpr double retune_ratio = 3;
/// An SNR of 30 dB is assumed until the noise is measured.
constexpr double initial_noise_share = 1e-3;

/// The scores' forgetting factor, for a memory of 50 symbols. A longer one tells neighbouring
/// models apart better, and follows a change of speed later.
constexpr float forgetting = 0.98F;
/// The most that a model can lose to the best in one symbol, in nats: a base, and so much for each
/// component. Less resists an odd symbol better, and finds the right model more slowly.
constexpr float loss_limit_base = 8, loss_limit_per_component = 0.5F;
/// No score falls further behind the leader than so many such losses, so any model can come back.
/// After an outlier it is under one: a second in a row is a rise in speed, and must win at once.
constexpr float most_deficit = 3, most_deficit_after_outlier = 0.5F;
/// A restart keeps this share of each score, down to a floor in nats. More helps if the sender is
/// the same, and misleads for longer if it is not.
constexpr float restart_share = 0.25F, restart_floor = -3;
/// Nats for each step from the default model: only enough to break ties.
constexpr float prior_slope = 0.1F;

/// The covariances are most of the work, and in the steady state they hardly change. So many
/// symbols after a disturbance, they are updated only once in the interval. Both trade CPU time
/// against stale Kalman gains.
constexpr int settling_symbols = 4, covariance_interval = 4;
/// A change of the noise by this factor is such a disturbance.
constexpr float noise_change_ratio = 1.5F;
/// A measurement noise that makes the Kalman gain 0 in effect, and still fits a float.
constexpr float infinite_noise = 1e20F;

/// How much less likely than the default a model is taken to be at a start, in nats. It grows
/// linearly towards the slow models and quadratically towards the fast ones.
float prior_penalty(int model)
{
    const int steps = model - default_model;
    return prior_slope * static_cast<float>(steps < 0 ? -steps : (square(steps) + 1) / 2);
}

/// The largest of 16 scores. Without branches, since the best model changes unpredictably.
float highest(const float* scores)
{
    std::array<float, 4> tops{};
    for (int m = 0; m < 4; ++m)
        tops[m] =
            std::max(std::max(scores[m], scores[m + 4]), std::max(scores[m + 8], scores[m + 12]));
    return std::max(std::max(tops[0], tops[1]), std::max(tops[2], tops[3]));
}

int best_of(const std::array<float, models>& scores)
{
    const float top = highest(scores.data());
    int best = 0;
    for (int m = 0; m < models; ++m)
        best = scores[m] == top ? m : best;
    return best;
}

} // namespace

DopplerBank::DopplerBank(int max_rank, std::optional<double> rate)
    : d_cells(padded(max_rank)),
      d_zeros(max_rank),
      d_rate_known(rate.has_value())
{
    for (int m = 0; m < models; ++m) {
        d_rates[m] = static_cast<float>(std::max(rate.value_or(rates[m]), rates[0]));
        const auto covariance = MotionModel::jakes_covariance(d_rates[m]);
        for (int i = 0; i < order; ++i)
            for (int j = 0; j < order; ++j)
                d_unit_prior.covariance[i][j][m] = covariance[i][j];
    }
    tune(initial_noise_share);
}

void DopplerBank::tune(double noise_share)
{
    if (noise_share < retune_ratio * d_noise_share && retune_ratio * noise_share > d_noise_share)
        return;
    d_noise_share = noise_share;
    for (int m = 0; m < models; ++m) {
        const float damping = damping_scale * std::pow(static_cast<float>(noise_share) * d_rates[m],
                                                       damping_exponent);
        MotionModel& model = d_each[m] =
            MotionModel(d_rates[m], std::clamp(damping, least_damping, most_damping));
        if (d_rate_known)
            model.drive = std::ldexp(model.drive, m - default_model);
        for (int i = 0; i < order; ++i)
            d_models.weights[i][m] = model.weights[i];
        d_models.drive[m] = model.drive;
    }
}

void DopplerBank::forget(int rank, const Floats& powers)
{
    d_rank = rank;
    d_steady_symbols = 0;
    d_steady_noise = 0;
    for (int d = 0; d < rank; ++d) {
        simd::BankCell& cell = d_cells[d];
        const float power = powers[d];
        for (int i = 0; i < order; ++i) {
            std::fill_n(cell.re[i], models, 0.0F);
            std::fill_n(cell.im[i], models, 0.0F);
            for (int j = i; j < order; ++j)
#pragma omp simd
                for (int m = 0; m < models; ++m)
                    cell.covariance[i][j][m] = power * d_unit_prior.covariance[i][j][m];
        }
    }
}

void DopplerBank::restart(int rank, const Floats& powers)
{
    forget(rank, powers);
    for (int m = 0; m < models; ++m)
        d_scores[m] = std::max(restart_share * d_scores[m], restart_floor) - prior_penalty(m);
    d_leader = best_of(d_scores);
}

void DopplerBank::rebase(int rank, const Components& state, const Floats& powers, float old_power,
                         double least_error)
{
    // Every new covariance is a scaled copy of that of the old first component.
    const simd::BankCell old = d_cells[0];
    const float* const variances = old.covariance[0][0];
    std::array<Lanes, order> state_scale{}, error_per_power{};
    for (int i = 0; i < order; ++i)
        for (int m = 0; m < models; ++m) {
            // A slow model cannot hold a fast one's motion: it would never forget it.
            state_scale[i][m] =
                i == 0 ? 1 : state_scale[i - 1][m] * std::min(1.0F, d_rates[m] / d_rates[d_leader]);
            // An error P = p N / (p + N) grows with the prior power p at the rate (P / p)^2.
            error_per_power[i][m] =
                square(old.covariance[i][i][m] / old_power) / d_unit_prior.covariance[i][i][m];
        }
    d_rank = rank;
    d_steady_symbols = 0;
    for (int d = 0; d < rank; ++d) {
        simd::BankCell& cell = d_cells[d];
        Lanes share;
        for (int m = 0; m < models; ++m)
            share[m] = std::min(1.0F, powers[d] / (variances[m] + 1e-30F));
        // A narrower window has stronger components than the old filters allowed for.
        const float added_power = std::max(powers[d] - old_power, 0.0F);
        for (int i = 0; i < order; ++i) {
            const cfloat mean = state.mean[i][d];
            for (int j = i; j < order; ++j)
                for (int m = 0; m < models; ++m)
                    cell.covariance[i][j][m] = share[m] * old.covariance[i][j][m];
            for (int m = 0; m < models; ++m) {
                cell.re[i][m] = state_scale[i][m] * mean.real();
                cell.im[i][m] = state_scale[i][m] * mean.imag();
                cell.covariance[i][i][m] += added_power * error_per_power[i][m];
            }
        }
        for (int m = 0; m < models; ++m)
            cell.covariance[0][0][m] =
                std::max({cell.covariance[0][0][m], share[m] * variances[d_leader],
                          static_cast<float>(least_error)});
    }
}

void DopplerBank::loosen(const Floats& powers, float share)
{
    d_steady_symbols = 0;
    for (int d = 0; d < d_rank; ++d)
        for (float& variance : d_cells[d].covariance[0][0])
            variance = std::max(variance, share * powers[d]);
}

int DopplerBank::choose(const Split& measured, float noise)
{
    simd::kernels().bank_score(d_cells.data(), d_rank, measured.in(), noise, d_newest);
    Lanes totals;
    for (int m = 0; m < models; ++m)
        totals[m] = d_scores[m] + d_newest.likelihood[m];
    return best_of(totals);
}

simd::Belief DopplerBank::read(int model, Components& prior) const
{
    return simd::kernels().bank_read(d_cells.data(), d_rank, model, prior.view());
}

void DopplerBank::step(const Split& measured, float noise, const Floats& powers, bool update_scores)
{
    if (jumped(d_leader) || noise > noise_change_ratio * d_steady_noise ||
        noise_change_ratio * noise < d_steady_noise) {
        d_steady_symbols = 0;
        d_steady_noise = noise;
    }
    if (++d_steady_symbols > settling_symbols + covariance_interval)
        d_steady_symbols -= covariance_interval; // keeps the phase, and never overflows
    if (d_steady_symbols > settling_symbols && d_steady_symbols % covariance_interval != 0)
        simd::kernels().bank_cruise(d_cells.data(), d_rank, measured.in(), noise, d_models);
    else
        simd::kernels().bank_step(d_cells.data(), d_rank, measured.in(), noise, d_newest.jump,
                                  d_models, powers.data());
    if (!update_scores)
        return;
    const float loss_limit =
        loss_limit_base + loss_limit_per_component * static_cast<float>(d_rank);
    const float best = highest(d_newest.likelihood);
    const float deficit_limit =
        (jumped(d_leader) ? most_deficit_after_outlier : most_deficit) * loss_limit;
    for (int m = 0; m < models; ++m)
        d_scores[m] =
            forgetting * d_scores[m] + std::max(d_newest.likelihood[m] - best, -loss_limit);
    d_leader = best_of(d_scores);
    const float top = d_scores[d_leader];
    for (float& score : d_scores)
        score = std::max(score - top, -deficit_limit);
}

void DopplerBank::coast(const Floats& powers)
{
    d_newest = {};
    d_steady_symbols = 0;
    simd::kernels().bank_step(d_cells.data(), d_rank, d_zeros.in(), infinite_noise, d_newest.jump,
                              d_models, powers.data());
}

double DopplerBank::rate() const
{
    float total = 0, weight = 0;
    for (int m = 0; m < models; ++m) {
        const float odds = std::exp(d_scores[m]);
        total += odds * d_rates[m];
        weight += odds;
    }
    return total / weight;
}

} // namespace gr::chantrack
