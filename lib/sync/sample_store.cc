// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/sample_store.h"

#include "base/split.h"

namespace gr::chantrack {
namespace {

/// Samples. Dropping fewer is not worth a call to move the rest.
constexpr std::int64_t least_release = 4096;

} // namespace

SampleStore::SampleStore(int margin, const Band& band)
    : d_margin(margin),
      d_remove_dc(!band.uses(0)),
      d_dc(band)
{
    restart(0, true);
}

void SampleStore::restart(std::int64_t next, bool forget_dc)
{
    d_end = d_begin = next - d_margin;
    std::fill_n(grow(d_margin), d_margin, cfloat());
    d_end = d_first_block = next;
    d_removed.clear();
    d_in_block = 0;
    d_closed = false;
    if (forget_dc)
        d_dc.forget();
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
        const int n = static_cast<int>(std::min<std::size_t>(count, d_dc.block() - d_in_block));
        const cfloat dc = d_dc.value();
        if (d_in_block == 0)
            d_removed.push_back({dc, d_dc.proven()});
        simd.condition(as_floats(samples), n, dc.real(), dc.imag(), as_floats(out));
        samples += n;
        out += n;
        count -= n;
        d_in_block = (d_in_block + n) % d_dc.block();
        if (d_in_block == 0 && d_remove_dc) {
            const simd::Sums sums = simd.moments(as_floats(out - d_dc.block()), d_dc.block());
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
    return real ? d_removed[(index - d_first_block) / d_dc.block()] : Removed{};
}

void SampleStore::read_with_dc(std::int64_t index, int count, cfloat dc, cfloat* out) const
{
    for (int i = 0; i < count; ++i)
        out[i] = at(index)[i] + (removed_at(index + i).applied - dc);
}

} // namespace gr::chantrack
