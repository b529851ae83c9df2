// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/dc_estimate.h"

namespace gr::chantrack {
namespace {

/// Samples. Shorter blocks would cost more in updates than in sums.
constexpr int shortest_block = 128;
/// A narrow signal changes slowly. With this many independent values of it in a block, it shows
/// as scatter within the block and not as the block's mean.
constexpr int independent_values = 16;
/// A boosted pilot, or one on a peak of the channel, over the mean carrier's power.
constexpr double strongest_carrier = 4;
/// An error with this multiple of the power of all else can only be a new DC.
constexpr double beyond_doubt = 100;
/// The DC is subtracted once it stands three deviations from zero.
constexpr double significant = 9;
/// The DC's random walk in a block, over the variance of the block's mean: a memory of 3000 blocks.
constexpr double wander = 1e-7;
/// Errors are summed over about ten blocks, in deviations, and none counts for more than three.
/// The sum of chance errors has a power of 5, and never comes near the limit.
constexpr double surprise_decay = 0.9, largest_surprise = 3, surprise_limit = 100;
/// A step shows as a move in a few blocks. So many, among about so many blocks, are wandering.
constexpr double wandering_moves = 6, move_memory = 128;
/// A block with twice the least power holds a burst. Noise alone stays below that.
constexpr double burst_over_quiet = 2;
/// The least power doubles in 700 blocks, so that a lasting rise of the level becomes the rule.
constexpr double quiet_rise = 1.001;
/// Float sums round at this share of the energy, and a stream may be nothing but DC.
constexpr double rounding = 1e-6, least_power = 1e-60;

} // namespace

DcEstimate::DcEstimate(const Band& band)
    : d_block(std::max(shortest_block, independent_values * band.fft_len() / band.active())),
      d_mean_share(1.0 * band.fft_len() / band.active() / d_block),
      d_carrier_share(strongest_carrier / band.active())
{
}

void DcEstimate::forget()
{
    d_variance = -1;
    d_surprise = d_moves = 0;
    d_applied = 0;
}

void DcEstimate::add(cdouble sum, double energy)
{
    const cdouble mean = sum / static_cast<double>(d_block) + cdouble(d_applied);
    const double level =
        std::max(energy - power(sum) / d_block, rounding * energy) / d_block + least_power;
    const double noise = level * d_mean_share;
    const cdouble error = mean - d_mean;
    if (d_variance < 0 || power(error) > beyond_doubt * level) {
        d_mean = mean;
        d_variance = noise;
        d_quiet = level;
        d_applied = power(mean) > beyond_doubt * level || d_applied != cfloat() ? cfloat(mean) : 0;
        return;
    }
    d_quiet = std::min(quiet_rise * d_quiet, level);
    d_moves *= 1 - 1 / move_memory;
    if (has_moved(error, noise, level)) {
        ++d_moves;
        d_variance += power(error);
        d_quiet = level;
    }
    d_variance += wander * noise;
    const double gain = d_variance / (d_variance + noise);
    d_mean += gain * error;
    d_variance = gain * noise;
    d_applied = power(d_mean) > significant * d_variance ? cfloat(d_mean) : 0;
}

bool DcEstimate::take_wandering()
{
    const bool wanders = d_moves > wandering_moves;
    d_moves = wanders ? 0 : d_moves;
    return wanders;
}

/// Errors that keep one direction mean that the DC has moved, as it does with the gain.
bool DcEstimate::has_moved(cdouble error, double noise, double level)
{
    if (level > burst_over_quiet * d_quiet) {
        const double carrier = d_carrier_share * level;
        error *= power(error) > carrier ? 1 - std::sqrt(carrier / power(error)) : 0;
    }
    d_surprise = surprise_decay * d_surprise +
                 error / std::sqrt(noise + d_variance + power(error) / square(largest_surprise));
    return power(d_surprise) > surprise_limit;
}

} // namespace gr::chantrack
