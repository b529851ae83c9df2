// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/doppler_bank.h"

namespace gr::chantrack {
namespace {

constexpr int models = simd::lanes;
/// In radians a symbol. The faster the fading, the more a wrong Doppler costs.
constexpr std::array<double, models> rates{2e-4,  0.0015, 0.006, 0.014, 0.027, 0.045, 0.072, 0.11,
                                           0.165, 0.24,   0.34,  0.48,  0.66,  0.9,   1.25,  1.65};
constexpr int middling = 6;
constexpr float forgetting = 0.98F;

/// Without branches, since the best model changes unpredictably.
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
    : d_cells(max_rank),
      d_nothing(max_rank),
      d_told(rate.has_value())
{
    for (int m = 0; m < models; ++m) {
        d_rates[m] = static_cast<float>(std::max(rate.value_or(rates[m]), rates[0]));
        const auto covariance = MotionModel::jakes_covariance(d_rates[m]);
        for (int i = 0; i < order; ++i)
            for (int j = 0; j < order; ++j)
                d_unknown.covariance[i][j][m] = covariance[i][j];
    }
    tune(1e-3);
}

void DopplerBank::tune(double noise_share)
{
    if (noise_share < 3 * d_noise_share && 3 * noise_share > d_noise_share)
        return;
    d_noise_share = noise_share;
    for (int m = 0; m < models; ++m) {
        // The damping that balances lag on a Jakes spectrum against noise goes as this root.
        const float damping =
            0.3F * std::pow(static_cast<float>(noise_share) * d_rates[m], 1.0F / 7);
        MotionModel& model = d_each[m] = MotionModel(d_rates[m], std::clamp(damping, 0.1F, 0.5F));
        if (d_told)
            model.drive = std::ldexp(model.drive, m - middling);
        for (int i = 0; i < order; ++i)
            d_models.weights[i][m] = model.weights[i];
        d_models.drive[m] = model.drive;
    }
}

void DopplerBank::forget(int rank, const Floats& powers)
{
    d_rank = rank;
    d_calm = 0;
    for (int d = 0; d < rank; ++d) {
        simd::BankCell& cell = d_cells[d];
        const float power = powers[d];
        for (int i = 0; i < order; ++i) {
            std::fill_n(cell.re[i], models, 0.0F);
            std::fill_n(cell.im[i], models, 0.0F);
            for (int j = i; j < order; ++j)
#pragma omp simd
                for (int m = 0; m < models; ++m)
                    cell.covariance[i][j][m] = power * d_unknown.covariance[i][j][m];
        }
    }
}

void DopplerBank::restart(int rank, const Floats& powers)
{
    forget(rank, powers);
    // The channel may be another sender's, so the old scores are only a hint. A middling
    // Doppler breaks ties: it costs little if the channel is still, and holds if it is not.
    for (int m = 0; m < models; ++m)
        d_scores[m] =
            std::max(d_scores[m] / 4, -3.0F) -
            0.1F * static_cast<float>(m < middling ? middling - m : (square(m - middling) + 1) / 2);
    d_leader = best_of(d_scores);
}

void DopplerBank::rebase(int rank, const Components& state, const Floats& powers, float old_power,
                         double least_error)
{
    const simd::BankCell old = d_cells[0];
    const float* const variances = old.covariance[0][0];
    std::array<Lanes, order> held{}, unseen{};
    for (int i = 0; i < order; ++i)
        for (int m = 0; m < models; ++m) {
            // A slow model cannot hold a fast one's motion: it would never forget it.
            held[i][m] =
                i == 0 ? 1 : held[i - 1][m] * std::min(1.0F, d_rates[m] / d_rates[d_leader]);
            unseen[i][m] =
                square(old.covariance[i][i][m] / old_power) / d_unknown.covariance[i][i][m];
        }
    d_rank = rank;
    d_calm = 0;
    for (int d = 0; d < rank; ++d) {
        simd::BankCell& cell = d_cells[d];
        Lanes share;
        for (int m = 0; m < models; ++m)
            share[m] = std::min(1.0F, powers[d] / (variances[m] + 1e-30F));
        // A narrower window has stronger components than the old filters allowed for.
        const float more = std::max(powers[d] - old_power, 0.0F);
        for (int i = 0; i < order; ++i) {
            const cfloat mean = state.mean[i][d];
            for (int j = i; j < order; ++j)
                for (int m = 0; m < models; ++m)
                    cell.covariance[i][j][m] = share[m] * old.covariance[i][j][m];
            for (int m = 0; m < models; ++m) {
                cell.re[i][m] = held[i][m] * mean.real();
                cell.im[i][m] = held[i][m] * mean.imag();
                cell.covariance[i][i][m] += more * unseen[i][m];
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
    d_calm = 0;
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

void DopplerBank::read(int model, Components& prior) const
{
    simd::kernels().bank_read(d_cells.data(), d_rank, model, prior.view());
}

void DopplerBank::step(const Split& measured, float noise, const Floats& powers, bool fair)
{
    if (jumped(d_leader) || noise > 1.5F * d_noise || 1.5F * noise < d_noise) {
        d_calm = 0;
        d_noise = noise;
    }
    ++d_calm;
    // The covariances are most of the work, and in a calm they hardly change.
    if (d_calm > 12 && d_calm % 4 != 0)
        simd::kernels().bank_cruise(d_cells.data(), d_rank, measured.in(), noise, d_models);
    else
        simd::kernels().bank_step(d_cells.data(), d_rank, measured.in(), noise, d_newest.jump,
                                  d_models, powers.data());
    if (!fair)
        return;
    // One odd symbol must not overturn the record, and no model falls too far to come back.
    const float swing = 8 + static_cast<float>(d_rank) / 2;
    const float best = highest(d_newest.likelihood);
    // A second jump in a row is a rise in speed, and must overturn it at once.
    const float depth = jumped(d_leader) ? 0.5F : 3;
    for (int m = 0; m < models; ++m)
        d_scores[m] = forgetting * d_scores[m] + std::max(d_newest.likelihood[m] - best, -swing);
    d_leader = best_of(d_scores);
    const float top = d_scores[d_leader];
    for (float& score : d_scores)
        score = std::max(score - top, -depth * swing);
}

void DopplerBank::coast(const Floats& powers)
{
    d_newest = {};
    d_calm = 0;
    simd::kernels().bank_step(d_cells.data(), d_rank, d_nothing.in(), 1e20F, d_newest.jump,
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
