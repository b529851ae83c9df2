// SPDX-License-Identifier: GPL-3.0-or-later
#include "grid/band.h"

namespace gr::chantrack {
namespace {

template <typename T>
std::vector<T> joined(std::vector<T> first, const std::vector<T>& second)
{
    first.insert(first.end(), second.begin(), second.end());
    return first;
}

} // namespace

Band::Band(int fft_len, int cp_len, std::vector<int> carriers, const SymbolRows& training)
    : d_fft_len(fft_len),
      d_cp_len(cp_len)
{
    for (int column = 0; column < fft_len; ++column)
        if (std::any_of(training.begin(), training.end(),
                        [column](const auto& row) { return power(row[column]) > 0; }))
            carriers.push_back(column - fft_len / 2);
    const auto [low, high] = std::minmax_element(carriers.begin(), carriers.end());
    d_first = *low;
    d_span = *high - *low + 1;
    d_mask.resize(padded(d_span));
    for (const int carrier : carriers)
        d_mask[index(carrier)] = 1;
    d_active = static_cast<int>(std::count(d_mask.begin(), d_mask.end(), 1.0F));
}

Band::Band(const OfdmFormat& format)
    : Band(format.fft_len, format.cp_len, joined(format.data_carriers, format.pilot_carriers),
           joined(format.training_symbols, format.second_training_symbols))
{
}

void Band::gather(const cfloat* bins, Split& out, int shift) const
{
    const int start = wrap(d_first + shift, d_fft_len);
    const int lower = std::min(d_span, d_fft_len - start);
    simd::kernels().split(as_floats(bins + start), lower, out.out());
    simd::kernels().split(as_floats(bins), d_span - lower, out.out(lower));
}

void Band::scatter(const Split& in, cfloat* bins) const
{
    const int start = wrap(d_first, d_fft_len);
    const int lower = std::min(d_span, d_fft_len - start);
    simd::kernels().merge(in.in(), lower, as_floats(bins + start));
    simd::kernels().merge(in.in(lower), d_span - lower, as_floats(bins));
}

void Band::load(const cfloat* row, Split& out) const
{
    simd::kernels().split(as_floats(row + d_fft_len / 2 + d_first), d_span, out.out());
}

float Band::rotate(const Split& in, double delay, double phase, float gain, Split& out) const
{
    const double slope = -delay / d_fft_len;
    return simd::kernels().rotate(in.in(), d_mask.data(), size(), phase / two_pi + slope * d_first,
                                  slope, gain, out.out());
}

CarrierList::CarrierList(const Band& band, const std::vector<int>& carriers)
{
    for (const int carrier : carriers) {
        const int index = band.index(carrier);
        if (d_runs.empty() || index != d_indices.back() + 1)
            d_runs.push_back({index, 0});
        ++d_runs.back().length;
        d_indices.push_back(index);
    }
    d_whole = d_runs.size() == 1 && size() == band.size();
}

void CarrierList::pick(const Split& band, cfloat* out) const
{
    for (const Run& run : d_runs) {
        simd::kernels().merge(band.in(run.start), run.length, as_floats(out));
        out += run.length;
    }
}

} // namespace gr::chantrack
