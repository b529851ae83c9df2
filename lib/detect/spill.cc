// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/spill.h"

#include <volk/volk.h>

#include <numeric>

namespace gr::chantrack {
namespace {

/// Of deciding and cancelling. Each leaves about the second share of what was there.
constexpr int rounds = 3;
constexpr double share_left = 0.2;

} // namespace

int Spill::reach(const Band& band)
{
    // A quarter of the delays must stay empty, to tell a late path from an early one.
    return std::clamp(band.fft_len() * 5 / 8 - band.cp_len(), 0, band.cp_len() * 5 / 4);
}

Spill::Spill(const Band& band)
    : d_band(band),
      d_reach(reach(band)),
      d_forward(band.fft_len(), Fft::forward),
      d_inverse(band.fft_len(), Fft::inverse),
      d_synthesis(band.fft_len(), Fft::inverse),
      d_tail(d_reach),
      d_response(band.fft_len()),
      d_spill(band.size()),
      d_cleaned(band.size()),
      d_decisions(band)
{
}

const cfloat* Spill::samples_of(const Split& carriers)
{
    d_band.scatter(carriers, d_synthesis.in());
    d_synthesis.run();
    return d_synthesis.out();
}

void Spill::interrupt() { std::fill(d_tail.begin(), d_tail.end(), cfloat()); }

void Spill::accept(const Split& sent)
{
    std::copy_n(samples_of(sent) + d_band.fft_len() - d_reach, d_reach, d_tail.begin());
}

/// Returns the power of the spill on a carrier, for points of unit power.
double Spill::set_channel(const Split& channel, double delay)
{
    const int size = d_band.fft_len(), first = d_band.cp_len() + 1, end = first + d_reach;
    d_band.rotate(channel, delay, 0, 1.0F / static_cast<float>(size), d_spill);
    const cfloat* taps = samples_of(d_spill);
    // An empty carrier at DC puts one constant on all taps. It shows where no path lies.
    const int empty = (size - end) * 3 / 4;
    const cfloat constant = d_band.uses(0) ? 0
                                           : std::reduce(taps + end, taps + end + empty) /
                                                 static_cast<float>(std::max(empty, 1));
    double energy = 0;
    d_forward.clear();
    for (int tap = first; tap < end; ++tap) {
        d_forward.in()[tap - first] = taps[tap] - constant;
        energy += power(taps[tap] - constant) * static_cast<float>(tap - d_band.cp_len());
    }
    d_forward.run();
    std::copy_n(d_forward.out(), size, d_response.begin());
    return 2 * energy / size;
}

void Spill::compute(const Split& sent, double delay)
{
    const int size = d_band.fft_len();
    const cfloat* body = samples_of(sent);
    d_forward.clear();
    // Tap `first` + i at sample n has the difference from i + 1 - n samples before the prefix.
    for (int before = 1; before <= d_reach; ++before)
        d_forward.in()[wrap(1 - before, size)] =
            d_tail[d_reach - before] - body[wrap(-d_band.cp_len() - before, size)];
    d_forward.run();
    volk_32fc_x2_multiply_32fc(d_inverse.in(), d_response.data(), d_forward.out(), size);
    d_inverse.run();
    d_forward.clear();
    std::copy_n(d_inverse.out(), d_reach, d_forward.in());
    d_forward.run();
    d_band.gather(d_forward.out(), d_spill);
    d_band.rotate(d_spill, -delay, 0, 1 / square(static_cast<float>(size)), d_spill);
}

const Split& Spill::of(const Split& sent, const Split& channel, double delay)
{
    set_channel(channel, delay);
    compute(sent, delay);
    return d_spill;
}

const Split& Spill::find(const SymbolPlan& plan, const Split& carriers, const Split& channel,
                         double delay, double noise)
{
    if (plan.is_training())
        return of(plan.known(), channel, delay);
    double left = set_channel(channel, delay) * plan.mean_power();
    compute(plan.known(), delay); // the symbol before is the half of it that is known
    for (int round = 0; round < rounds; ++round, left *= share_left) {
        simd::kernels().subtract(carriers.in(), d_spill.in(), 1, d_band.size(), d_cleaned.out());
        d_decisions.decide(plan, d_cleaned, channel, noise + left / 2);
        compute(d_decisions.mean, delay);
    }
    return d_spill;
}

} // namespace gr::chantrack
