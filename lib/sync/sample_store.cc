// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/sample_store.h"

#include "base/split.h"

namespace gr::chantrack {

void DcEstimate::add(cdouble sum, double energy)
{
    const cdouble mean = sum / double{block} + cdouble(d_applied);
    // The floor covers rounding, and a stream that is nothing but DC.
    const double noise =
        std::max(energy - power(sum) / block, 1e-6 * energy) / square(block) + 1e-60;
    // Start afresh if what is left of the DC is 20 dB above all else.
    if (d_variance < 0 || power(mean - d_mean) > 100 * block * noise) {
        d_mean = mean;
        d_variance = noise;
        d_applied =
            power(d_mean) > 100 * block * noise || d_applied != cfloat() ? cfloat(d_mean) : 0;
        return;
    }
    const cdouble error = mean - d_mean;
    // Errors that keep one direction mean that the DC has moved, as it does with the gain.
    d_surprise = 0.9 * d_surprise + error / std::sqrt(noise + d_variance + power(error) / 9);
    d_variance += power(d_surprise) > 100 ? power(error) : 1e-7 * noise;
    const double gain = d_variance / (d_variance + noise);
    d_mean += gain * error;
    d_variance = gain * noise;
    d_applied = power(d_mean) > 9 * d_variance ? cfloat(d_mean) : 0;
}

SampleStore::SampleStore(int margin, bool remove_dc) : d_margin(margin), d_remove_dc(remove_dc)
{
    restart(0, true);
}

void SampleStore::restart(std::int64_t next, bool forget_dc)
{
    d_end = d_begin = next - d_margin;
    std::fill_n(grow(d_margin), d_margin, cfloat());
    d_end = next;
    d_in_block = 0;
    d_closed = false;
    if (forget_dc)
        d_dc = {};
}

/// Room for `count` samples at the end. The store only ever grows to what a packet needs.
cfloat* SampleStore::grow(std::size_t count)
{
    const std::size_t used = d_end - d_begin;
    if (d_samples.size() < used + count)
        d_samples.resize(used + count);
    return d_samples.data() + used;
}

void SampleStore::append(const cfloat* samples, std::size_t count)
{
    const auto& simd = simd::kernels();
    cfloat* out = grow(count);
    d_end += static_cast<std::int64_t>(count);
    while (count > 0) {
        const int n =
            static_cast<int>(std::min<std::size_t>(count, DcEstimate::block - d_in_block));
        const cfloat dc = d_dc.value();
        simd.condition(as_floats(samples), n, dc.real(), dc.imag(), as_floats(out));
        samples += n;
        out += n;
        count -= n;
        d_in_block = (d_in_block + n) % DcEstimate::block;
        if (d_in_block == 0 && d_remove_dc) {
            const simd::Sums sums =
                simd.moments(as_floats(out - DcEstimate::block), DcEstimate::block);
            if (sums.energy > 0)
                d_dc.add({sums.re, sums.im}, sums.energy);
        }
    }
}

void SampleStore::close()
{
    std::fill_n(grow(d_margin), d_margin, cfloat());
    d_closed = true;
}

void SampleStore::release(std::int64_t index)
{
    // Waiting until most of the store is stale moves each sample about once.
    const std::int64_t stale = std::min(index, d_end - DcEstimate::block) - d_begin;
    if (d_closed || stale < 4096 || stale < 2 * (d_end - d_begin - stale))
        return;
    std::copy(d_samples.begin() + stale, d_samples.begin() + (d_end - d_begin), d_samples.begin());
    d_begin += stale;
}

} // namespace gr::chantrack
