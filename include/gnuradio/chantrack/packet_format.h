// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <gnuradio/chantrack/ofdm_format.h>

namespace gr::chantrack {

/// A carrier plan as gr-digital has it: the rows of each field cycle from symbol to symbol.
struct CarrierPlan {
    int fft_len = 0;
    int cp_len = 0;
    std::vector<std::vector<int>> occupied_carriers;
    std::vector<std::vector<int>> pilot_carriers;
    SymbolRows pilot_symbols;
};

/// The packets of digital.ofdm_tx: sync words, a header, and a payload with its CRC-32.
struct PacketFormat {
    static constexpr int max_bytes = 4091; ///< the header counts to 4095, with the CRC

    CarrierPlan carriers;
    SymbolRows sync_words; ///< one or two rows, with DC in the middle
    int bps_header = 1;
    int bps_payload = 1; ///< 1 to 3 as in gr-digital; 4, 6 and 8 are square QAM
    bool scramble_bits = false;
    bool fec = false; ///< a rate-1/2 convolutional code on header and payload
    int rolloff = 0;  ///< samples of the transmitter's raised-cosine flanks
    /// Of the payload. With two transmit antennas, the header is always Alamouti-coded.
    Transmission transmission = Transmission::single;

    int transmitters() const { return transmission == Transmission::single ? 1 : 2; }
    int streams() const { return transmission == Transmission::two_streams ? 2 : 1; }
};

} // namespace gr::chantrack
