// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/training_matcher.h"

#include "base/derotate.h"

#include <volk/volk.h>

#include <functional>

namespace gr::chantrack {
namespace {

/// Further rows would add latency, to find signals far too weak to read.
constexpr std::size_t max_rows = 16;
/// Rows that add coherently. More would need a better offset and a slower channel.
constexpr std::size_t group = 2;
/// No other offset can beat a match with this score and share, since it holds most of the energy.
constexpr double sure_score = 60, sure_share = 0.7;
/// The other rows are read if the first ones score more than noise does at most places.
constexpr double promising_score = 5;
/// These keep the score's logarithms finite.
constexpr double largest_share = 0.999, largest_chance = 0.9;
/// Neighbouring delays share their noise, so a window takes in a little more than its width.
constexpr double edge_dimensions = 0.5;
/// A row with less energy is silence, and its inverse would overflow a float.
constexpr float least_energy = 1e-30F;
/// The mean square of the carriers' powers, over their mean's square, is 2 for noise and for a
/// Rayleigh channel. Well above that, a few carriers hold an interferer.
constexpr float largest_kurtosis = 3.5F;
/// They are then limited to this multiple of the median power, which seven in eight lie below.
constexpr float limit_over_median = 3;
/// A path stands above the strongest one's first side lobe, which is at -13 dB.
constexpr double side_lobe = 0.06;
/// It also stands so many deviations above the noise, which one delay in 3000 does by chance.
constexpr double path_deviations = 7;
/// refine() probes at offsets that turn the phase by this many cycles over a group, where the
/// peak is still close to a parabola.
constexpr double probe_cycles = 0.25;
/// Each round moves by two probes at most, and three reach over the whole main lobe.
constexpr int most_rounds = 3;

/// Gives a row unit energy. Returns how many carriers it uses.
int normalize(const Band& band, Split& row)
{
    const float energy = band.rotate(row, 0, 0, 1, row);
    band.rotate(row, 0, 0, energy > least_energy ? 1 / std::sqrt(energy) : 0, row);
    int used = 0;
    for (int i = 0; i < band.span(); ++i)
        used += power(row[i]) > 0 ? 1 : 0;
    return used;
}

/// Scales the rows of each group so that noise keeps its variance. Returns how many even and odd
/// carriers they use.
std::array<int, 2> normalize_groups(const Band& band, std::vector<Split>& rows)
{
    std::array<int, 2> used{};
    for (int i = 0; i < band.span(); ++i) {
        bool in_use = false;
        for (std::size_t first = 0; first < rows.size(); first += group) {
            const std::size_t last = std::min(first + group, rows.size());
            float energy = 0;
            for (std::size_t row = first; row < last; ++row)
                energy += power(rows[row][i]);
            for (std::size_t row = first; row < last && energy > 0; ++row)
                rows[row].set(i, rows[row][i] / std::sqrt(energy));
            in_use |= energy > 0;
        }
        used[i % 2] += in_use ? 1 : 0;
    }
    return used;
}

/// The exponent of the odds that noise puts `share` of its energy where `chance` is its due.
double log_likelihood_ratio(double share, double chance, double dimensions)
{
    if (!(share > chance))
        return 0;
    return dimensions * (chance * std::log(chance / share) +
                         (1 - chance) * std::log((1 - chance) / (1 - share)));
}

} // namespace

void DelayProfile::add(const DelayProfile& other, float kept)
{
    for (std::size_t i = 0; i < power.size(); ++i)
        power[i] = kept * power[i] + other.power[i];
    rows = kept * rows + other.rows;
    groups = kept * groups + other.groups;
}

void DelayProfile::advance(int samples)
{
    const int size = static_cast<int>(power.size());
    std::rotate(power.begin(), power.begin() + wrap(samples, size), power.end());
}

void DelayProfile::clear()
{
    std::fill(power.begin(), power.end(), 0.0F);
    rows = groups = 0;
}

TrainingMatcher::TrainingMatcher(const Band& band, const SymbolRows& training,
                                 const SymbolRows& second)
    : d_band(band),
      d_references(std::min(training.size(), max_rows), Split(band.size())),
      d_bins(d_references.size(), std::vector<cfloat>(band.fft_len())),
      d_mirrored(length()),
      d_forward(band.fft_len(), Fft::forward),
      d_inverse(band.fft_len(), Fft::inverse),
      d_carriers(band.size()),
      d_sum(band.size()),
      d_squares(band.size()),
      d_powers(band.span()),
      d_totals(band.fft_len() + 3),
      d_profile(band),
      d_best_profile(band),
      // A usual channel fills a quarter of the prefix, and the worst all of it. The two further
      // delays hold the paths' main lobes. Most delays must stay outside, to compare with.
      d_widths{std::min(band.cp_len() / 4 + 2, band.fft_len() / 4 + 1),
               std::min(band.cp_len() + 2, band.fft_len() / 3 + 1)}
{
    for (std::size_t row = 0; row < d_references.size(); ++row) {
        band.load(training[row].data(), d_references[row]);
        d_used.push_back(normalize(band, d_references[row]));
        if (!second.empty()) {
            band.load(second[row].data(), d_second_references.emplace_back(band.size()));
            normalize(band, d_second_references.back());
        }
    }
    normalize_groups(band, d_second_references);
    const std::array<int, 2> used = normalize_groups(band, d_references);
    d_images = std::min(used[0], used[1]) == 0 ? 2 : 1;
    d_per_delay = 1.0 * d_images * (used[0] + used[1]) / band.fft_len();
}

void TrainingMatcher::transform(const cfloat* start, double offset, std::size_t first,
                                std::size_t last)
{
    const int size = d_band.fft_len();
    for (std::size_t row = first; row < last; ++row) {
        const int place = static_cast<int>(row) * d_band.symbol_len();
        derotate(start + place + d_band.cp_len() / 2, size, offset / size, place, d_forward.in());
        d_forward.run();
        std::copy_n(d_forward.out(), size, d_bins[row].begin());
    }
}

/// Puts a transformed row into d_carriers, `shift` carriers further off. The score counts on every
/// cell having a like part of the energy, which neither the edge of a burst nor a tone would
/// leave. So each row gets unit energy, and no few carriers may hold most of it.
void TrainingMatcher::load(std::size_t row, int shift)
{
    const auto& simd = simd::kernels();
    const int size = d_band.size();
    const auto rescale = [&](float energy) {
        const float gain = energy > least_energy ? 1 / std::sqrt(energy) : 0;
        simd.scale(d_carriers.in(), gain, 0, size, d_carriers.out());
    };
    d_band.gather(d_bins[row].data(), d_carriers, shift);
    const double turns =
        -shift * static_cast<double>(row % group) * d_band.cp_len() / d_band.fft_len();
    rescale(d_band.rotate(d_carriers, 0, two_pi * turns, d_forward.scale(), d_carriers));
    simd.multiply(d_carriers.in(), d_carriers.in(), true, size, d_squares.out());
    const float squares = simd.scale(d_squares.in(), 1, 0, size, d_squares.out());
    if (squares * static_cast<float>(d_used[row]) > largest_kurtosis)
        rescale(limit_carriers(d_used[row]));
}

/// Cuts the peaks off d_carriers, of which the training fills `used`. Returns the energy left.
float TrainingMatcher::limit_carriers(int used)
{
    for (int i = 0; i < d_band.span(); ++i)
        d_powers[i] = power(d_carriers[i]);
    const auto median = d_powers.begin() + used / 2;
    std::nth_element(d_powers.begin(), median, d_powers.end(), std::greater<>());
    const float limit = limit_over_median * *median;
    float energy = 0;
    for (int i = 0; i < d_band.span(); ++i) {
        if (const float level = power(d_carriers[i]); level > limit)
            d_carriers.set(i, d_carriers[i] * std::sqrt(limit / level));
        energy += power(d_carriers[i]);
    }
    return energy;
}

/// Makes d_profile of the first `rows` transformed rows.
void TrainingMatcher::correlate(int shift, std::size_t rows)
{
    d_profile.clear();
    add_profile(d_references, shift, rows);
    if (!d_second_references.empty())
        add_profile(d_second_references, shift, rows);
    for (std::size_t row = 0; row < rows; ++row)
        d_profile.rows += d_used[row] > 0 ? 1 : 0;
}

void TrainingMatcher::add_profile(const std::vector<Split>& references, int shift, std::size_t rows)
{
    const auto& simd = simd::kernels();
    const int size = d_band.fft_len();
    for (std::size_t row = 0; row < rows; ++row) {
        if (row % group == 0)
            d_sum.clear();
        load(row, shift);
        simd.multiply(d_carriers.in(), references[row].in(), true, d_band.size(), d_carriers.out());
        simd.subtract(d_sum.in(), d_carriers.in(), -d_inverse.scale(), d_band.size(), d_sum.out());
        if (row % group == group - 1 || row + 1 == rows) {
            d_band.scatter(d_sum, d_inverse.in());
            d_inverse.run();
            const float* delays = as_floats(d_inverse.out());
            float* sums = d_profile.power.data();
#pragma omp simd
            for (long i = 0; i < size; ++i)
                sums[i] += square(delays[2 * i]) + square(delays[2 * i + 1]);
            ++d_profile.groups;
        }
    }
}

float TrainingMatcher::power_at(const DelayProfile& profile, int delay) const
{
    const int size = d_band.fft_len();
    int bin = delay + (d_band.cp_len() + 1) / 2; // the FFT starts that much early
    bin += bin < 0 ? size : 0;
    return profile.power[bin >= 0 && bin < size ? bin : wrap(bin, size)];
}

double TrainingMatcher::share(const DelayProfile& profile, Window window) const
{
    float sum = 0;
    for (int delay = window.first; delay < window.first + window.width; ++delay)
        sum += power_at(profile, delay);
    return sum > 0 ? std::min(d_images * static_cast<double>(sum) / profile.rows, largest_share)
                   : 0;
}

/// The share of noise that falls into a window.
double TrainingMatcher::chance(const DelayProfile& profile, int width) const
{
    return std::min(profile.groups * (width * d_per_delay + edge_dimensions) /
                        (std::max(profile.rows, 1.0) * d_band.active()),
                    largest_chance);
}

double TrainingMatcher::score(const DelayProfile& profile, Window window) const
{
    return log_likelihood_ratio(share(profile, window), chance(profile, window.width),
                                profile.rows * d_band.active());
}

TrainingMatcher::Match TrainingMatcher::best_window(const DelayProfile& profile)
{
    // Half the delays at most, since a training on every other carrier repeats in the rest.
    const int places = std::max(d_band.fft_len() / 2, 1);
    const auto lowest = [this](int width) {
        return d_band.cp_len() / 4 - d_band.fft_len() / 4 - width / 2;
    };
    const int origin = lowest(d_widths.back());
    float total = 0;
    for (int i = 0; i < places + d_widths.back(); ++i)
        d_totals[i + 1] = total += power_at(profile, origin + i);

    Match best;
    for (const int width : d_widths) {
        const float* totals = &d_totals[lowest(width) - origin];
        Window window{0, width};
        float most = 0;
        for (int i = 0; i < places; ++i) {
            const float sum = totals[i + width] - totals[i];
            window.first = sum > most ? i : window.first;
            most = std::max(most, sum);
        }
        window.first += lowest(width);
        const double held = share(profile, window);
        const double score =
            log_likelihood_ratio(held, chance(profile, width), profile.rows * d_band.active());
        if (score > best.score)
            best = {score, held, window};
    }
    return best;
}

/// The paths are the delays, in and around the best window, that stand clear of the noise and
/// of the strongest path's side lobes.
void TrainingMatcher::locate(const DelayProfile& profile, Match& match) const
{
    int strongest = match.window.first;
    for (int delay = strongest; delay < match.window.first + match.window.width; ++delay)
        strongest = power_at(profile, delay) > power_at(profile, strongest) ? delay : strongest;
    const double noise_of_group = (1 - match.share) / (1 - chance(profile, match.window.width)) *
                                  d_per_delay / (d_images * d_band.active());
    const double least =
        std::max(side_lobe * power_at(profile, strongest),
                 noise_of_group * (profile.groups + path_deviations * std::sqrt(profile.groups)));
    // Paths span a prefix at most, and must keep clear of the main lobe of each other's images.
    const int reach = std::min(d_band.cp_len(), d_band.fft_len() / 2 - 3);
    int low = strongest, high = strongest;
    for (int distance = 1; distance <= reach; ++distance) {
        const int before = strongest - distance, after = strongest + distance;
        if (power_at(profile, before) > least && high - before <= reach + 1)
            low = before;
        if (power_at(profile, after) > least && after - low <= reach + 1)
            high = after;
    }
    match.middle = (low + high) / 2.0;
    match.spread = high - low;
}

TrainingMatcher::Match TrainingMatcher::find_by_energy(const cfloat* start, double near, int step,
                                                       double limit)
{
    const int size = d_band.fft_len();
    const std::size_t rows = std::min(group, d_references.size());
    transform(start, near, 0, rows);
    double total = least_energy;
    for (std::size_t row = 0; row < rows; ++row)
        total += mean_power(d_bins[row].data(), size) * size;
    Match best;
    for (int shift = -(size / 2 / step) * step; shift < size / 2; shift += step) {
        if (std::abs(near + shift) > limit)
            continue;
        d_sum.clear();
        for (std::size_t row = 0; row < rows; ++row) {
            d_band.gather(d_bins[row].data(), d_carriers, shift);
            simd::kernels().multiply(d_carriers.in(), d_references[row].in(), true, d_band.size(),
                                     d_carriers.out());
            const double turns = -shift * static_cast<double>(row) * d_band.cp_len() / size;
            accumulate(d_carriers.in(), phasor(two_pi * turns), d_band.size(), d_sum.out());
        }
        if (const double share = d_band.rotate(d_sum, 0, 0, 1, d_sum) / total; share > best.share) {
            best.share = share;
            best.offset = near + shift;
        }
    }
    return best;
}

const DelayProfile& TrainingMatcher::measure(const cfloat* start, double offset)
{
    transform(start, offset, 0, d_references.size());
    correlate(0, d_references.size());
    return d_profile;
}

TrainingMatcher::Match TrainingMatcher::judge(const DelayProfile& profile, double offset)
{
    Match match = best_window(profile);
    locate(profile, match);
    match.offset = offset;
    return match;
}

TrainingMatcher::Match TrainingMatcher::test(const cfloat* start, double offset)
{
    return judge(measure(start, offset), offset);
}

TrainingMatcher::Match TrainingMatcher::find(const cfloat* start, double near, int step,
                                             double limit)
{
    // The first rows pick the offset, and all of them then confirm it.
    const std::size_t first_rows = std::min(group, d_references.size());
    transform(start, near, 0, first_rows);
    Match best;
    int best_shift = 0;
    const auto farthest = std::min(d_band.fft_len() / 2.0, limit + std::abs(near));
    for (int distance = 0;
         distance <= farthest && !(best.score > sure_score && best.share > sure_share);
         distance += step)
        for (int shift = -distance; shift <= distance; shift += std::max(2 * distance, 1)) {
            if (std::abs(near + shift) > limit)
                continue;
            correlate(shift, first_rows);
            if (const Match match = best_window(d_profile); match.score > best.score) {
                best = match;
                best_shift = shift;
                std::swap(d_profile, d_best_profile);
            }
        }
    if (d_references.size() > first_rows && best.score > promising_score) {
        transform(start, near, first_rows, d_references.size());
        correlate(best_shift, d_references.size());
        return judge(d_profile, near + best_shift);
    }
    if (best.score > 0)
        locate(d_best_profile, best);
    best.offset = near + best_shift;
    return best;
}

TrainingMatcher::Match TrainingMatcher::find_mirrored(const cfloat* start, double near, int step,
                                                      double limit)
{
    volk_32fc_conjugate_32fc(d_mirrored.data(), start, length());
    return find(d_mirrored.data(), near, step, limit);
}

/// Climbs a parabola through the window's share at three offsets. Its curvature over the share
/// that is left for the noise is the Fisher information.
TrainingMatcher::Match TrainingMatcher::refine(const cfloat* start, double near)
{
    const auto rows = static_cast<int>(std::min(group, d_references.size()));
    const double probe =
        probe_cycles * d_band.fft_len() / (rows * d_band.symbol_len() - d_band.cp_len());
    Match match = test(start, near);
    for (int round = 0; round < most_rounds && match.score > 0; ++round) {
        const double below = share(measure(start, match.offset - probe), match.window);
        const double above = share(measure(start, match.offset + probe), match.window);
        const double bend = 2 * match.share - below - above, slope = (above - below) / 2;
        const double probes = std::abs(slope) < 2 * bend ? slope / bend : std::copysign(2, slope);
        match = test(start, match.offset + probes * probe);
        if (std::abs(probes) < 1) { // the top lay between the probes
            match.offset_variance =
                square(probe) * (1 - match.share) / (bend * d_profile.rows * d_band.active());
            break;
        }
    }
    return match;
}

} // namespace gr::chantrack
