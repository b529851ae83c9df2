// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/estimate_writer.h"

#include <numeric>

namespace gr::chantrack {
namespace {

CarrierList whole_span(const Band& band)
{
    std::vector<int> carriers(band.span());
    std::iota(carriers.begin(), carriers.end(), band.first());
    return {band, carriers};
}

const Estimate& stream_of(const Estimate& estimate, std::ptrdiff_t stream)
{
    return stream == 0 ? estimate : estimate.other_streams[stream - 1];
}

} // namespace

EstimateWriter::EstimateWriter(const Band& band, CarrierList carriers, int first, int width,
                               int tap_count)
    : d_band(band),
      d_carriers(std::move(carriers)),
      d_first(first),
      d_width(width),
      d_tap_count(tap_count),
      d_equalizer(band),
      d_restored(band.size())
{
    if (tap_count > 0)
        d_tap_fit.emplace(band, tap_count);
}

EstimateWriter::EstimateWriter(const Band& band, const CarrierList& carriers, int tap_count)
    : EstimateWriter(band, carriers, 0, carriers.size(), tap_count)
{
}

EstimateWriter::EstimateWriter(const Band& band, int tap_count)
    : EstimateWriter(band, whole_span(band), band.fft_len() / 2 + band.first(), band.fft_len(),
                     tap_count)
{
}

void EstimateWriter::restore(const Estimate& estimate, Split Estimate::* values, cfloat* out)
{
    for (std::ptrdiff_t stream = 0; stream < d_streams; ++stream) {
        d_band.rotate(stream_of(estimate, stream).*values, estimate.delay, estimate.phase,
                      estimate.scale, d_restored);
        d_carriers.pick(d_restored, pad(out + stream * d_width, cfloat()));
    }
}

void EstimateWriter::channels(const Estimate& estimate, cfloat* out)
{
    if (estimate.links.empty())
        restore(estimate, &Estimate::channel, out);
    for (std::size_t link = 0; link < estimate.links.size(); ++link)
        d_carriers.pick(estimate.links[link], pad(out + link * d_width, cfloat()));
}

void EstimateWriter::variances(const Estimate& estimate, float* out) const
{
    float* place = pad(out, infinity_f);
    for (const int index : d_carriers.indices())
        *place++ = d_band.mask()[index] > 0
                       ? estimate.variance * (estimate.shaped ? estimate.shape[index] : 1) *
                             square(estimate.scale)
                       : infinity_f;
    std::copy_n(out, width() - d_width, out + d_width); // a second stream is scaled to the same
}

void EstimateWriter::equalize(const Estimate& estimate, cfloat* symbols, float* variances)
{
    for (std::ptrdiff_t stream = 0; stream < d_streams; ++stream)
        d_equalizer.run(stream_of(estimate, stream), d_carriers,
                        pad(symbols + stream * d_width, cfloat()),
                        pad(variances + stream * d_width, infinity_f));
}

void EstimateWriter::taps(const Estimate& estimate, cfloat* out)
{
    if (!estimate.taps.empty()) {
        std::copy(estimate.taps.begin(), estimate.taps.end(), out);
    } else if (d_tap_fit && !estimate.links.empty()) {
        for (std::size_t link = 0; link < estimate.links.size(); ++link)
            d_tap_fit->run(estimate.links[link], out + link * d_tap_count);
    } else if (d_tap_fit) {
        d_band.rotate(estimate.channel, estimate.delay, estimate.phase, estimate.scale, d_restored);
        d_tap_fit->run(d_restored, out);
    }
}

} // namespace gr::chantrack
