// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/api.h>
#include <gnuradio/gr_complex.h>

#include <optional>
#include <string>
#include <vector>

namespace gr::chantrack {

/// Rows of complex values, one for each OFDM symbol.
using SymbolRows = std::vector<std::vector<gr_complex>>;

/// The points of "bpsk", "qpsk", "8psk", "qam16", "qam64" or "qam256" at unit mean power,
/// indexed by their Gray label.
CHANTRACK_API std::vector<gr_complex> constellation_points(const std::string& name);

/// How a link uses its transmit antennas. docs/antennas.md has more.
enum class Transmission {
    single,
    two_streams, ///< each of two antennas sends data of its own
    /// The first antenna sends as a single one does. Where it has a and b on two data carriers in a
    /// row, the second has -conj(b) and conj(a).
    alamouti
};

/// The layout of a link in time and frequency. Carriers are signed, with DC at 0.
struct CHANTRACK_API OfdmFormat {
    static constexpr int max_fft_len = 65536;

    int fft_len = 0;
    int cp_len = 0;
    std::vector<gr_complex> constellation; ///< indexed by label, first bit most significant
    std::vector<int> data_carriers;        ///< outputs follow this order
    std::vector<int> pilot_carriers;
    SymbolRows pilot_symbols;    ///< row i goes on data symbol i of a frame; rows cycle
    SymbolRows training_symbols; ///< rows of fft_len values, with DC in column fft_len / 2
    std::optional<int> data_len; ///< data symbols before the training repeats, if it does
    Transmission transmission = Transmission::single;
    /// Of a second transmit antenna, with as many rows. They must tell it from the first, as they
    /// do if they are the first's, negated in every other row.
    SymbolRows second_pilot_symbols{}, second_training_symbols{};

    int transmitters() const { return transmission == Transmission::single ? 1 : 2; }
    int streams() const { return transmission == Transmission::two_streams ? 2 : 1; }
    int symbol_len() const { return fft_len + cp_len; }

    /// Throws std::invalid_argument, naming the field that is wrong.
    void validate() const;
};

} // namespace gr::chantrack
