// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Small Kalman filters, one Doppler model in each lane. Their loops over `order` unroll.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

inline Complex innovation(const BankCell& cell, int lane, In measured, int d)
{
    return {measured.re[d] - load(cell.re[0] + lane), measured.im[d] - load(cell.im[0] + lane)};
}

inline void bank_score(const BankCell* cells, int count, In measured, float noise,
                       BankScores& scores)
{
    for (int lane = 0; lane < lanes; lane += width) {
        Vec misfit{}, spread{};
        // Two components share a division and a logarithm. More could overflow their product.
        for (int d = 0; d < count; d += 2) {
            Vec variance = load(cells[d].covariance[0][0] + lane) + noise;
            Vec error = power(innovation(cells[d], lane, measured, d));
            if (d + 1 < count) {
                const Vec next = load(cells[d + 1].covariance[0][0] + lane) + noise;
                error = error * next +
                        variance * power(innovation(cells[d + 1], lane, measured, d + 1));
                variance *= next;
            }
            misfit += error / variance;
            spread += log(variance);
        }
        // Past the limit, the channel is taken to have jumped by as much as it did. Otherwise one
        // jump would favour the vaguest model by thousands of nats.
        const auto rank = static_cast<float>(count), limit = 3 * rank + 12;
        const Vec excess = rank * log(max(misfit * (1 / limit), splat(1)));
        store(scores.jump + lane, misfit > limit ? splat(1) : Vec{});
        store(scores.likelihood + lane, -min(misfit, splat(limit)) - excess - spread);
    }
}

/// Moves a state one symbol on.
template <typename Value>
void advance(const Vec (&weights)[order], Value (&state)[order])
{
    Value highest = state[0] * weights[0];
    for (int i = 1; i < order; ++i)
        highest = highest + state[i] * weights[i];
    state[order - 1] = highest;
    for (int i = order - 2; i >= 0; --i)
        state[i] = state[i] + state[i + 1];
}

/// Moves both sides of a covariance on.
inline void advance_both(const Vec (&weights)[order], Vec (&p)[order][order])
{
    for (auto& row : p)
        advance(weights, row);
    for (int j = 0; j < order; ++j) {
        Vec column[order];
        for (int i = 0; i < order; ++i)
            column[i] = p[i][j];
        advance(weights, column);
        for (int i = 0; i < order; ++i)
            p[i][j] = column[i];
    }
}

inline void step_cell(BankCell& cell, int lane, Complex error, float noise, Vec jumped,
                      const Vec (&weights)[order], Vec drive)
{
    Vec p[order][order];
    for (int i = 0; i < order; ++i)
        for (int j = i; j < order; ++j)
            p[i][j] = load(cell.covariance[i][j] + lane);
    p[0][0] += jumped * power(error);
    const Vec inverse = 1 / (p[0][0] + noise);
    Complex state[order];
    for (int i = order - 1; i >= 0; --i) {
        const Vec gain = p[0][i] * inverse;
        state[i] = load(Out{cell.re[i], cell.im[i]}, lane) + error * gain;
        for (int j = i; j < order; ++j)
            p[i][j] = p[j][i] = i == 0 ? p[0][j] * inverse * noise : p[i][j] - gain * p[0][j];
    }

    advance(weights, state);
    advance_both(weights, p);
    for (int j = 0; j < order; ++j) {
        store({cell.re[j], cell.im[j]}, lane, state[j]);
        p[j][j] = max(p[j][j], Vec{});
        for (int i = 0; i <= j; ++i)
            store(cell.covariance[i][j] + lane, p[i][j] + drive);
    }
}

inline void bank_step(BankCell* cells, int count, In measured, float noise, const float* jump,
                      const BankModels& models, const float* powers)
{
    for (int lane = 0; lane < lanes; lane += width) {
        Vec weights[order];
        for (int i = 0; i < order; ++i)
            weights[i] = load(models.weights[i] + lane);
        const Vec drive = load(models.drive + lane), jumped = load(jump + lane);
        for (int d = 0; d < count; ++d)
            step_cell(cells[d], lane, innovation(cells[d], lane, measured, d), noise, jumped,
                      weights, drive * powers[d]);
    }
}

inline void bank_cruise(BankCell* cells, int count, In measured, float noise,
                        const BankModels& models)
{
    for (int lane = 0; lane < lanes; lane += width) {
        Vec weights[order];
        for (int i = 0; i < order; ++i)
            weights[i] = load(models.weights[i] + lane);
        for (int d = 0; d < count; ++d) {
            BankCell& cell = cells[d];
            const Complex error = innovation(cell, lane, measured, d) *
                                  (1 / (load(cell.covariance[0][0] + lane) + noise));
            Complex state[order];
            for (int i = 0; i < order; ++i)
                state[i] = load(Out{cell.re[i], cell.im[i]}, lane) +
                           error * load(cell.covariance[0][i] + lane);
            advance(weights, state);
            for (int i = 0; i < order; ++i)
                store({cell.re[i], cell.im[i]}, lane, state[i]);
        }
    }
}

/// One float from each of a vector's worth of cells, starting at `first`.
inline Vec across_cells(const float* first)
{
    Vec values;
#pragma GCC unroll 16
    for (long d = 0; d < width; ++d)
        values[d] = first[d * static_cast<long>(sizeof(BankCell) / sizeof(float))];
    return values;
}

inline Belief bank_read(const BankCell* cells, int count, int model, const Prior& prior)
{
    const Prior to = prior;
    Vec energy{}, error{};
    for (int d = 0; d < count; d += width) {
        const Ints used = ramp() < static_cast<float>(count - d);
        const auto read = [&](const float* models) {
            return reinterpret_cast<Vec>(reinterpret_cast<Ints>(across_cells(models + model)) &
                                         used);
        };
        for (int k = 0; k < order; ++k) {
            const Complex mean{read(cells[d].re[k]), read(cells[d].im[k])};
            const Vec covariance = read(cells[d].covariance[0][k]);
            store(to.mean[k], d, mean);
            store(to.column[k] + d, covariance);
            if (k == 0) {
                energy += power(mean);
                error += covariance;
            }
        }
    }
    return {sum(energy), sum(error)};
}

inline Agreement compare(const Prior& prior, In measured, int n)
{
    Complex cross{};
    Vec predicted{}, energy{}, error{}, weighted{};
    for (int i = 0; i < n; i += width) {
        const Complex value = load(prior.mean[0], i);
        cross = cross + load(measured, i) * conj(value);
        predicted += power(value);
        energy += power(load(measured, i));
        error += load(prior.column[0] + i);
        weighted += power(value) * load(prior.column[0] + i);
    }
    const Quad total = sums(cross.re, cross.im, predicted, energy);
    return {total[0], total[1], total[2], total[3], sum(error), sum(weighted)};
}

inline Belief correct(const Prior& prior, In measured, float noise, bool jump, int n,
                      const Prior& state)
{
    Vec energy{}, error{};
    for (int i = 0; i < n; i += width) {
        const Complex innovation = load(measured, i) - load(prior.mean[0], i);
        const Vec variance = load(prior.column[0] + i) + (jump ? power(innovation) : Vec{});
        const Vec inverse = 1 / (variance + noise);
        store(prior.column[0] + i, variance);
        for (int k = 0; k < order; ++k) {
            const Vec gain = load(prior.column[k] + i) * inverse;
            const Complex mean = load(prior.mean[k], i) + innovation * gain;
            store(state.mean[k], i, mean);
            store(state.column[k] + i, gain * noise);
            if (k == 0) {
                energy += power(mean);
                error += gain * noise;
            }
        }
    }
    return {sum(energy), sum(error)};
}

inline void smooth(const Past* pasts, int count, const Prior& prior, In measured, float noise,
                   const float* model, int n)
{
    Vec weights[order];
    for (int k = 0; k < order; ++k)
        weights[k] = splat(model[k]);
    for (int i = 0; i < n; i += width) {
        Vec column[order];
        for (int k = 0; k < order; ++k)
            column[k] = load(prior.column[k] + i);
        const Vec inverse = 1 / (column[0] + noise);
        const Complex error = load(measured, i) - load(prior.mean[0], i);
        for (const Past* past = pasts; past < pasts + count; ++past) {
            Vec cross[order];
            for (int k = 0; k < order; ++k)
                cross[k] = load(past->cross[k] + i);
            advance(weights, cross);
            // A covariance from a faster model, before a switch, must not magnify the innovation.
            const Vec limit = min(column[0] / (abs(cross[0]) + 1e-30F), splat(1));
            const Vec gain = cross[0] * limit * inverse;
            store(past->value, i, load(past->value, i) + error * gain);
            store(past->variance + i,
                  max(load(past->variance + i) - cross[0] * limit * gain, Vec{}));
            store(past->cross[0] + i, gain * noise);
            for (int k = 1; k < order; ++k)
                store(past->cross[k] + i, cross[k] * limit - gain * column[k]);
        }
    }
}

inline float combine(const Prior& state, const float* weights, float re, float im, int n, Out out)
{
    Vec energy{};
    for (int i = 0; i < n; i += width) {
        Complex total{};
        for (int k = 0; k < order; ++k)
            total = total + load(state.mean[k], i) * splat(weights[k]);
        store(out, i, total * Complex{splat(re), splat(im)});
        energy += power(total);
    }
    return sum(energy);
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
