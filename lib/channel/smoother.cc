// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/smoother.h"

#include <numeric>

namespace gr::chantrack {

Smoother::Slot::Slot(const Band& band, int max_rank)
    : estimate(band),
      plan(band),
      sent(band.size()),
      slope(max_rank),
      value(max_rank),
      variance(padded(max_rank))
{
    cross.fill(variance);
}

Smoother::Smoother(const Band& band, int max_rank, int lag, const Subspace& subspace,
                   Leakage& leakage)
    : d_lag(lag),
      d_mask((2U << std::ilogb(lag + 1)) - 1),
      d_slots(d_mask + 1, Slot(band, max_rank)),
      d_subspace(subspace),
      d_leakage(leakage),
      d_components(max_rank),
      d_slope(band.size())
{
    for (std::uint64_t n = 0; n < 2 * d_slots.size(); ++n) {
        Slot& s = slot(n);
        d_pasts.push_back({s.value.out(), s.variance.data(), {}});
        for (int i = 0; i < order; ++i)
            d_pasts.back().cross[i] = s.cross[i].data();
    }
}

void Smoother::correct(const Components& prior, const Split& measured, float noise,
                       const MotionModel& model)
{
    simd::kernels().smooth(&d_pasts[d_finished & d_mask], static_cast<int>(d_added - d_finished),
                           prior.view(), measured.in(), noise, model.weights.data(),
                           padded(d_subspace.rank()));
}

void Smoother::add(const Components& state, const MotionModel& model)
{
    Slot& s = slot(d_added++);
    const int size = padded(d_subspace.rank());
    s.value.assign(state.value(), size);
    s.curve = -model.weights[1];
    copy_padded(state.variances().data(), size, s.variance.data());
    for (int i = 0; i < order; ++i)
        copy_padded(state.column[i].data(), size, s.cross[i].data());
    if (d_added - d_finished > d_lag)
        finish();
}

void Smoother::add_erased()
{
    flush();
    slot(d_added++).estimate.erase();
    d_first = d_finished = d_added;
}

void Smoother::flush()
{
    while (d_finished < d_added)
        finish();
    d_first = d_added;
}

/// The neighbours on both sides give a far better slope than the filter's view of the past.
void Smoother::cancel_leakage(std::uint64_t n)
{
    Slot& s = slot(n);
    if (n > d_first && n + 1 < d_added) {
        const auto turn_of = [&](const Slot& other, double spin) {
            const double phase = other.estimate.phase - s.estimate.phase - spin;
            return other.turn * phasor(std::remainder(phase, two_pi)) * (0.5F + s.curve / 12);
        };
        const Slot &before = slot(n - 1), &after = slot(n + 1);
        const cfloat back = turn_of(before, -s.spin), forth = turn_of(after, s.spin);
        for (int d = 0; d < d_subspace.rank(); ++d)
            s.slope.set(d, times(after.value[d], forth) - times(before.value[d], back));
    }
    d_subspace.synthesize(s.slope, d_slope);
    d_leakage.combine(s.plan, s.sent, d_slope, s.fft_delay, s.estimate);
}

void Smoother::finish()
{
    Slot& s = slot(d_finished);

    const int size = padded(d_subspace.rank());
    simd::kernels().scale(s.value.in(), s.turn.real(), s.turn.imag(), size, d_components.out());
    const float error = std::reduce(s.variance.begin(), s.variance.begin() + d_subspace.rank());
    d_subspace.synthesize(d_components, s.estimate.channel);
    s.estimate.variance += error * s.error_weight;

    if (s.leaks && !s.estimate.training && s.estimate.locked)
        cancel_leakage(d_finished);
    ++d_finished;
}

} // namespace gr::chantrack
