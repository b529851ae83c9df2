// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/symbol_ring.h"

namespace gr::chantrack {

SymbolRing::SymbolRing(const Band& band, int size)
    : d_band(band),
      d_fft(band.fft_len(), Fft::forward),
      d_slots(size, {{}, Split(band.size()), {}})
{
}

void SymbolRing::store_samples(std::int64_t n, const cfloat* samples, double slipped)
{
    slot(n).samples.assign(samples, samples + d_band.symbol_len());
    slot(n).slipped = slipped;
    // An input that is stuck is silent, though taking out a carrier offset would make a tone of it.
    if (std::equal(samples + 1, samples + d_band.symbol_len(), samples))
        slot(n).samples.assign(d_band.symbol_len(), 0);
}

void SymbolRing::store_cells(std::int64_t n, const cfloat* row)
{
    Slot& stored = slot(n);
    stored.samples.clear();
    stored.lead = 0;
    d_band.load(row, stored.carriers);
    for (int i = 0; i < d_band.span(); ++i) // measurements often have NaN where nothing was sent
        if (d_band.mask()[i] == 0)
            stored.carriers.set(i, 0);
}

void SymbolRing::place(std::int64_t n, const Reference& reference, double middle)
{
    Slot& stored = slot(n);
    stored.reference = reference;
    if (stored.samples.empty())
        return;
    const int cp = d_band.cp_len(), size = d_band.fft_len();
    const int early =
        nearest(std::clamp(cp / 2.0 - (reference.timing + middle - stored.slipped), 0.0, 1.0 * cp));
    stored.lead = early - stored.slipped;
    // The phase stays that of the middle of an FFT that starts where the prefix ends.
    const double slope = -reference.rate / two_pi / d_band.symbol_len();
    simd::kernels().shift(as_floats(stored.samples.data() + cp - early), size,
                          -slope * ((size - 1) / 2.0 + early), slope, as_floats(d_fft.in()));
    d_fft.run();
    d_band.gather(d_fft.out(), stored.carriers);
}

double SymbolRing::load(std::int64_t n, Split& out) const
{
    const Reference& taken = reference(n);
    const double gain = taken.gain * (has_samples(n) ? d_fft.scale() : 1);
    return d_band.rotate(slot(n).carriers, -fft_delay(n), -taken.phase, static_cast<float>(gain),
                         out);
}

} // namespace gr::chantrack
