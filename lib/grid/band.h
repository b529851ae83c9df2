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
        for (const Run& run : d_runs) {
            const T* from = band + run.start;
            if (run.length < chunk) {
                for (int i = 0; i < run.length; ++i)
                    std::memcpy(out + i, from + i, sizeof(T)); // one move, for a complex value too
            } else {
                const int last = run.length - chunk; // which may overlap the one before
                for (int i = 0; i < last; i += chunk)
                    std::memcpy(out + i, from + i, chunk * sizeof(T));
                std::memcpy(out + last, from + last, chunk * sizeof(T));
            }
            out += run.length;
        }
    }
    void pick(const Split& band, cfloat* out) const;

private:
    static constexpr int chunk =
        4; // runs between pilots are too short to repay a call to copy them

    struct Run {
        int start, length;
    };
    std::vector<int> d_indices;
    std::vector<Run> d_runs;
    bool d_whole;
};

} // namespace gr::chantrack
