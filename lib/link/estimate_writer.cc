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

void EstimateWriter::restore(const Estimate& estimate, const Split& values, cfloat* out)
{
    d_band.rotate(values, estimate.delay, estimate.phase, estimate.scale, d_restored);
    d_carriers.pick(d_restored, pad(out, cfloat()));
}

void EstimateWriter::variances(const Estimate& estimate, float* out) const
{
    out = pad(out, infinity_f);
    for (const int index : d_carriers.indices())
        *out++ = d_band.mask()[index] > 0
                     ? estimate.variance * (estimate.shaped ? estimate.shape[index] : 1) *
                           square(estimate.scale)
                     : infinity_f;
}

void EstimateWriter::equalize(const Estimate& estimate, cfloat* symbols, float* variances)
{
    d_equalizer.run(estimate, d_carriers, pad(symbols, cfloat()), pad(variances, infinity_f));
}

void EstimateWriter::taps(const Estimate& estimate, cfloat* out)
{
    if (!estimate.taps.empty()) {
        std::copy(estimate.taps.begin(), estimate.taps.end(), out);
    } else if (d_tap_fit) {
        d_band.rotate(estimate.channel, estimate.delay, estimate.phase, estimate.scale, d_restored);
        d_tap_fit->run(d_restored, out);
    }
}

} // namespace gr::chantrack
