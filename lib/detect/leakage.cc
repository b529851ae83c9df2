// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/leakage.h"

#include <volk/volk.h>

namespace gr::chantrack {
namespace {

/// The second round cancels with the better decisions that the first allows. Each costs four FFTs.
constexpr int combining_rounds = 2;
/// Those decisions assume so many times the noise: what the neighbours' wrong decisions leave is
/// taken to be as large again.
constexpr float decision_variance_factor = 2;
/// The fit takes up a part of the noise, so the residual understates it. The factor is tuned: too
/// small a one makes the soft bits overconfident.
constexpr float residual_correction = 1.15F;
/// One symbol's residual can lower the variance to no less than this share, since it is also small
/// when wrong decisions happen to fit.
constexpr float least_variance_share = 0.5F;

} // namespace

Leakage::Leakage(const Band& band)
    : d_band(band),
      d_inverse(band.fft_len(), Fft::inverse),
      d_forward(band.fft_len(), Fft::forward),
      d_time(2 * std::size_t{1} * band.fft_len()),
      d_shape(band.size()),
      d_work(band.size()),
      d_received(band.size()),
      d_residual(band.size()),
      d_decisions(band)
{
    const int size = band.fft_len();
    for (int i = 0; i < 2 * size; ++i) // twice each, for the real and the imaginary part
        d_time[i] = static_cast<float>(((i >> 1) - (size - 1) / 2.0) / band.symbol_len() / size);
}

void Leakage::apply_time_ramp(double delay)
{
    d_band.rotate(d_work, delay, 0, 1, d_work);
    d_band.scatter(d_work, d_inverse.in());
    d_inverse.run();
    volk_32f_x2_multiply_32f(as_floats(d_forward.in()), as_floats(d_inverse.out()), d_time.data(),
                             d_time.size());
    d_forward.run();
    d_band.gather(d_forward.out(), d_work);
    d_band.rotate(d_work, -delay, 0, 1, d_work);
}

void Leakage::cancel(const Split& carriers, const Split& sent, const Split& slope, double delay,
                     Split& out)
{
    simd::kernels().multiply(sent.in(), slope.in(), false, d_band.size(), d_work.out());
    apply_time_ramp(delay);
    simd::kernels().subtract(carriers.in(), d_work.in(), 1, d_band.size(), out.out());
}

void Leakage::combine(const SymbolPlan& plan, const Split& sent, const Split& slope, double delay,
                      Estimate& estimate)
{
    const auto& simd = simd::kernels();
    const int size = d_band.size();
    const auto share = static_cast<float>(this->share());
    const Split& channel = estimate.channel;
    const Split* points = &sent;
    std::swap(d_received, estimate.carriers);
    float residual_energy = 0;
    for (int round = 0; round < combining_rounds; ++round) {
        if (round > 0) {
            d_decisions.decide(plan, estimate.carriers, channel, 0, d_shape.data(),
                               decision_variance_factor * estimate.variance);
            points = &d_decisions.mean;
        }
        cancel(d_received, *points, slope, delay, estimate.carriers);
        simd.multiply(points->in(), channel.in(), false, size, d_work.out());
        residual_energy =
            simd.subtract(estimate.carriers.in(), d_work.in(), 1, size, d_residual.out());
        d_work.assign(d_residual, size);
        apply_time_ramp(delay);
        simd.multiply(d_work.in(), slope.in(), true, size, d_work.out());
        simd.multiply(d_work.in(), channel.in(), false, size, d_work.out());

        // A matched filter for each point, written as a correction to its own carrier.
        const simd::In h = channel.in(), s = slope.in(), collected = d_work.in(),
                       residual = d_residual.in();
        const simd::Out y = estimate.carriers.out();
        float* shape = d_shape.data();
#pragma omp simd
        for (int i = 0; i < size; ++i) {
            const float own = square(h.re[i]) + square(h.im[i]);
            const float leaked = share * (square(s.re[i]) + square(s.im[i]));
            const float inverse = 1 / (own + leaked + 1e-20F);
            y.re[i] += (collected.re[i] - leaked * residual.re[i]) * inverse;
            y.im[i] += (collected.im[i] - leaked * residual.im[i]) * inverse;
            shape[i] = own * inverse + 1e-12F;
        }
    }
    // The smoothed slope leaves less than the filter saw, so the variance may fall.
    const float measured =
        residual_correction * residual_energy / static_cast<float>(d_band.active());
    estimate.variance =
        std::clamp(measured, least_variance_share * estimate.variance, estimate.variance);
    for (int i = 0; i < size; ++i)
        estimate.shape[i] = d_shape[i] * (estimate.shaped ? estimate.shape[i] : 1);
    estimate.shaped = true;
}

} // namespace gr::chantrack
