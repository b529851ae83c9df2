// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/smoother.h"

#include <numeric>

namespace gr::chantrack {

Smoother::Smoother(int max_rank, int lag, const Subspace& subspace)
    : d_mask((2U << std::ilogb(lag + 1)) - 1),
      d_slots(d_mask + 1),
      d_subspace(subspace),
      d_components(max_rank)
{
    for (Slot& s : d_slots) {
        s.value = s.slope = d_components;
        s.variance.resize(padded(max_rank));
        s.cross.fill(s.variance);
    }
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
    simd::kernels().smooth(&d_pasts[d_taken & d_mask], static_cast<int>(d_added - d_taken),
                           prior.view(), measured.in(), noise, model.weights.data(),
                           d_subspace.size());
}

void Smoother::add(const Components& state, const MotionModel& model, const Phase& phase,
                   const Split* slope)
{
    Slot& s = slot(d_added++);
    const int size = d_subspace.size();
    s.value.assign(state.value(), size);
    s.phase = phase;
    s.curve = -model.weights[1];
    if (slope != nullptr)
        s.slope.assign(*slope, size);
    copy_padded(state.variances().data(), size, s.variance.data());
    for (int i = 0; i < order; ++i)
        copy_padded(state.column[i].data(), size, s.cross[i].data());
}

/// The neighbours on both sides give a far better slope than the filter's view of the past.
void Smoother::find_slope(std::uint64_t n)
{
    if (n == d_first || n + 1 == d_added)
        return;
    Slot& s = slot(n);
    const float half = 0.5F + s.curve / 12; // a central difference falls short by a sixth of it
    const auto weight = [&](const Slot& other, double spin) {
        const double phase = other.phase.removed - s.phase.removed - spin;
        return other.phase.turn * phasor(phase) * half;
    };
    const Slot &before = slot(n - 1), &after = slot(n + 1);
    const cfloat back = weight(before, -s.phase.spin), forth = weight(after, s.phase.spin);
    for (int d = 0; d < d_subspace.rank(); ++d)
        s.slope.set(d, times(after.value[d], forth) - times(before.value[d], back));
}

float Smoother::take(Split& channel, Split* slope)
{
    const Slot& s = slot(d_taken);
    simd::kernels().scale(s.value.in(), s.phase.turn.real(), s.phase.turn.imag(), d_subspace.size(),
                          d_components.out());
    d_subspace.synthesize(d_components, channel);
    if (slope != nullptr) {
        find_slope(d_taken);
        d_subspace.synthesize(s.slope, *slope);
    }
    ++d_taken;
    return std::reduce(s.variance.begin(), s.variance.begin() + d_subspace.rank());
}

} // namespace gr::chantrack
