// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/leakage.h"

#include <functional>

namespace gr::chantrack {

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

void Leakage::spread(double delay)
{
    d_band.rotate(d_work, delay, 0, 1, d_work);
    d_band.scatter(d_work, d_inverse.in());
    d_inverse.run();
    std::transform(d_time.begin(), d_time.end(), as_floats(d_inverse.out()),
                   as_floats(d_forward.in()), std::multiplies<>());
    d_forward.run();
    d_band.gather(d_forward.out(), d_work);
    d_band.rotate(d_work, -delay, 0, 1, d_work);
}

void Leakage::cancel(const Split& carriers, const Split& sent, const Split& slope, double delay,
                     Split& out)
{
    simd::kernels().multiply(sent.in(), slope.in(), false, d_band.size(), d_work.out());
    spread(delay);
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
    float left = 0;
    for (int round = 0; round < 2; ++round) {
        if (round > 0) { // the neighbours' doubt is about as large again as the noise
            d_decisions.decide(plan, estimate.carriers, channel, 0, d_shape.data(),
                               2 * estimate.variance);
            points = &d_decisions.mean;
        }
        cancel(d_received, *points, slope, delay, estimate.carriers);
        simd.multiply(points->in(), channel.in(), false, size, d_work.out());
        left = simd.subtract(estimate.carriers.in(), d_work.in(), 1, size, d_residual.out());
        d_work.assign(d_residual, size);
        spread(delay);
        simd.multiply(d_work.in(), slope.in(), true, size, d_work.out());
        simd.multiply(d_work.in(), channel.in(), false, size, d_work.out());

        // A matched filter for each point, written as a correction to its own carrier.
        const simd::In h = channel.in(), s = slope.in(), heard = d_work.in(),
                       residual = d_residual.in();
        const simd::Out y = estimate.carriers.out();
        float* shape = d_shape.data();
#pragma omp simd
        for (int i = 0; i < size; ++i) {
            const float own = square(h.re[i]) + square(h.im[i]);
            const float leaked = share * (square(s.re[i]) + square(s.im[i]));
            const float inverse = 1 / (own + leaked + 1e-20F);
            y.re[i] += (heard.re[i] - leaked * residual.re[i]) * inverse;
            y.im[i] += (heard.im[i] - leaked * residual.im[i]) * inverse;
            shape[i] = own * inverse + 1e-12F;
        }
    }
    // The better slope leaves less than the filter saw. The fit took up a part of the residual.
    const float measured = 1.15F * left / static_cast<float>(d_band.active());
    estimate.variance = std::clamp(measured, 0.5F * estimate.variance, estimate.variance);
    for (int i = 0; i < size; ++i)
        estimate.shape[i] = d_shape[i] * (estimate.shaped ? estimate.shape[i] : 1);
    estimate.shaped = true;
}

} // namespace gr::chantrack
