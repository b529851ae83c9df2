// SPDX-License-Identifier: GPL-3.0-or-later
#include "ofdm/auto/joint_filter.h"

namespace gr::chantrack {
namespace {

constexpr float memory = 512; // calls of learn()

void copy(simd::In from, int count, simd::Out to)
{
    std::copy_n(from.re, count, to.re);
    std::copy_n(from.im, count, to.im);
}

} // namespace

JointFilter::Part::Part(int rank)
    : p11(rank, rank),
      p12(p11),
      p22(p11),
      patterns(p11),
      solved(rank, 3 * padded(rank)),
      gram(std::size_t{1} * rank * padded(rank))
{
}

JointFilter::JointFilter(const Band& band, const Subspace& subspace, int max_segments, int max_rank)
    : d_band(band),
      d_subspace(subspace),
      d_parts(max_segments, Part(max_rank)),
      d_product(max_rank, max_rank),
      d_predicted(max_segments * max_rank),
      d_step(d_predicted),
      d_value(d_predicted),
      d_pull(d_predicted),
      d_row(max_rank),
      d_gradient(band.size()),
      d_weights(band.size()),
      d_variances(band.size())
{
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
            const simd::Out row = d_parts[s].patterns.out(a);
            const float re = value.re[a] * gain, im = value.im[a] * gain;
#pragma omp simd
            for (int b = 0; b < rank; ++b) {
                row.re[b] = (1 - gain) * row.re[b] + re * value.re[b] + im * value.im[b];
                row.im[b] = (1 - gain) * row.im[b] + im * value.re[b] - re * value.im[b];
            }
        }
    }
}

void JointFilter::set_variances(int s, const float* covariance, int stride)
{
    const auto& segment = d_subspace.basis().segments()[s];
    simd::kernels().quadratic(segment.shape->rows.data(), segment.length, d_subspace.rank(s),
                              covariance, stride, d_variances.data() + segment.start);
}

void JointFilter::start(const Components& prior)
{
    d_predicted.assign(prior.value, d_subspace.rank());
    d_value.assign(prior.value, padded(d_subspace.rank()));
    d_step.assign(prior.step, d_subspace.rank());
    for (int s = 0; s < d_subspace.segments(); ++s) {
        Part& part = d_parts[s];
        for (const auto& [matrix, diagonal] :
             {std::pair{&part.p11, &prior.p11}, {&part.p12, &prior.p12}, {&part.p22, &prior.p22}}) {
            matrix->values.clear();
            for (int a = 0; a < d_subspace.rank(s); ++a)
                matrix->set(a, a, (*diagonal)[d_subspace.first(s) + a]);
        }
        set_variances(s, part.p11.in().re, part.p11.stride);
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
        Matrix& p11 = d_parts[s].p11;
        float reach = 0;
        d_subspace.at_carrier(index, [&](int /*d*/, float value) { reach += square(value); });
        const float scale = miss / power(x) / square(reach);
        d_subspace.at_carrier(index, [&](int a, float row) {
            d_subspace.at_carrier(index, [&](int b, float column) {
                p11.set(a - first, b - first, p11(a - first, b - first) + scale * row * column);
            });
        });
        set_variances(s, p11.in().re, p11.stride);
    }
}

/// A decision is worth a share of a known symbol that depends on how far apart the points are
/// beside the doubt; where they blur together, the received power still says a little. The curve
/// approximates the Fisher information.
void JointFilter::weigh(const SymbolPlan& plan, const Decisions& decisions, const Split& channel,
                        float noise)
{
    const float mean_power = plan.mean_power();
    float spacing = 0;

    if (!plan.is_training()) {
        const Constellation& points = plan.constellation();
        spacing = square(points.distance()) / (points.bits() > 2 ? 12.0F : 4.0F);
    }
    const simd::In h = channel.in(), gradient = decisions.gradient.in();
    const simd::Out out = d_gradient.out();
    const float *data = plan.data().data(), *variances = d_variances.data(),
                *weight = decisions.weight.data();
    float* weights = d_weights.data();
    const int size = d_band.size();
#pragma omp simd
    for (int i = 0; i < size; ++i) {
        const float doubt = variances[i] * mean_power;
        const float gain = (square(h.re[i]) + square(h.im[i])) / (noise + doubt);
        const float snr = gain * mean_power;
        const float lost = data[i] * (0.98F - snr / square(1 + snr)) / (1 + square(spacing * gain));
        const float precision = 1 / (noise + lost * doubt);
        weights[i] = (1 - lost) * weight[i] * precision;
        out.re[i] = gradient.re[i] * precision;
        out.im[i] = gradient.im[i] * precision;
    }
}

void JointFilter::update(const SymbolPlan& plan, const Decisions& decisions, const Split& channel,
                         const Split& guess, cfloat turn, float noise)
{
    weigh(plan, decisions, channel, noise);
    d_subspace.analyze(d_gradient, d_pull);
    for (int s = 0; s < d_subspace.segments(); ++s)
        update_part(s, guess, turn);
    const int size = padded(d_subspace.rank());
    if (!(simd::kernels().scale(d_value.in(), 1, 0, size, d_value.out()) < 1e12F)) {
        d_value.clear(); // rounding has ruined a covariance
        stop();
    }
}

/// With G the information, the new [p11 p12] is (I + p11 G)^-1 [p11 p12]. That form subtracts
/// nothing, and so holds up in single precision.
void JointFilter::update_part(int s, const Split& guess, cfloat turn)
{
    const auto& simd = simd::kernels();
    const auto& segment = d_subspace.basis().segments()[s];
    const int first = d_subspace.first(s), rank = d_subspace.rank(s), size = padded(rank);
    Part& part = d_parts[s];
    simd.gram(segment.shape->rows.data(), segment.length, rank, d_weights.data() + segment.start,
              size, part.gram.data());
    for (int a = 0; a < rank; ++a)
        std::fill_n(part.gram.begin() + a * size + rank, size - rank, 0.0F);
    for (int a = 0; a < rank; ++a) {
        simd.synthesize(part.gram.data(), size, rank, part.p11.in(a), part.solved.out(a));
        part.solved.out(a).re[a] += 1;
        copy(part.p11.in(a), size, part.solved.out(a, size));
        copy(part.p12.in(a), size, part.solved.out(a, 2 * size));
    }
    simd.eliminate(part.solved.out(), part.solved.stride, 3 * size, rank);

    // The gradient was taken at the guess; G carries it over to the prediction.
    for (int a = 0; a < rank; ++a)
        d_row.set(a, times(guess[first + a], std::conj(turn)) - d_predicted[first + a]);
    simd.synthesize(part.gram.data(), size, rank, d_row.in(), d_product.out());
    for (int a = 0; a < rank; ++a)
        d_pull.set(first + a,
                   std::conj(times(d_pull[first + a], std::conj(turn)) + d_product(0, a)));
    d_row.clear();
    simd.add_rows(part.solved.in(0, size), part.solved.stride, size, rank, d_pull.in(first), 1,
                  d_row.out());
    for (int a = 0; a < rank; ++a)
        d_value.set(first + a, d_predicted[first + a] + std::conj(d_row[a]));
    set_variances(s, part.solved.in(0, size).re, part.solved.stride);
}

/// Completes the update for the steps and their covariance, which the passes have no use for.
void JointFilter::finish_part(int s)
{
    const auto& simd = simd::kernels();
    const int first = d_subspace.first(s), rank = d_subspace.rank(s), size = padded(rank);
    Part& part = d_parts[s];
    const simd::In p12 = part.solved.in(0, 2 * size);
    d_row.clear();
    simd.add_rows(p12, part.solved.stride, size, rank, d_pull.in(first), 1, d_row.out());
    for (int a = 0; a < rank; ++a)
        d_step.set(first + a, d_step[first + a] + std::conj(d_row[a]));
    for (int a = 0; a < rank; ++a) { // p22 -= old p12^H G new p12
        for (int b = 0; b < rank; ++b)
            d_row.set(b, std::conj(part.p12(b, a)));
        simd.synthesize(part.gram.data(), size, rank, d_row.in(), d_product.out());
        simd.add_rows(p12, part.solved.stride, size, rank, d_product.in(), -1, part.p22.out(a));
    }
}

void JointFilter::advance(float keep, float pull, float drive, const Floats& powers, double level,
                          double rate)
{
    // Each fade that has passed shows one more pattern, if there is one. Until all have been
    // seen, the rest of the window must stay possible.
    const double fades = d_count * rate / pi;
    const auto unseen = static_cast<float>(std::exp(-fades / 2) + 1e-3);
    const float learned = d_count > 0 ? drive * (1 - unseen) : 0;
    for (int s = 0; s < d_subspace.segments(); ++s) {
        finish_part(s);
        Part& part = d_parts[s];
        const int first = d_subspace.first(s), rank = d_subspace.rank(s), size = padded(rank);
        for (int a = 0; a < rank; ++a) {
            for (int b = 0; b <= a; ++b) {
                const cfloat p11 =
                    0.5F * (part.solved(a, size + b) + std::conj(part.solved(b, size + a)));
                const cfloat p22 = 0.5F * (part.p22(a, b) + std::conj(part.p22(b, a)));
                const cfloat p21 = std::conj(part.solved(b, 2 * size + a));
                const cfloat cross = keep * part.solved(a, 2 * size + b) - pull * p11;
                const cfloat mirror = keep * p21 - pull * p11;
                cfloat next =
                    keep * (keep * p22 - pull * p21) - pull * cross + learned * part.patterns(a, b);
                if (a == b)
                    next += drive * unseen * powers[first + a] * static_cast<float>(level) +
                            1e-4F * next.real();
                const cfloat value = p11 + cross + mirror + next;
                part.p11.set(a, b, value);
                part.p11.set(b, a, std::conj(value));
                part.p12.set(a, b, cross + next);
                part.p12.set(b, a, std::conj(mirror + next));
                part.p22.set(a, b, next);
                part.p22.set(b, a, std::conj(next));
            }
            d_step.set(first + a, keep * d_step[first + a] - pull * d_value[first + a]);
            d_predicted.set(first + a, d_value[first + a] + d_step[first + a]);
        }
        set_variances(s, part.p11.in().re, part.p11.stride);
    }
    d_value.assign(d_predicted, d_subspace.rank());
}

} // namespace gr::chantrack
