// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/auto/doppler_bank.h"

namespace gr::chantrack {
namespace {

constexpr int models = simd::lanes;
constexpr double fastest = 1.3; // radians a symbol
constexpr double spacing = 1.6; // the error is flat near the best model, so this loses under 0.1 dB
constexpr double still = 2e-5;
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
      d_nothing(max_rank)
{
    for (int m = 0; m < models; ++m) {
        const double own = m == 0 ? 0 : fastest * std::pow(spacing, m + 1 - models);
        d_rates[m] = static_cast<float>(std::max(rate.value_or(own), still));
        // The poles sit at the root-mean-square frequency of the Jakes spectrum.
        d_versines[m] = static_cast<float>(2 * square(std::sin(d_rates[m] / std::sqrt(8))));
    }
    tune(1e-3);
}

void DopplerBank::tune(double noise_share)
{
    for (int m = 0; m < models; ++m) {
        // The damping that balances lag on a Jakes spectrum against noise goes as this fifth root.
        const float damping =
            std::clamp(0.4F * std::pow(static_cast<float>(noise_share) * d_rates[m], 0.2F),
                       0.1F * d_rates[m], 0.5F);
        const float loss = damping * d_rates[m] * 0.7071F; // 1 less the poles' radius
        const float keep = d_models.keep[m] = square(1 - loss);
        d_models.pull[m] = square(loss) + 2 * (1 - loss) * d_versines[m];
        const float half = step_share(m) / 2; // 1 less the correlation of neighbours
        d_models.drive[m] = loss * (2 - loss) * (1 + keep) * half * (2 - half);
    }
}

void DopplerBank::restart(int rank, const Floats& powers)
{
    d_rank = rank;
    for (int d = 0; d < rank; ++d) {
        simd::BankCell& cell = d_cells[d] = {};
        for (int m = 0; m < models; ++m) {
            cell.p11[m] = powers[d];
            cell.p22[m] = powers[d] * step_share(m);
            cell.p12[m] = cell.p22[m] / 2;
        }
    }
    // The channel may be another sender's, so the old scores are only a hint. A middling
    // Doppler breaks ties: it costs little if the channel is still, and holds if it is not.
    for (int m = 0; m < models; ++m)
        d_scores[m] = std::max(d_scores[m] / 4, -3.0F) -
                      0.1F * static_cast<float>(m < 9 ? 9 - m : square(m - 9));
    d_leader = best_of(d_scores);
}

void DopplerBank::rebase(int rank, const Components& state, const Floats& powers,
                         double least_error)
{
    const simd::BankCell old = d_cells[0];
    d_rank = rank;
    for (int d = 0; d < rank; ++d) {
        simd::BankCell& cell = d_cells[d];
        for (int m = 0; m < models; ++m) {
            const float share = std::min(1.0F, powers[d] / (old.p11[m] + 1e-30F));
            cell.value_re[m] = state.value[d].real();
            cell.value_im[m] = state.value[d].imag();
            // A slow model cannot hold a fast one's step: it would never forget it.
            const float held = std::min(1.0F, d_rates[m] / d_rates[d_leader]);
            cell.step_re[m] = held * state.step[d].real();
            cell.step_im[m] = held * state.step[d].imag();
            cell.p11[m] = std::max(share * std::max(old.p11[m], old.p11[d_leader]),
                                   static_cast<float>(least_error));
            cell.p12[m] = share * old.p12[m];
            cell.p22[m] = share * old.p22[m];
        }
    }
}

void DopplerBank::loosen(const Floats& powers, float share)
{
    for (int d = 0; d < d_rank; ++d)
        for (float& variance : d_cells[d].p11)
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
    simd::kernels().bank_step(d_cells.data(), d_rank, measured.in(), noise, d_newest.jump, d_models,
                              powers.data());
    if (!fair)
        return;
    // One odd symbol must not overturn the record, and no model falls too far to come back.
    const float swing = 8 + static_cast<float>(d_rank) / 2;
    const float best = highest(d_newest.likelihood);
    for (int m = 0; m < models; ++m)
        d_scores[m] = forgetting * d_scores[m] + std::max(d_newest.likelihood[m] - best, -swing);
    d_leader = best_of(d_scores);
    const float top = d_scores[d_leader];
    for (float& score : d_scores)
        score = std::max(score - top, -3 * swing);
}

void DopplerBank::coast(const Floats& powers)
{
    d_newest = {};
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
