// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/image_corrector.h"

namespace gr::chantrack {
namespace {

/// Surveys. An image moves only with the radio's tuning and temperature.
constexpr double memory = 256;
/// A change of more than this times the level is an impulse, or a peak that regular data made.
/// Leaving those out makes the image seem 0.6 % smaller, which the loop then corrects.
constexpr float largest_change = 2 * 9;
/// The image's power over its variance: to look closer, and to go on correcting it.
constexpr double significance = 4;
/// Frames that give an image to -48 dB. Until then, all frames of a survey are used.
constexpr double enough_frames = 256;
/// Fewer frames may all hold the start of a packet, whose header changes every carrier alike.
constexpr double fewest_frames = 12;
/// To start on an image, its power is so far over the variance that the pairs' scatter gives it;
/// and further if they are so few that chance would pass more often than this.
constexpr double least_lead = 50, false_alarms = 1e-9;
/// The share of that lead with which it goes on.
constexpr double lasting_lead = 0.25;
/// An image under -40 dB harms no constellation. One over -7 dB is a signal that is not circular.
constexpr double least_image = 1e-4, most_image = 0.2;

} // namespace

ImageCorrector::ImageCorrector(const WantedSignal& wanted)
    : d_run(wanted.resolution()),
      d_symbol_len(wanted.symbol_len),
      d_occupancy(wanted.occupancy),
      d_fft(RunPowers::frame * d_run, Fft::forward),
      d_pairs(d_run / 2)
{
}

void ImageCorrector::forget()
{
    std::fill(d_pairs.begin(), d_pairs.end(), Pair{});
    d_squared_energies = 0;
    d_hurry = false;
    d_image = 0;
}

void ImageCorrector::correct(cfloat* samples, int count) const
{
    const cfloat image = d_image;
    const float gain = 1 / (1 - power(image));
    for (int i = 0; image != 0.0F && i < count; ++i)
        samples[i] = gain * (samples[i] - times(image, std::conj(samples[i])));
}

void ImageCorrector::add_frame(const cfloat* samples, float level)
{
    const int size = d_fft.size();
    const float *now = as_floats(samples), *before = as_floats(samples - d_symbol_len);
    float* change = as_floats(d_fft.in());
    const float limit = largest_change * level;
#pragma omp simd
    for (int i = 0; i < 2 * size; i += 2) {
        const float re = now[i] - before[i], im = now[i + 1] - before[i + 1];
        const float kept = square(re) + square(im) < limit ? 1 : 0;
        change[i] = kept * re;
        change[i + 1] = kept * im;
    }
    d_fft.run();
    const double left = 1 - power(d_image); // of the product, for the image that is still there
    const cfloat *upper = d_fft.out() + 1, *lower = d_fft.out() + size - 1;
    double total = 0;
    for (Pair& pair : d_pairs) {
        cfloat product;
        float energy = 0;
        for (int bin = 0; bin < RunPowers::frame; ++bin, ++upper, --lower) {
            product += times(*upper, *lower);
            energy += power(*upper) + power(*lower);
        }
        pair.product += cdouble(d_image) * double{energy} + left * cdouble(product);
        pair.energy += energy;
        total += energy;
    }
    d_squared_energies += square(total);
}

/// Student's test of the pairs' mean against their scatter, for complex values.
bool ImageCorrector::pairs_agree(cdouble image, double energy) const
{
    double scatter = 0, squared_energies = 0;
    for (const Pair& pair : d_pairs) {
        scatter += power(pair.product - image * pair.energy);
        squared_energies += square(pair.energy);
    }
    const double freedom = square(energy) / squared_energies - 1;
    if (!(freedom > 1))
        return false;
    const double lead = std::max(least_lead, freedom * (std::pow(false_alarms, -1 / freedom) - 1));
    return power(image) * square(energy) * freedom / (freedom + 1) >
           (d_image == 0.0F ? 1 : lasting_lead) * lead * scatter;
}

void ImageCorrector::survey(const cfloat* samples, const RunPowers& powers)
{
    const float level = powers.frame_power(powers.loudest);
    if (!d_hurry)
        add_frame(samples + std::ptrdiff_t{powers.loudest} * d_run, level);
    for (int run = 0; d_hurry && run < RunPowers::count; run += RunPowers::frame)
        add_frame(samples + std::ptrdiff_t{run} * d_run, level);

    constexpr double kept = 1 - 1 / memory;
    Pair all;
    for (Pair& pair : d_pairs) {
        all.product += pair.product *= kept;
        all.energy += pair.energy *= kept;
    }
    d_squared_energies *= square(kept);
    if (!(all.energy > 0))
        return;
    const cdouble image = all.product / all.energy;
    const double frames = square(all.energy) / d_squared_energies;
    // Each sample is in two changes, which raises the variance of 1 / 2n by a half.
    const double variance = 0.75 / (frames * d_occupancy * d_fft.size());
    const double least = std::max(significance * variance, d_image == 0.0F ? least_image : 0);
    const bool shows = power(image) > least && power(image) < most_image;
    d_hurry = shows && frames < enough_frames;
    d_image = shows && (frames > fewest_frames || d_image != 0.0F) && pairs_agree(image, all.energy)
                  ? cfloat(image)
                  : 0;
}

} // namespace gr::chantrack
