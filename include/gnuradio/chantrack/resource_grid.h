// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/ofdm_format.h>

#include <cstdint>

namespace gr::chantrack {

/// Any OFDM waveform, cell by cell. A cell is one carrier of one symbol. Each row is a symbol, with
/// DC in column fft_len / 2, and the rows repeat. docs/grids.md has more.
struct CHANTRACK_API ResourceGrid {
    /// A kind of 0 or more is data of that one of `constellations`.
    enum Kind : std::int8_t {
        empty = -1,  ///< nothing is sent
        known = -2,  ///< a pilot or training: `values` has it
        unknown = -3 ///< anything may be sent, or nothing
    };

    static constexpr int max_constellations = 16;
    static constexpr std::int64_t max_cells = 1 << 26;

    int fft_len = 0;
    std::vector<std::int8_t> kinds; ///< row after row
    std::vector<gr_complex> values; ///< the same; only those of known cells are read
    std::vector<int> cp_lens;       ///< of symbol after symbol; they repeat too
    std::vector<std::vector<gr_complex>> constellations; ///< each indexed by label

    int rows() const { return fft_len > 0 ? static_cast<int>(kinds.size() / fft_len) : 0; }
    /// Symbols after which both the rows and the prefixes repeat.
    std::int64_t frame_symbols() const;
    /// The widest spread of delays, in samples, that the known cells can tell from its aliases.
    double delay_span() const;

    /// Throws std::invalid_argument if it is malformed or cannot be tracked, and says why.
    void validate() const;
};

} // namespace gr::chantrack
