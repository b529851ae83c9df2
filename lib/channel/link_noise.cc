// SPDX-License-Identifier: GPL-3.0-or-later
#include "channel/link_noise.h"

namespace gr::chantrack {
namespace {

/// Decisions that fit too well may hide noise, but not more than this allows.
constexpr double least_noise_share = 0.5;

} // namespace

LinkNoise::LinkNoise(const Band& band, Links& links)
    : d_band(band),
      d_links(links),
      d_meter(band, Refiner::least_noise)
{
}

void LinkNoise::open(Stretch symbols, const std::vector<NoiseProfile>& profiles)
{
    d_symbols = symbols;
    d_muted = {};
    if (profiles.empty())
        d_profiles.assign(d_links.antennas(), NoiseProfile(d_band));
    else
        d_profiles = profiles;
}

/// Beams that have been aimed are no longer the antennas that were muted.
double LinkNoise::least(int antenna) const
{
    return d_muted[antenna] && !d_links.aimed() ? 1 : Refiner::least_noise;
}

void LinkNoise::write(std::int64_t n, int antenna, double variance)
{
    for (int t = 0; t < d_links.transmitters(); ++t)
        d_links.cells(n, antenna, t).set_noise(variance, d_profiles[antenna].factors());
}

void LinkNoise::set(const Variances& usual)
{
    for (int a = 0; a < d_links.antennas(); ++a) {
        d_usual[a] = usual[a] > least(a) ? usual[a] : least(a); // NaN gets the least
        for (std::int64_t n = 0; n < d_symbols.end; ++n)
            write(n, a, d_usual[a]);
    }
}

void LinkNoise::set_from_cells(Stretch stretch)
{
    Variances medians{};
    for (int a = 0; a < d_links.antennas(); ++a) {
        std::vector<float> all;
        for (std::int64_t n = stretch.first; n < stretch.end; ++n)
            all.push_back(d_links.cells(n, a).usual_noise);
        std::sort(all.begin(), all.end());
        medians[a] = all[(all.size() - 1) / 2];
    }
    set(medians);
}

LinkNoise::Variances LinkNoise::measure(Stretch stretch, bool known_only) const
{
    Variances noise{};
    for (int a = 0; a < d_links.antennas(); ++a) {
        double freedom = 0;
        for (std::int64_t n = stretch.first; n < stretch.end; ++n) {
            const CellNoise::Sample sample = d_meter.measure(d_links.cells(n, a), known_only);
            noise[a] += sample.variance * sample.weight;
            freedom += sample.weight;
        }
        noise[a] = freedom > 0 ? noise[a] / freedom : d_usual[a];
    }
    return noise;
}

/// What a beam lets through of an interferer changes as that fades, and so does what two streams
/// leave of each other. Otherwise one symbol's measurement would only add its error.
bool LinkNoise::changes() const
{
    return d_links.antennas() > 1 && (d_links.aimed() || d_links.transmitters() > 1);
}

void LinkNoise::follow(std::int64_t n, std::int64_t shown)
{
    if (!changes())
        return;
    const Variances noise = measure({shown, shown + 1}, false);
    for (int a = 0; a < d_links.antennas(); ++a)
        write(n, a, std::max({noise[a], least_noise_share * d_usual[a], least(a)}));
}

void LinkNoise::learn(const Variances& found)
{
    for (int a = 0; a < d_links.antennas(); ++a)
        for (std::int64_t n = 0; n < d_symbols.end; ++n)
            d_profiles[a].add(d_links.cells(n, a).misfit);
    if (!changes())
        set(found);
    for (std::int64_t n = 0; n < d_symbols.end; ++n)
        follow(n, n);
}

} // namespace gr::chantrack
