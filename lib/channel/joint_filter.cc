// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/joint_filter.h"

namespace gr::chantrack {
namespace {

constexpr float memory = 512; // calls of learn()

} // namespace

JointFilter::JointFilter(const Band& band, const Subspace& subspace, int max_segments, int max_rank)
    : d_band(band),
      d_subspace(subspace),
      d_parts(max_segments, Part(max_rank)),
      d_value(max_segments * max_rank),
      d_pull(d_value),
      d_gradient(band.size()),
      d_variances(band.size()),
      d_folded(square<std::size_t>(max_rank))
{
    d_weights.fill(d_variances);
}

void JointFilter::restart()
{
    d_running = false;
    d_count = 0;
}

void JointFilter::learn(const Split& components)
{
    d_count = std::min(d_count + 1, memory);
    const float gain = 1 / d_count;
    for (int s = 0; s < d_subspace.segments(); ++s) {
        const int first = d_subspace.first(s), rank = d_subspace.rank(s);
        const simd::In value = components.in(first);
        for (int a = 0; a < rank; ++a) {
            const simd::Out row = d_parts[s].patterns.out(a * padded(rank));
            const float re = value.re[a] * gain, im = value.im[a] * gain;
#pragma omp simd
            for (int b = 0; b < rank; ++b) {
                row.re[b] = (1 - gain) * row.re[b] + re * value.re[b] + im * value.im[b];
                row.im[b] = (1 - gain) * row.im[b] + im * value.re[b] - re * value.im[b];
            }
        }
    }
}

void JointFilter::set_value(int s, const float* value)
{
    const int rank = d_subspace.rank(s);
    for (int a = 0; a < rank; ++a)
        d_value.set(d_subspace.first(s) + a, {value[a], value[rank + a]});
}

void JointFilter::set_variances(int s, const float* covariance)
{
    const auto& segment = d_subspace.basis().segments()[s];
    const int rank = d_subspace.rank(s), stride = d_parts[s].state.stride();
    for (int a = 0; a < rank; ++a)
        for (int b = 0; b <= a; ++b)
            d_folded[a * rank + b] =
                (covariance[a * stride + b] + covariance[(rank + a) * stride + rank + b]) / 2;
    simd::kernels().quadratic(segment.shape->rows.data(), segment.length, rank, d_folded.data(),
                              rank, d_variances.data() + segment.start);
}

void JointFilter::start(const DopplerBank& bank, int model)
{
    d_value.clear();
    for (int s = 0; s < d_subspace.segments(); ++s) {
        JointState& state = d_parts[s].state;
        const int rank = d_subspace.rank(s);
        state.clear(rank);
        for (int row = 0; row < 2 * rank; ++row) {
            const simd::BankCell& cell = bank.cell(d_subspace.first(s) + row % rank);
            for (int i = 0; i < order; ++i) {
                state.mean(i)[row] = (row < rank ? cell.re : cell.im)[i][model];
                for (int j = i; j < order; ++j)
                    state.covariance(i, j, row)[row] = state.covariance(j, i, row)[row] =
                        cell.covariance[i][j][model];
            }
        }
        set_value(s, state.mean(0));
        set_variances(s, state.covariance(0, 0));
    }
    d_running = true;
}

void JointFilter::heed_pilots(const SymbolPlan& plan, const Split& carriers, const Split& guess,
                              float noise)
{
    for (const int index : plan.pilots()) {
        const cfloat x = plan.known()[index], h = d_subspace.value_at(guess, index);
        const float miss = power(carriers[index] - x * h);
        if (miss < 14 * (noise + d_variances[index] * power(x)) || miss < 0.2F * power(x * h) ||
            power(x) == 0)
            continue;
        const int s = d_subspace.segment_of(index), first = d_subspace.first(s);
        const int rank = d_subspace.rank(s);
        JointState& state = d_parts[s].state;
        float reach = 0;
        d_subspace.at_carrier(index, [&](int /*d*/, float value) { reach += square(value); });
        const float scale = miss / power(x) / square(reach);
        d_subspace.at_carrier(index, [&](int a, float row) {
            d_subspace.at_carrier(index, [&](int b, float column) {
                for (const int part : {-first, rank - first})
                    state.covariance(0, 0, part + a)[part + b] += scale * row * column;
            });
        });
        set_variances(s, state.covariance(0, 0));
    }
}

void JointFilter::update(const SymbolPlan& plan, const Decisions& decisions, const Split& channel,
                         const Split& guess, cfloat turn, float noise)
{
    const auto& simd = simd::kernels();
    const simd::Doubts doubts{plan.is_training() ? nullptr : &plan.constellation().worth(),
                              plan.data().data(),
                              decisions.weight.data(),
                              decisions.gradient.in(),
                              noise,
                              d_variances.data(),
                              plan.mean_power()};
    simd.weigh(doubts, channel.in(), turn.real(), -turn.imag(), d_band.size(), d_gradient.out(),
               {d_weights[0].data(), d_weights[1].data(), d_weights[2].data()});
    d_subspace.analyze(d_gradient, d_pull);
    for (int s = 0; s < d_subspace.segments(); ++s) {
        weigh_part(s);
        correct_part(s, guess, turn);
    }
    if (!(simd.scale(d_value.in(), 1, 0, padded(d_subspace.rank()), d_value.out()) < 1e12F)) {
        d_value.clear(); // rounding has ruined a covariance
        stop();
    }
}

void JointFilter::weigh_part(int s)
{
    const auto& segment = d_subspace.basis().segments()[s];
    const int rank = d_subspace.rank(s);
    JointState& state = d_parts[s].state;
    const std::array corners{state.information(), state.information() + rank,
                             state.information(rank) + rank};
    for (std::size_t k = 0; k < corners.size(); ++k)
        simd::kernels().gram(segment.shape->rows.data(), segment.length, rank,
                             d_weights[k].data() + segment.start, state.stride(), corners[k]);
    for (int a = 0; a < rank; ++a)
        std::copy_n(state.information(a) + rank, rank, state.information(rank + a));
    state.weigh();
    set_variances(s, state.error());
}

void JointFilter::correct_part(int s, const Split& guess, cfloat turn)
{
    const int first = d_subspace.first(s), rank = d_subspace.rank(s);
    JointState& state = d_parts[s].state;
    for (const auto& [from, to] : {std::pair{&guess, state.guess()}, {&d_pull, state.gradient()}})
        for (int a = 0; a < rank; ++a) {
            const cfloat value = times((*from)[first + a], std::conj(turn));
            to[a] = value.real();
            to[rank + a] = value.imag();
        }
    set_value(s, state.correct());
}

void JointFilter::advance(const MotionModel& model, double level, double rate)
{
    // Each fade that has passed shows one more pattern, if there is one. Until all have been
    // seen, the rest of the window must stay possible.
    const double fades = d_count * rate / pi;
    const auto unseen = static_cast<float>(std::exp(-fades / 2) + 1e-3);
    const float learned = d_count > 0 ? 1 - unseen : 0;
    for (int s = 0; s < d_subspace.segments(); ++s) {
        JointState& state = d_parts[s].state;
        const int first = d_subspace.first(s), rank = d_subspace.rank(s);
        for (int a = 0; a < rank; ++a) {
            const simd::In patterns = d_parts[s].patterns.in(a * padded(rank));
            float *re = state.spread(a), *im = state.spread(rank + a);
            for (int b = 0; b < rank; ++b) {
                re[b] = im[rank + b] = learned * patterns.re[b];
                im[b] = learned * patterns.im[b];
                re[rank + b] = -im[b];
            }
            re[a] = im[rank + a] +=
                unseen * d_subspace.powers()[first + a] * static_cast<float>(level);
        }
        state.advance(model);
        set_value(s, state.mean(0));
        set_variances(s, state.covariance(0, 0));
    }
}

} // namespace gr::chantrack
