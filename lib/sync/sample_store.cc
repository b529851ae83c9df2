// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/sample_store.h"

#include "base/split.h"

#include <volk/volk.h>

namespace gr::chantrack {
namespace {

/// Samples. Dropping fewer is not worth a call to move the rest.
constexpr std::int64_t least_release = 4096;
/// Surveys for which the estimate holds still, so that the cleaner can find a DC that wanders.
constexpr int paused_surveys = 4;

} // namespace

SampleStore::SampleStore(int margin, const Band& band, const std::optional<WantedSignal>& wanted)
    : d_margin(margin),
      d_remove_dc(!band.uses(0)),
      d_wanted(wanted),
      d_dc(band),
      d_block(d_dc.block())
{
    if (wanted)
        d_cleaner = std::make_unique<Cleaner>(
            *wanted, Cleaner::Stages{}, [this](const cfloat* samples, int n) { keep(samples, n); });
    restart(true);
}

void SampleStore::restart(bool retuned)
{
    const std::int64_t next = d_end;
    d_end = d_begin = next - d_margin;
    std::fill_n(grow(d_margin), d_margin, cfloat());
    d_end = d_first_block = next;
    d_removed.clear();
    d_in_block = d_dc_pause = 0;
    d_closed = false;
    if (retuned)
        d_dc.forget();
    if (retuned && d_cleaner)
        d_cleaner->forget();
}

/// Room for `count` samples at the end. The store only ever grows to what a packet needs.
cfloat* SampleStore::grow(std::size_t count)
{
    const std::size_t used = d_end - d_begin;
    if (d_samples.size() < used + count)
        d_samples.resize(used + count);
    return d_samples.data() + used;
}

void SampleStore::keep(const cfloat* samples, int count)
{
    cfloat* out = grow(count);
    if (d_mirrored)
        volk_32fc_conjugate_32fc(out, samples, count);
    else
        std::copy_n(samples, count, out);
    d_end += count;
}

void SampleStore::append(const cfloat* samples, std::size_t count)
{
    const auto& simd = simd::kernels();
    while (count > 0) {
        const int n = static_cast<int>(std::min<std::size_t>(count, d_dc.block() - d_in_block));
        const cfloat dc = d_dc.value();
        if (d_in_block == 0)
            d_removed.push_back({dc, d_dc.proven()});
        cfloat* piece = &d_block[d_in_block];
        simd.condition(as_floats(samples), n, dc.real(), dc.imag(), as_floats(piece));
        d_cleaner ? d_cleaner->feed(piece, n) : keep(piece, n);
        samples += n;
        count -= n;
        d_in_block = (d_in_block + n) % d_dc.block();
        if (d_in_block == 0 && d_remove_dc)
            learn_dc();
    }
}

/// A DC that wanders is left to the cleaner. Steps of the estimate would hide it from the surveys,
/// and later disturb its tracker.
void SampleStore::learn_dc()
{
    d_dc_pause = std::max(d_dc_pause - d_dc.block(), 0);
    if (d_dc_pause > 0 || (d_cleaner && d_cleaner->cancels_dc()))
        return;
    const simd::Sums sums = simd::kernels().moments(as_floats(d_block.data()), d_dc.block());
    if (sums.energy > 0)
        d_dc.add({sums.re, sums.im}, sums.energy);
    if (d_cleaner && d_dc.take_wandering())
        d_dc_pause = paused_surveys * d_cleaner->interval();
}

void SampleStore::mirror()
{
    d_mirrored = !d_mirrored;
    for (cfloat& sample : d_samples)
        sample = std::conj(sample);
}

void SampleStore::close()
{
    if (d_cleaner)
        d_cleaner->flush();
    std::fill_n(grow(d_margin), d_margin, cfloat());
    d_closed = true;
}

void SampleStore::release(std::int64_t index)
{
    // Waiting until most of the store is stale moves each sample about once.
    const std::int64_t stale = std::min(index, d_end - d_dc.block()) - d_begin;
    if (d_closed || stale < least_release || stale < 2 * (d_end - d_begin - stale))
        return;
    std::copy(d_samples.begin() + stale, d_samples.begin() + (d_end - d_begin), d_samples.begin());
    d_begin += stale;
    const std::int64_t blocks = std::max<std::int64_t>(d_begin - d_first_block, 0) / d_dc.block();
    d_removed.erase(d_removed.begin(), d_removed.begin() + blocks);
    d_first_block += blocks * d_dc.block();
}

SampleStore::Removed SampleStore::removed_at(std::int64_t index) const
{
    const bool real = index >= d_first_block && index < d_end;
    const Removed removed = real ? d_removed[(index - d_first_block) / d_dc.block()] : Removed{};
    return d_mirrored ? Removed{std::conj(removed.applied), std::conj(removed.proven)} : removed;
}

void SampleStore::read_with_dc(std::int64_t index, int count, cfloat dc, cfloat* out) const
{
    for (int i = 0; i < count; ++i)
        out[i] = at(index)[i] + (removed_at(index + i).applied - dc);
}

} // namespace gr::chantrack
