// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "sync/beam.h"
#include "sync/frame_finder.h"

namespace gr::chantrack {

/// Lets a finder of frames serve several antennas. It is given one beam of them all, and each
/// antenna is then cut where it says.
class ArrayCutter
{
public:
    ArrayCutter(int antennas, const Band& band, const std::optional<WantedSignal>& wanted)
        : d_band(band),
          d_stores(antennas, 2 * band.symbol_len() + band.fft_len(), band, wanted),
          d_beam(band, antennas, Beam::Aim::prefixes)
    {
    }

    int antennas() const { return d_stores.size(); }
    /// Of the antenna that counts most.
    const SampleStore& store() const { return d_stores[d_beam.strongest()]; }

    // Both return samples for the finder. It may still want those from index `oldest` on.
    const std::vector<cfloat>& feed(const cfloat* samples, std::size_t count, std::int64_t oldest)
    {
        d_stores.release(std::min(oldest, d_beam.oldest()));
        d_stores.append(samples, count);
        return d_beam.advance(d_stores);
    }
    const std::vector<cfloat>& close()
    {
        d_stores.close();
        return d_beam.advance(d_stores);
    }
    void restart(bool retuned)
    {
        d_stores.restart(retuned);
        d_beam.restart(d_stores.end());
    }

    /// Writes each antenna's samples of the finder's next symbol, on frequency.
    void cut(const FrameFinder::Symbol& symbol, bool mirrored, const PerAntenna<cfloat*>& out)
    {
        const auto length = static_cast<int>(symbol.samples.size());
        const double slope = -symbol.offset / d_band.fft_len();
        for (int a = 0; a < antennas(); ++a) {
            const cfloat* in = d_stores[a].at(symbol.index);
            std::transform(in, in + length, out[a],
                           [=](cfloat x) { return mirrored ? std::conj(x) : x; });
            simd::kernels().shift(as_floats(out[a]), length, d_turns, slope, as_floats(out[a]));
        }
        d_turns = std::remainder(d_turns + slope * length, 1);
    }

private:
    const Band& d_band;
    AntennaStores d_stores;
    Beam d_beam;
    double d_turns = 0;
};

} // namespace gr::chantrack
