// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/combiner.h"

#include "base/antennas.h"

#include <utility>

namespace gr::chantrack {
namespace {

/// An SNR of 90 dB: beyond it, the sums could overflow.
constexpr float least_variance = 1e-9F;

/// An antenna that has no channel at all reports no noise.
double snr_db(const TrackerStatus& status)
{
    return status.noise_var > 0 ? status.snr_db : decibels(0);
}

/// Any antenna in lock is better than all that are not.
double merit(const TrackerStatus& status) { return snr_db(status) + (status.locked ? 1000 : 0); }

} // namespace

Combiner::Combiner(const Band& band, std::vector<std::unique_ptr<Tracker>> trackers)
    : d_band(band),
      d_trackers(std::move(trackers)),
      d_popped(d_trackers.size()),
      d_gains(band.size()),
      d_estimate(band)
{
    d_estimate.links.assign(d_trackers.size(), Split(band.size()));
}

void Combiner::restart()
{
    for (const auto& tracker : d_trackers)
        tracker->restart();
}

void Combiner::push(const cfloat* symbol, const SymbolPlan& plan)
{
    for (int a = 0; a < antennas(); ++a)
        d_trackers[a]->push(pick_antenna(symbol, d_band.symbol_len(), a, antennas(), d_values),
                            plan);
}

void Combiner::push_cells(const cfloat* row, const SymbolPlan& plan)
{
    for (int a = 0; a < antennas(); ++a)
        dynamic_cast<CellTracker&>(*d_trackers[a])
            .push_cells(pick_antenna(row, d_band.fft_len(), a, antennas(), d_values), plan);
}

void Combiner::flush()
{
    for (const auto& tracker : d_trackers)
        tracker->flush();
}

void Combiner::add(const Estimate& estimate)
{
    const simd::In y = estimate.carriers.in(), h = estimate.channel.in();
    const simd::Out sum = d_estimate.carriers.out();
    const float* shape = estimate.shaped ? estimate.shape.data() : d_band.mask().data();
    float* gains = d_gains.data();
    const float usual = estimate.variance;
    const int count = d_band.size();
#pragma omp simd
    for (int i = 0; i < count; ++i) {
        const float size = square(h.re[i]) + square(h.im[i]);
        const float variance = usual * shape[i], least = least_variance * size + 1e-30F;
        const float precision = 1 / (variance < least ? least : variance);
        sum.re[i] += (h.re[i] * y.re[i] + h.im[i] * y.im[i]) * precision;
        sum.im[i] += (h.re[i] * y.im[i] - h.im[i] * y.re[i]) * precision;
        gains[i] += size * precision;
    }
}

const Estimate* Combiner::pop()
{
    for (std::size_t a = 0; a < d_trackers.size(); ++a) {
        d_popped[a] = d_popped[a] != nullptr ? d_popped[a] : d_trackers[a]->pop();
        if (d_popped[a] == nullptr)
            return nullptr;
    }
    Estimate& out = d_estimate;
    out.erase();
    std::fill(d_gains.begin(), d_gains.end(), 0.0F);
    out.training = d_popped.front()->training;
    out.locked = std::any_of(d_popped.begin(), d_popped.end(),
                             [](const Estimate* each) { return each->locked; });
    for (std::size_t a = 0; a < d_trackers.size(); ++a) {
        const Estimate& own = *std::exchange(d_popped[a], nullptr);
        d_band.rotate(own.channel, own.delay, own.phase, own.scale, out.links[a]);
        if (own.locked == out.locked && own.variance < infinity_f)
            add(own);
    }
    const simd::Out y = out.carriers.out(), h = out.channel.out();
    const float *gains = d_gains.data(), *mask = d_band.mask().data();
#pragma omp simd
    for (int i = 0; i < d_band.size(); ++i) {
        h.re[i] = std::sqrt(gains[i]) * mask[i];
        y.re[i] *= mask[i] / (h.re[i] + 1e-20F);
        y.im[i] *= mask[i] / (h.re[i] + 1e-20F);
    }
    out.variance = 1;
    if (!std::isfinite(inner(out.carriers.in(), out.carriers.in(), d_band.size()).real() +
                       inner(out.channel.in(), out.channel.in(), d_band.size()).real()))
        out.erase(); // the sums have overflowed
    return &out;
}

const Tracker& Combiner::best() const
{
    return **std::max_element(
        d_trackers.begin(), d_trackers.end(),
        [](const auto& a, const auto& b) { return merit(a->status()) < merit(b->status()); });
}

TrackerStatus Combiner::status() const
{
    std::vector<TrackerStatus> all;
    all.reserve(d_trackers.size());
    for (const auto& tracker : d_trackers)
        all.push_back(tracker->status());
    TrackerStatus status = *std::max_element(
        all.begin(), all.end(), [](const auto& a, const auto& b) { return merit(a) < merit(b); });
    double snr = 0;
    for (const TrackerStatus& own : all) {
        status.antennas.push_back({snr_db(own), own.noise_var});
        snr += own.locked == status.locked ? std::pow(10, status.antennas.back().snr_db / 10) : 0;
    }
    status.snr_db = decibels(snr);
    return status;
}

} // namespace gr::chantrack
