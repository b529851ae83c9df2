// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/channel_statistics.h"

#include <numeric>

namespace gr::chantrack {
namespace {

/// Of the channel's strongest modes, in all segments together, that the Doppler is measured on.
constexpr int doppler_components = 32;
constexpr int most_snapshots = 16, longest_snapshot = 16;
/// The Doppler's turn within a snapshot, which then keeps 94 % of a path's amplitude.
constexpr double snapshot_radians = 1.2;
/// Slower fading is as good as none over the symbols that are smoothed together.
constexpr double slowest_rate = 0.002;
/// With no evidence, the Doppler is taken to be near this. Its logarithm's prior has these weights
/// on the square of the way up and of the way down.
constexpr double likely_rate = 0.2, faster_weight = 1, slower_weight = 0.15;
/// One that is told is believed to a third. The best model may still differ, since the oscillators
/// take a part of the motion.
constexpr double told_weight = 4.5;
/// A window that is allowed for keeps this share of the power, for paths that have faded or moved.
constexpr double window_share = 0.1;
/// Symbols after which evidence on the Doppler counts 1 / e; fades that the profile remembers.
constexpr double doppler_memory = 100, profile_memory = 30;
/// Neighbouring delays share each path, and would overshoot if each took a whole step.
constexpr double profile_step = 0.7;
/// A clock that is not yet measured moves the paths, so the newest symbols count this much at
/// least.
constexpr double least_share = 0.5;
/// A mode is left out if that adds less than this share to the noise.
constexpr double weakest_mode = 0.01;
/// With pilots alone, it is this share of that.
constexpr double sparse_share = 0.1;
/// Paths that are unseen matter only if they can rise within about so many symbols.
constexpr double unseen_symbols = 16;
/// A synchroniser puts the paths' middle within this share of the prefix of where it last did.
constexpr double timing_error = 0.3;
/// The odds that a packet's channel is like the last one's: at first, and if it fits badly.
constexpr double same_sender = 0.999, doubted_sender = 0.5;

/// A site as a circular term with the same gradient at the cell's channel.
void add_site(const Cells& cells, int size, Snapshot& sum)
{
    const float* precision = cells.sites.precision.data();
    const simd::In weighted = cells.sites.weighted.in(), pseudo = cells.sites.pseudo.in(),
                   h = cells.channel.in();
    const simd::Out out = sum.weighted.out();
    float* total = sum.precision.data();
#pragma omp simd
    for (int i = 0; i < size; ++i) {
        total[i] += precision[i];
        out.re[i] += weighted.re[i] - pseudo.re[i] * h.re[i] - pseudo.im[i] * h.im[i];
        out.im[i] += weighted.im[i] - pseudo.im[i] * h.re[i] + pseudo.re[i] * h.im[i];
    }
}

/// Moves a symbol's site to the time of another, by the change of the channel between them. On a
/// lattice of pilots, that change would look like aliases of the paths.
void add_motion(const Cells& from, const Cells& to, int size, Snapshot& sum)
{
    const float* precision = from.sites.precision.data();
    const simd::In start = from.channel.in(), end = to.channel.in();
    const simd::Out out = sum.weighted.out();
#pragma omp simd
    for (int i = 0; i < size; ++i) {
        out.re[i] += precision[i] * (end.re[i] - start.re[i]);
        out.im[i] += precision[i] * (end.im[i] - start.im[i]);
    }
}

} // namespace

ChannelStatistics::ChannelStatistics(const Band& band, double first, double last,
                                     std::optional<double> rate)
    : d_band(band),
      d_told_rate(rate),
      d_profile(band, first, last),
      d_bank(doppler_components, std::nullopt),
      d_snapshots(most_snapshots, Snapshot(band.size())),
      d_carriers(band.size()),
      d_components(doppler_components),
      d_powers(doppler_components)
{
    restart(1, 0);
}

void ChannelStatistics::restart(double level, double trust)
{
    d_profile.dilute(level, 1 - trust);
    d_fades = std::min(d_fades, trust / (1 - trust));
    const float best = *std::max_element(d_likelihoods.begin(), d_likelihoods.end());
    for (float& likelihood : d_likelihoods) // the evidence is rough, and so is the cube
        likelihood = std::max(likelihood - best, static_cast<float>(3 * std::log(1 - trust)));
    choose_rate(d_likelihoods);
}

void ChannelStatistics::allow_for_window(double first, double last)
{
    d_profile.set_window(first, last, window_share);
}

void ChannelStatistics::assume_window(double fades)
{
    if (d_fades < fades)
        d_profile.fill_window();
    d_fades = std::max(d_fades, fades);
}

double ChannelStatistics::mean_precision(const Floats& precision) const
{
    return std::reduce(precision.begin(), precision.end()) / static_cast<float>(d_band.active());
}

int ChannelStatistics::take_snapshots(const CellRing& cells, Stretch stretch)
{
    const int still = std::clamp(nearest(snapshot_radians / d_rate), 2, longest_snapshot);
    const int period = d_lattice_period.value_or(1);
    const int length = std::min(std::max(still / period, 1) * period, stretch.size());
    const int count = std::min(stretch.size() / length, most_snapshots);
    for (int k = 0; k < count; ++k) {
        Snapshot& snapshot = d_snapshots[k];
        std::fill(snapshot.precision.begin(), snapshot.precision.end(), 0.0F);
        snapshot.weighted.clear();
        const std::int64_t first = stretch.first + k * stretch.size() / count;
        for (std::int64_t n = first; n < first + length; ++n) {
            add_site(cells[n], d_band.size(), snapshot);
            if (d_lattice_period)
                add_motion(cells[n], cells[first + length / 2], d_band.size(), snapshot);
        }
    }
    return count;
}

void ChannelStatistics::find_modes(double precision)
{
    const int carriers = std::min(d_band.active(), d_profile.segment_length());
    const double unseen = std::min(1.0, square(d_rate * unseen_symbols)) / square(1 + d_fades);
    // Where few cells have a site, the channel is wanted for its own sake and not only to decide
    // by.
    const double weakest = weakest_mode * d_density * std::max(d_density, sparse_share);
    d_profile.find_modes(weakest * carriers / (precision + 1e-30), unseen);
}

void ChannelStatistics::learn_paths(const CellRing& cells, Stretch stretch, double elapsed,
                                    int iterations)
{
    const int count = take_snapshots(cells, stretch);
    const double spanned = stretch.size() * d_rate / pi;
    const double added = std::min(elapsed * d_rate / pi, 1 + spanned);
    d_fades = std::min(d_fades + added, profile_memory);
    const double share = std::clamp(std::max(spanned, added) / (d_fades + 1e-9), least_share, 1.0);
    for (int i = 0; i < iterations; ++i)
        d_profile.learn(d_snapshots.data(), count, profile_step * share);

    double precision = 0;
    for (std::int64_t n = stretch.first; n < stretch.end; ++n)
        precision += mean_precision(cells[n].sites.precision) / stretch.size();
    find_modes(precision);
}

void ChannelStatistics::learn(const CellRing& cells, Stretch stretch, double elapsed,
                              int iterations)
{
    learn_paths(cells, stretch, elapsed, iterations);
    if (stretch.size() > 2)
        learn_doppler(cells, stretch, elapsed);
}

void ChannelStatistics::learn_anew(const CellRing& cells, Stretch stretch, int iterations)
{
    d_likelihoods = {};
    d_fades = 0;
    learn(cells, stretch, stretch.size(), iterations);
}

void ChannelStatistics::recall(const Memory& memory, const CellRing& cells, Stretch stretch)
{
    d_likelihoods = memory.likelihoods;
    d_fades = memory.fades;
    restart(1, same_sender);
    const int count = std::min(take_snapshots(cells, stretch), 2);
    const double precision = mean_precision(d_snapshots[0].precision);
    const auto likelihood = [&](int steps) {
        double total = 0;
        for (int k = 0; k < count; ++k)
            total += d_profile.likelihood(d_snapshots[k], steps * d_profile.spacing());
        return total;
    };
    d_profile.dilute(1, 1);
    d_profile.find_factors(precision);
    const double unaided = likelihood(0);

    d_profile.set_powers(memory.powers);
    d_profile.find_factors(precision);
    double best = -infinity;
    int best_steps = 0;
    const int most = nearest(d_band.cp_len() * timing_error / d_profile.spacing());
    for (int steps = -most; steps <= most; ++steps)
        if (const double value = likelihood(steps); value > best) {
            best = value;
            best_steps = steps;
        }
    d_profile.shift(best_steps);
    if (!(best > unaided))
        restart(1, doubted_sender);
}

/// Runs the bank of Doppler models over each mode's gain, as the sites measure it.
void ChannelStatistics::learn_doppler(const CellRing& cells, Stretch stretch, double elapsed)
{
    const int length = d_profile.segment_length(), segments = (d_band.span() - 1) / length + 1;
    const int rank = std::min(doppler_components, segments * d_profile.modes());
    for (int d = 0; d < rank; ++d)
        d_powers[d] = d_profile.energy(d / segments);
    d_bank.forget(rank, d_powers);
    DopplerBank::Lanes found{};
    Snapshot& site = d_snapshots[0];
    for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
        std::fill(site.precision.begin(), site.precision.end(), 0.0F);
        site.weighted.clear();
        add_site(cells[n], d_band.size(), site);
        const auto noise = static_cast<float>(1 / (mean_precision(site.precision) + 1e-9));
        const simd::In h = cells[n].channel.in(), z = site.weighted.in();
        const simd::Out out = d_carriers.out();
        const float* w = site.precision.data();
#pragma omp simd
        for (int i = 0; i < d_band.size(); ++i) { // a Newton step from the estimate
            out.re[i] = h.re[i] + (z.re[i] - w[i] * h.re[i]) * noise;
            out.im[i] = h.im[i] + (z.im[i] - w[i] * h.im[i]) * noise;
        }
        for (int d = 0; d < rank; ++d) {
            const int start = d % segments * length;
            d_components.set(d, inner(d_profile.mode(d / segments).in(), d_carriers.in(start),
                                      std::min(length, d_band.size() - start)) /
                                    std::sqrt(d_powers[d]));
        }
        d_bank.choose(d_components, noise);
        for (int m = 0; m < simd::lanes; ++m)
            found[m] += d_bank.likelihood(m);
        d_bank.step(d_components, noise, d_powers, false);
    }
    const float best = *std::max_element(found.begin(), found.end());
    if (!std::isfinite(std::reduce(found.begin(), found.end())))
        return;
    const auto kept = static_cast<float>(std::exp(-elapsed / doppler_memory));
    const auto share = static_cast<float>(std::min(elapsed / stretch.size(), 1.0));
    for (int m = 0; m < simd::lanes; ++m)
        d_likelihoods[m] = kept * d_likelihoods[m] + share * (found[m] - best);
    choose_rate(d_likelihoods);
}

/// The root of the posterior's mean square, since too little Doppler costs more than too much. The
/// models lie too far apart to choose from, so a parabola joins each three.
void ChannelStatistics::choose_rate(const DopplerBank::Lanes& likelihoods)
{
    const double centre = std::max(d_told_rate.value_or(likely_rate), slowest_rate);
    std::array<double, simd::lanes> scores{}, logs{};
    for (int m = 0; m < simd::lanes; ++m) {
        logs[m] = std::log(d_bank.model(m).rate / centre);
        scores[m] = likelihoods[m] - square(logs[m]) * (d_told_rate   ? told_weight
                                                        : logs[m] > 0 ? faster_weight
                                                                      : slower_weight);
    }
    const double best = *std::max_element(scores.begin(), scores.end());
    constexpr int steps = 8;      // between two models
    constexpr double range = 300; // nats, beyond which a score would overflow or bend the parabola
    for (double& score : scores)
        score = std::max(score - best, -range);
    double total = 0, weight = 0;
    for (int step = 0; step < steps * (simd::lanes - 1); ++step) {
        const double place = (step + 0.5) / steps;
        const int m = std::clamp(nearest(place), 1, simd::lanes - 2);
        const auto curve = [m, x = place - m](const auto& values) {
            return values[m] + x * (values[m + 1] - values[m - 1]) / 2 +
                   square(x) * ((values[m + 1] + values[m - 1]) / 2 - values[m]);
        };
        const double odds = std::exp(curve(scores));
        total += odds * std::exp(2 * curve(logs));
        weight += odds;
    }
    d_rate = std::max(centre * std::sqrt(total / weight), slowest_rate);
}

void ChannelStatistics::get_modes(Modes& modes) const
{
    modes.clear(d_profile.modes(), d_profile.segment_length());
    const auto carriers = static_cast<float>(std::min(d_band.active(), modes.length()));
    for (int j = 0; j < d_profile.modes(); ++j)
        modes.set(j, d_profile.mode(j), d_profile.energy(j) / carriers);
}

} // namespace gr::chantrack
