// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/pilot_check.h"

namespace gr::chantrack {
namespace {

/// The prediction's error is much the same on many carriers, and so does not average out over
/// them. Chance takes it beyond this many times its variance once in 3000 symbols.
constexpr float error_margin = 8;
/// The misfit of so many cells is put down to chance up to twice its mean, and so many standard
/// deviations.
constexpr double significance = 6;
/// A jump must leave less than this share of the cells' energy, and beat chance by so many nats.
constexpr double most_unexplained = 0.5, jump_nats = 9;
/// If it does not bring the misfit within chance, it must cut it to this share.
constexpr double most_left = 0.25;
/// A prediction that leaves more than this share of the energy is of another channel.
constexpr double contradiction = 0.4;
/// Of aliases that fit equally, the smallest jump is taken.
constexpr float delay_penalty = 0.02F;

} // namespace

PilotCheck::PilotCheck(const Band& band, int reach)
    : d_band(band),
      d_reach(std::min(reach, band.fft_len() / 2)),
      d_fft(band.fft_len(), Fft::inverse),
      d_products(band.size())
{
}

PilotCheck::Result PilotCheck::run(const Cells& cells, const Cells* other)
{
    // Energies, in units of what each cell may differ by.
    double received = 1e-30, predicted = 1e-30, misfit = 0;
    for (int i = 0; i < d_band.span(); ++i) {
        const cfloat known = cells.plan.known()[i], y = cells.received[i];
        d_products.set(i, 0);
        if (power(known) == 0)
            continue;
        cfloat expected = times(known, cells.channel[i]);
        float error = cells.variance[i] * power(known);
        if (other != nullptr) {
            expected += times(other->plan.known()[i], other->channel[i]);
            error += other->variance[i] * power(other->plan.known()[i]);
        }
        const float weight = 1 / (cells.noise[i] + error_margin * error);
        received += weight * power(y);
        predicted += weight * power(expected);
        misfit += weight * power(y - expected);
        d_products.set(i, times(y, std::conj(expected)) * weight);
    }
    const int count = cells.plan.known_count();
    const double chance = 2 * count + significance * std::sqrt(count);
    if (misfit <= chance)
        return {};

    d_band.scatter(d_products, d_fft.in());
    d_fft.run();
    const auto match = [this](int delay) {
        return cdouble(d_fft.out()[wrap(delay, d_fft.size())]);
    };
    const auto unexplained = [&](int delay) {
        return std::max(1 - power(match(delay)) / (received * predicted), 1e-6);
    };
    const auto score = [&](int delay) {
        return power(match(delay)) * (1 - delay_penalty * std::fabs(delay) / (d_reach + 1.0));
    };
    int delay = 0;
    for (int tried = -d_reach; tried <= d_reach; ++tried)
        delay = score(tried) > score(delay) ? tried : delay;
    // Noise alone leaves a share u or less with the probability u^(count - 1).
    if ((count - 1) * std::log(unexplained(0) / unexplained(delay)) < jump_nats)
        delay = 0;
    const cdouble factor = match(delay) / predicted;
    const double left = unexplained(delay) * received / std::max(power(factor), 1.0);
    if (unexplained(delay) < most_unexplained &&
        -(count - 1) * std::log(unexplained(delay)) > jump_nats &&
        left < std::max(chance, most_left * misfit))
        return {Verdict::jumped, factor, delay};
    return {misfit > contradiction * received ? Verdict::contradicted : Verdict::usual};
}

} // namespace gr::chantrack
