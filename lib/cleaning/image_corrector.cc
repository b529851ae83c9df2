// SPDX-License-Identifier: GPL-3.0-or-later
#include "cleaning/image_corrector.h"

namespace gr::chantrack {
namespace {

/// Surveys. An image moves only with the radio's tuning and temperature.
constexpr double memory = 256;
/// A change of more than this times the level is an impulse, or a peak that regular data made.
/// Leaving those out makes the image seem 0.6 % smaller, which the loop then corrects.
constexpr float largest_change = 2 * 9;
/// The image's power over its variance, to start on it and to go on; and over that at other lags.
constexpr double significance = 20, lasting_significance = 4, lead = 10;
/// An image under -40 dB harms no constellation. One over -7 dB is a signal that is not circular.
constexpr double least_image = 1e-4, most_image = 0.2;

} // namespace

ImageCorrector::ImageCorrector(const WantedSignal& wanted)
    : d_run(wanted.resolution()),
      d_symbol_len(wanted.symbol_len),
      d_occupancy(wanted.occupancy),
      d_change((RunPowers::frame + 1) * d_run), // with zeros for the lags
      d_conjugate(RunPowers::frame * d_run)
{
}

void ImageCorrector::forget()
{
    d_sums = {};
    d_image = 0;
}

void ImageCorrector::correct(cfloat* samples, int count) const
{
    for (int i = 0; d_image != 0.0F && i < count; ++i)
        samples[i] -= times(d_image, std::conj(samples[i]));
}

void ImageCorrector::add_frame(const cfloat* samples, float level)
{
    const auto& simd = simd::kernels();
    const int size = RunPowers::frame * d_run;
    simd.split(as_floats(samples), size, d_change.out());
    simd.split(as_floats(samples - d_symbol_len), size, d_conjugate.out());
    const simd::Out change = d_change.out(), conjugate = d_conjugate.out();
    const float limit = largest_change * level;
#pragma omp simd
    for (int i = 0; i < size; ++i) {
        const float re = change.re[i] - conjugate.re[i], im = change.im[i] - conjugate.im[i];
        const float kept = square(re) + square(im) < limit ? 1 : 0;
        conjugate.re[i] = change.re[i] = kept * re;
        change.im[i] = kept * im;
        conjugate.im[i] = -kept * im;
    }
    const simd::Sums sums = simd.inner(d_conjugate.in(), d_change.in(), size);
    const double left = (1 - power(d_image)) / 2; // of the sum, for the image that is still there
    d_sums.image += cdouble(d_image) * double{sums.energy} + left * cdouble(sums.re, sums.im);
    d_sums.weight += sums.energy;
    d_sums.squared_weights += square<double>(sums.energy);
    // These lags lie beyond the echoes, and short of where the prefix repeats.
    for (int i = 0; d_image == 0.0F && i < other_lags; ++i)
        d_sums.others[i] +=
            left * cdouble(inner(d_conjugate.in(), d_change.in(d_run / 3 + i * d_run / 32), size));
}

void ImageCorrector::survey(const cfloat* samples, const RunPowers& powers)
{
    constexpr double kept = 1 - 1 / memory;
    d_sums.image *= kept;
    d_sums.weight *= kept;
    d_sums.squared_weights *= square(kept);
    double others = 0;
    const float level = powers.frame_power(powers.loudest);
    if (d_image == 0.0F) // one frame is enough to notice an image
        add_frame(samples + std::ptrdiff_t{powers.loudest} * d_run, level);
    for (int run = 0; d_image != 0.0F && run < RunPowers::count; run += RunPowers::frame)
        add_frame(samples + std::ptrdiff_t{run} * d_run, level);
    for (cdouble& other : d_sums.others)
        others += power(other *= kept) / other_lags;

    const double found = power(d_sums.image);
    // Each sample is in two changes, which raises the variance of 1 / 2n by a half.
    const double variance =
        0.75 * d_sums.squared_weights / (d_occupancy * RunPowers::frame * d_run);
    const double least = d_image == 0.0F ? std::max({significance * variance, lead * others,
                                                     least_image * square(d_sums.weight)})
                                         : lasting_significance * variance;
    const bool real = found > least && found < most_image * square(d_sums.weight);
    d_image = real ? cfloat(d_sums.image / d_sums.weight) : 0;
}

} // namespace gr::chantrack
