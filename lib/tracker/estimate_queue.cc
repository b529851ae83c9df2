// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/estimate_queue.h"

namespace gr::chantrack {
namespace {

/// A smaller probability of a slip is left out of the variance, which it would hold above -27 dB.
constexpr float negligible_probability = 1e-3F;

} // namespace

EstimateQueue::Entry::Entry(const Band& band)
    : estimate(band),
      plan(band),
      sent(band.size()),
      slope(band.size())
{
}

EstimateQueue::EstimateQueue(const Band& band, int lag, Smoother& smoother,
                             const NoiseProfile& noise, const StreamRefiner& refiner,
                             Leakage& leakage)
    : d_band(band),
      d_lag(lag),
      d_mask((2 << std::ilogb(lag + 1)) - 1),
      d_entries(d_mask + 1, Entry(band)),
      d_errors(d_mask + 1),
      d_smoother(smoother),
      d_noise(noise),
      d_refiner(refiner),
      d_leakage(leakage)
{
}

void EstimateQueue::add()
{
    if (++d_added - d_ready > d_lag)
        release();
}

void EstimateQueue::add_erased()
{
    flush();
    entry(d_added++).estimate.erase();
    d_ready = d_smoothed = d_added;
}

void EstimateQueue::Entry::distrust(double probability)
{
    estimate.locked = false;
    slip_probability = std::max(slip_probability, static_cast<float>(probability));
}

void EstimateQueue::distrust(double slip_probability)
{
    for (std::int64_t n = d_added - 1; n >= d_ready && !entry(n).estimate.training; --n)
        entry(n).distrust(slip_probability);
}

void EstimateQueue::drain_smoother()
{
    while (d_smoothed < d_added)
        take_from_smoother();
    d_smoother.interrupt();
}

void EstimateQueue::flush()
{
    drain_smoother();
    while (d_ready < d_added)
        release();
}

void EstimateQueue::take_from_smoother()
{
    Entry& e = entry(d_smoothed);
    d_errors[d_smoothed++ & d_mask] =
        d_smoother.take(e.estimate.channel, e.leaks ? &e.slope : nullptr) /
        static_cast<float>(d_band.active());
}

/// A quarter turn moves a point by the root of 2 times its magnitude.
void EstimateQueue::add_slip_error(Entry& e) const
{
    Estimate& estimate = e.estimate;
    const float weight = 2 * e.slip_probability * e.sent_power / estimate.variance;
    for (int i = 0; i < d_band.size(); ++i)
        estimate.shape[i] =
            (estimate.shaped ? estimate.shape[i] : 1) + weight * power(estimate.channel[i]);
    estimate.shaped = true;
}

void EstimateQueue::release()
{
    if (d_smoothed == d_ready)
        take_from_smoother();
    Entry& e = entry(d_ready);
    Estimate& estimate = e.estimate;
    const Cells* refined = d_refiner.result(d_ready);
    estimate.shaped = refined != nullptr;
    const float noise = estimate.variance;
    if (refined != nullptr) { // its cavity is the channel as all other cells estimate it
        d_band.rotate(refined->cavity, -e.view.centre, e.view.turn, 1, estimate.channel);
        for (int i = 0; i < d_band.size(); ++i)
            estimate.shape[i] = 1 + refined->cavity_variance[i] * e.sent_power / estimate.variance;
    } else {
        estimate.variance += d_errors[d_ready & d_mask] * e.sent_power;
    }
    if (e.leaks && estimate.locked)
        d_leakage.combine(e.plan, e.sent, e.slope, e.fft_delay, estimate);
    if (const Floats* factors = d_noise.factors()) { // as they are now, `lag` symbols wiser
        for (int i = 0; i < d_band.size(); ++i)
            estimate.shape[i] = (estimate.shaped ? estimate.shape[i] : 1) +
                                ((*factors)[i] - 1) * noise / estimate.variance;
        estimate.shaped = true;
    }
    if (e.slip_probability > negligible_probability)
        add_slip_error(e);
    ++d_ready;
}

} // namespace gr::chantrack
