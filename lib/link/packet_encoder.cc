// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/packet_encoder.h"

#include "base/check.h"

namespace gr::chantrack {

PacketEncoder::PacketEncoder(const PacketFormat& format)
    : d_cycle(format.carriers, format.sync_words),
      d_codec(format, d_cycle),
      d_modulator(d_cycle.band(), false),
      d_transmission(format.transmission),
      d_sync{sync_plans(d_cycle.band(), format, 0), sync_plans(d_cycle.band(), format, 1)},
      d_body(format.carriers.fft_len)
{
    require_range("rolloff", format.rolloff, 0, format.carriers.cp_len);
    for (int i = 1; i < format.rolloff; ++i)
        d_flank.push_back(static_cast<float>(square(std::sin(pi * i / (2 * format.rolloff)))));
}

/// The samples so far end with the last symbol's falling flank, which this one overlaps.
void PacketEncoder::add_symbol(const SymbolPlan& plan, const CarrierList& list,
                               const unsigned* labels, int count)
{
    d_modulator.run(plan, list, labels, count, d_body.data());
    const auto prefix = d_body.end() - d_cycle.band().cp_len();
    const auto overlap = static_cast<int>(d_flank.size());
    for (int i = 0; i < overlap; ++i)
        d_samples.end()[i - overlap] += prefix[i] * d_flank[i];
    d_samples.insert(d_samples.end(), prefix + overlap, d_body.end());
    d_samples.insert(d_samples.end(), d_body.begin(), d_body.end());
    for (int i = 0; i < overlap; ++i)
        d_samples.push_back(d_body[i] * (1 - d_flank[i]));
}

void PacketEncoder::encode(const Bytes& payload)
{
    d_labels.clear();
    d_codec.encode(payload, d_labels);
}

const std::vector<cfloat>& PacketEncoder::samples(int transmitter)
{
    d_samples.assign(d_flank.size(), 0);
    for (const auto& plan : d_sync[transmitter])
        add_symbol(plan, d_cycle.data(0), nullptr, 0);
    const int total = static_cast<int>(d_labels.size());
    for (int symbol = 0, done = 0; done < total; ++symbol) {
        const bool header = symbol < d_codec.header_symbols();
        const bool two_streams = !header && d_transmission == Transmission::two_streams;
        const CarrierList& list = d_cycle.data(symbol);
        const int count = std::min(list.size() * (two_streams ? 2 : 1), total - done);
        const int first = std::min(count, list.size());
        const Constellation& points =
            header ? d_codec.header_constellation() : d_codec.payload_constellation();
        const unsigned* labels = &d_labels[done];
        if (transmitter == 0)
            add_symbol(d_cycle.plan(symbol, points, first), list, labels, first);
        else if (two_streams)
            add_symbol(d_cycle.second_plan(symbol, points, count, d_transmission), list,
                       labels + first, count - first);
        else
            add_symbol(d_cycle.second_plan(symbol, points, count, Transmission::alamouti), list,
                       labels, count);
        done += count;
    }
    return d_samples;
}

} // namespace gr::chantrack
