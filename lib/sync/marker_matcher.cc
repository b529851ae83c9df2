// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/marker_matcher.h"

#include "base/derotate.h"
#include "grid/marker_rows.h"

namespace gr::chantrack {
namespace {

/// Delays are searched over so many prefixes, since the timing is only roughly known.
constexpr double searched_prefixes = 1.5;
/// While offsets are tried, one is dropped if no delay of the first rows stands so many times over
/// the noise. That saves most of the work, and a signal so weak would not be found.
constexpr int first_rows = 3;
constexpr float least_peak = 2;

} // namespace

MarkerMatcher::MarkerMatcher(const GridPlans& plans)
    : d_band(plans.band()),
      d_forward(d_band.fft_len(), Fft::forward),
      d_inverse(d_band.fft_len(), Fft::inverse),
      d_profile(std::min(nearest(searched_prefixes * d_band.cp_len()), d_band.fft_len()))
{
    const int size = d_band.fft_len(), early = d_band.cp_len() / 2;
    const int first_delay = early - static_cast<int>(d_profile.size()) / 2;
    std::size_t most_cells = 0;
    for (const std::int64_t symbol : marker_rows(plans)) {
        Marker& marker = d_markers.emplace_back();
        marker.window = plans.start(symbol + 1) - size - early;
        marker.bins.resize(size);
        for (int column = 0; column < size; ++column)
            if (plans.is_pilot(symbol, column)) {
                const int carrier = column - size / 2;
                marker.carriers.push_back(carrier);
                marker.turns.push_back(phasor(two_pi * carrier * first_delay / size -
                                              std::arg(plans.values(symbol)[column])));
            }
        most_cells = std::max(most_cells, marker.carriers.size());
        d_symbols = std::max(d_symbols, symbol + 1);
    }
    // Sparse pilots show each path several times.
    d_resolution = std::min(1.0 * d_band.span() / size, 1.0 * static_cast<int>(most_cells) /
                                                            static_cast<int>(d_profile.size()));
}

/// False if the row holds nothing.
bool MarkerMatcher::add_profile(const Marker& marker, int shift)
{
    const int size = d_band.fft_len();
    const auto received = [&](int carrier) { return marker.bins[wrap(carrier + shift, size)]; };
    double energy = 0;
    for (const int carrier : marker.carriers)
        energy += power(cdouble(received(carrier)));
    if (!(energy > 1e-60))
        return false;
    const auto scale = static_cast<float>(1 / std::sqrt(energy));
    d_inverse.clear();
    for (std::size_t i = 0; i < marker.carriers.size(); ++i)
        d_inverse.in()[wrap(marker.carriers[i], size)] =
            times(received(marker.carriers[i]) * scale, marker.turns[i]);
    d_inverse.run();
    for (std::size_t delay = 0; delay < d_profile.size(); ++delay)
        d_profile[delay] += power(d_inverse.out()[delay]);
    return true;
}

/// Noise has a gamma distribution. Each delay counts by its Chernoff bound, less the price of
/// having picked it.
double MarkerMatcher::score(int rows) const
{
    const double price = 1 + std::log1p(d_resolution * static_cast<int>(d_profile.size()));
    double sum = 0;
    for (const double level : d_profile)
        if (level > rows + price)
            sum += std::max(level - rows - rows * std::log(level / rows) - price, 0.0);
    return sum * d_resolution;
}

MarkerMatcher::Match MarkerMatcher::run(const cfloat* samples, double offset, int shifts,
                                        bool mirrored)
{
    const int size = d_band.fft_len();
    for (Marker& marker : d_markers) {
        derotate(samples + marker.window, size, offset / size, 0, d_forward.in());
        d_forward.run();
        for (int bin = 0; bin < size; ++bin)
            marker.bins[bin] =
                mirrored ? std::conj(d_forward.out()[(size - bin) % size]) : d_forward.out()[bin];
    }
    Match best{0, offset};
    for (int shift = -shifts; shift <= shifts; ++shift) {
        std::fill(d_profile.begin(), d_profile.end(), 0);
        int rows = 0;
        for (const Marker& marker : d_markers) {
            rows += add_profile(marker, shift) ? 1 : 0;
            if (shifts > 0 && rows == first_rows &&
                *std::max_element(d_profile.begin(), d_profile.end()) < least_peak * first_rows)
                break;
        }
        if (const double found = score(rows); found > best.score)
            best = {found, offset + shift};
    }
    return best;
}

} // namespace gr::chantrack
