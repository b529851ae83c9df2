// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

// Two-state Kalman filters, one Doppler model in each lane.

#include "simd/vec.h"

namespace gr::chantrack::simd::CHANTRACK_PATH {

inline Complex innovation(const BankCell& cell, int lane, In measured, int d)
{
    return {measured.re[d] - load(cell.value_re + lane),
            measured.im[d] - load(cell.value_im + lane)};
}

inline void bank_score(const BankCell* cells, int count, In measured, float noise,
                       BankScores& scores)
{
    for (int lane = 0; lane < lanes; lane += width) {
        Vec misfit{}, spread{};
        // Two components share a division and a logarithm. More could overflow their product.
        for (int d = 0; d < count; d += 2) {
            Vec variance = load(cells[d].p11 + lane) + noise;
            Vec error = power(innovation(cells[d], lane, measured, d));
            if (d + 1 < count) {
                const Vec next = load(cells[d + 1].p11 + lane) + noise;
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

inline void bank_step(BankCell* cells, int count, In measured, float noise, const float* jump,
                      const BankModels& models, const float* powers)
{
    for (int lane = 0; lane < lanes; lane += width) {
        const Vec keep = load(models.keep + lane);
        const Vec pull = load(models.pull + lane);
        const Vec drive = load(models.drive + lane);
        const Vec jumped = load(jump + lane);
        for (int d = 0; d < count; ++d) {
            BankCell& cell = cells[d];
            const Out values{cell.value_re, cell.value_im};
            const Out steps{cell.step_re, cell.step_im};
            const Complex error = innovation(cell, lane, measured, d);
            Vec p11 = load(cell.p11 + lane) + jumped * power(error);
            Vec p12 = load(cell.p12 + lane);
            const Vec inverse = 1 / (p11 + noise);
            const Complex value = load(values, lane) + error * (p11 * inverse);
            Complex step = load(steps, lane) + error * (p12 * inverse);
            const Vec p22 = max(load(cell.p22 + lane) - p12 * p12 * inverse, Vec{});
            p11 *= noise * inverse;
            p12 *= noise * inverse;

            step = step * keep - value * pull;
            const Vec cross = keep * p12 - pull * p11; // of the old value with the new step
            const Vec next = keep * (keep * p22 - pull * p12) - pull * cross + drive * powers[d];
            store(values, lane, value + step);
            store(steps, lane, step);
            store(cell.p11 + lane, max(p11 + 2 * cross + next, Vec{}));
            store(cell.p12 + lane, cross + next);
            store(cell.p22 + lane, next);
        }
    }
}

inline void bank_read(const BankCell* cells, int count, int model, const Prior& prior)
{
    float* const to[] = {prior.value.re, prior.value.im, prior.step.re, prior.step.im,
                         prior.p11,      prior.p12,      prior.p22};
    for (int i = count / width * width; i < (count + lanes - 1) / lanes * lanes; i += width)
        for (float* array : to)
            store(array + i, Vec{});
    for (int d = 0; d < count; ++d) {
        const BankCell& cell = cells[d];
        const float* const from[] = {cell.value_re, cell.value_im, cell.step_re, cell.step_im,
                                     cell.p11,      cell.p12,      cell.p22};
        for (int k = 0; k < 7; ++k)
            to[k][d] = from[k][model];
    }
}

inline Agreement compare(const Prior& prior, In measured, int n)
{
    Complex cross{};
    Vec predicted{}, energy{}, error{}, weighted{};
    for (int i = 0; i < n; i += width) {
        const Complex value = load(prior.value, i);
        cross = cross + load(measured, i) * conj(value);
        predicted += power(value);
        energy += power(load(measured, i));
        error += load(prior.p11 + i);
        weighted += power(value) * load(prior.p11 + i);
    }
    const Quad total = sums(cross.re, cross.im, predicted, energy);
    return {total[0], total[1], total[2], total[3], sum(error), sum(weighted)};
}

inline Agreement correct(const Prior& prior, In measured, float noise, bool jump, int n,
                         const Prior& state)
{
    Vec energy{}, error{};
    for (int i = 0; i < n; i += width) {
        const Complex innovation = load(measured, i) - load(prior.value, i);
        const Vec p11 = load(prior.p11 + i) + (jump ? power(innovation) : Vec{});
        const Vec inverse = 1 / (p11 + noise);
        const Vec gain = p11 * inverse, step_gain = load(prior.p12 + i) * inverse;
        const Complex value = load(prior.value, i) + innovation * gain;
        store(prior.p11 + i, p11);
        store(state.value, i, value);
        store(state.step, i, load(prior.step, i) + innovation * step_gain);
        store(state.p11 + i, gain * noise);
        store(state.p12 + i, step_gain * noise);
        energy += power(value);
        error += gain * noise;
    }
    return {0, 0, sum(energy), 0, sum(error), 0};
}

inline void smooth(const Past& past, const Prior& prior, In measured, float noise, float keep,
                   float pull, int n)
{
    for (int i = 0; i < n; i += width) {
        const Vec p11 = load(prior.p11 + i);
        const Vec inverse = 1 / (p11 + noise);
        // A covariance from a faster model, before a switch, must not magnify the innovation.
        const Vec limit = min(p11 / (abs(load(past.c1 + i)) + 1e-30F), splat(1));
        const Vec c1 = load(past.c1 + i) * limit;
        const Vec gain = c1 * inverse;
        const Complex error = load(measured, i) - load(prior.value, i);
        store(past.value, i, load(past.value, i) + error * gain);
        store(past.variance + i, max(load(past.variance + i) - c1 * gain, Vec{}));
        const Vec c2 = load(past.c2 + i) * limit - gain * load(prior.p12 + i);
        const Vec next = keep * c2 - pull * gain * noise;
        store(past.c1 + i, gain * noise + next);
        store(past.c2 + i, next);
    }
}

} // namespace gr::chantrack::simd::CHANTRACK_PATH
