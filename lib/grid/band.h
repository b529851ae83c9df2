// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/fft.h"
#include "base/split.h"

#include <gnuradio/chantrack/ofdm_format.h>

namespace gr::chantrack {

/// The carriers from the lowest in use to the highest, as one padded array with a mask.
class Band
{
public:
    /// `carriers` may repeat. Those that a row of `training` uses are added.
    Band(int fft_len, int cp_len, std::vector<int> carriers, const SymbolRows& training);
    explicit Band(const OfdmFormat& format);

    int fft_len() const { return d_fft_len; }
    int cp_len() const { return d_cp_len; }
    int symbol_len() const { return d_fft_len + d_cp_len; }
    int first() const { return d_first; }
    int span() const { return d_span; }
    /// The length of the arrays.
    int size() const { return static_cast<int>(d_mask.size()); }
    /// How many carriers are in use.
    int active() const { return d_active; }
    const Floats& mask() const { return d_mask; }
    int index(int carrier) const { return carrier - d_first; }

    bool uses(int carrier) const
    {
        return index(carrier) >= 0 && index(carrier) < d_span && d_mask[index(carrier)] > 0;
    }

    /// From and to FFT bins. `scatter` leaves the bins outside the band alone.
    void gather(const cfloat* bins, Split& out, int shift = 0) const;
    void scatter(const Split& in, cfloat* bins) const;
    /// From a row that has DC in its middle.
    void load(const cfloat* row, Split& out) const;
    /// Applies a delay in samples, a phase and a gain. Returns the energy.
    float rotate(const Split& in, double delay, double phase, float gain, Split& out) const;

private:
    int d_fft_len, d_cp_len, d_first, d_span, d_active = 0;
    Floats d_mask;
};

/// Some carriers of a band in the order that a user gave, as runs of neighbours.
class CarrierList
{
public:
    CarrierList(const Band& band, const std::vector<int>& carriers);

    int size() const { return static_cast<int>(d_indices.size()); }
    const std::vector<int>& indices() const { return d_indices; }
    /// Whether the list is the band's whole array, in order.
    bool whole() const { return d_whole; }

    template <typename T>
    void pick(const T* band, T* out) const
    {
        if (d_indices.size() < long_run * d_runs.size())
            for (const int index : d_indices)
                std::memcpy(out++, band + index, sizeof(T)); // one move, for a complex value too
        else
            for (const Run& run : d_runs)
                out = std::copy_n(band + run.start, run.length, out);
    }
    void pick(const Split& band, cfloat* out) const;

private:
    static constexpr std::size_t long_run = 16; // that repays a call to copy it

    struct Run {
        int start, length;
    };
    std::vector<int> d_indices;
    std::vector<Run> d_runs;
    bool d_whole;
};

} // namespace gr::chantrack
