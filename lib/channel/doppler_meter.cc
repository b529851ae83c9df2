// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/doppler_meter.h"

namespace gr::chantrack {
namespace {

/// Pairs of symbols that a mean remembers, and that it needs.
constexpr double memory = 64, least_pairs = 8;
/// The first lag that has lost this share of the correlation is used, and so has lost up to 4 times
/// as much. At shorter ones, noise and a rough spectrum would weigh more.
constexpr double least_loss = 0.12;

} // namespace

DopplerMeter::DopplerMeter(int max_rank) : d_difference(max_rank)
{
    d_lags.fill({d_difference, RunningMean(memory), RunningMean(memory)});
}

void DopplerMeter::restart()
{
    interrupt();
    for (Lag& lag : d_lags) {
        lag.change.reset();
        lag.energy.reset();
    }
}

void DopplerMeter::add(const Split& components, int size, double energy, double error)
{
    for (std::size_t k = 0; k < d_lags.size() && d_count % (1U << k) == 0; ++k) {
        Lag& lag = d_lags[k];
        if (d_count > 0) {
            lag.change.add(simd::kernels().subtract(components.in(), lag.last.in(), 1, size,
                                                    d_difference.out()) -
                           2 * error);
            lag.energy.add(2 * energy);
        }
        lag.last.assign(components, size);
    }
    ++d_count;
}

std::optional<double> DopplerMeter::rate() const
{
    for (std::size_t k = 0; k < d_lags.size() && d_lags[k].change.count() >= least_pairs; ++k) {
        const double loss = d_lags[k].change.value() / (d_lags[k].energy.value() + 1e-30);
        // J0(x) is (1 - x^2 / 8)^2, to within 0.02 up to x = 1.7.
        if (loss > least_loss)
            return std::sqrt(8 * (1 - std::sqrt(std::max(1 - loss, 0.0)))) / (1U << k);
    }
    return std::nullopt;
}

} // namespace gr::chantrack
