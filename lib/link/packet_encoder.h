// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "grid/modulator.h"
#include "link/packet_codec.h"

namespace gr::chantrack {

/// Makes the samples of packets, at the level of digital.ofdm_tx, whose DFT is not scaled.
class PacketEncoder
{
public:
    explicit PacketEncoder(const PacketFormat& format);

    int symbol_len() const { return d_cycle.band().symbol_len(); }
    int largest_payload() const { return d_codec.largest_payload(); }
    /// For a payload of 1 to largest_payload() bytes.
    void encode(const Bytes& payload);
    /// Of that packet, on one transmit antenna. Valid until the next call.
    const std::vector<cfloat>& samples(int transmitter);

private:
    void add_symbol(const SymbolPlan& plan, const CarrierList& list, const unsigned* labels,
                    int count);

    CarrierCycle d_cycle;
    PacketCodec d_codec;
    Modulator d_modulator;
    Transmission d_transmission;
    std::array<std::vector<SymbolPlan>, 2> d_sync;
    std::vector<float> d_flank; // rising
    std::vector<unsigned> d_labels;
    std::vector<cfloat> d_body, d_samples;
};

} // namespace gr::chantrack
