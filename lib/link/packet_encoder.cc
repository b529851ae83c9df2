// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/packet_encoder.h"

#include "base/check.h"

namespace gr::chantrack {

PacketEncoder::PacketEncoder(const PacketFormat& format)
    : d_cycle(format.carriers, format.sync_words),
      d_codec(format, d_cycle),
      d_modulator(d_cycle.band(), false),
      d_sync(training_plans(d_cycle.band(), format.sync_words)),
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

const std::vector<cfloat>& PacketEncoder::encode(const Bytes& payload)
{
    d_labels.clear();
    d_codec.encode(payload, d_labels);
    d_samples.assign(d_flank.size(), 0);
    for (const auto& plan : d_sync)
        add_symbol(plan, d_cycle.data(0), nullptr, 0);
    const int total = static_cast<int>(d_labels.size());
    for (int symbol = 0, done = 0; done < total; ++symbol) {
        const int count = std::min(d_cycle.data(symbol).size(), total - done);
        const Constellation& points = symbol < d_codec.header_symbols()
                                          ? d_codec.header_constellation()
                                          : d_codec.payload_constellation();
        add_symbol(d_cycle.plan(symbol, points, count), d_cycle.data(symbol), &d_labels[done],
                   count);
        done += count;
    }
    return d_samples;
}

} // namespace gr::chantrack
