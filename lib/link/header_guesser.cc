// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/header_guesser.h"

#include <gnuradio/chantrack/packet_format.h>
#include <gnuradio/digital/packet_header_ofdm.h>

namespace gr::chantrack {
namespace {

/// Logs of the prior odds. Most packets have the size of the last, and follow it after few losses.
constexpr float other_size = -10, other_number = -12, each_loss = -0.7F;
/// Numbers that are tried with every size.
constexpr int next_numbers = 2;
/// Random bits reach a score of s with odds under e^-s. A wrong guess costs only work.
constexpr float least_score = 2;
/// No wider search can overturn this score often enough to be worth its time.
constexpr float clear_score = 12;
constexpr int near_numbers = 16;
/// No CRC covers a number that is guessed, so all others together may have at most these odds.
constexpr double most_rivals = 0.01;

using Word = HeaderGuesser::Word;

Word operator^(Word a, const Word& b)
{
    std::transform(a.begin(), a.end(), b.begin(), a.begin(), std::bit_xor<>());
    return a;
}

} // namespace

HeaderGuesser::HeaderGuesser(bool scrambled, int crc_bytes)
    : d_crc_bytes(crc_bytes),
      d_by_size(PacketHeader::field_values),
      d_by_number(PacketHeader::field_values)
{
    ChannelCode code(PacketHeader::bits);
    ChannelCode::Bits bits(PacketHeader::bits), coded;
    const auto word = [&](int length, int number) {
        // gr-digital numbers the headers as it makes them.
        const auto formatter =
            digital::packet_header_ofdm::make({std::vector<int>(PacketHeader::bits)}, 1, "size",
                                              "symbols", "number", 1, 8, scrambled);
        for (int earlier = 0; earlier <= number; ++earlier)
            formatter->header_formatter(length, bits.data(), {});
        code.encode(bits, coded);
        Word packed{};
        for (int i = 0; i < coded_bits; ++i)
            packed[i / 8] |= coded[i] << i % 8;
        return packed;
    };
    d_by_size[0] = word(0, 0);
    for (int bit = 1; bit < PacketHeader::field_values; bit *= 2) {
        const Word size = word(bit, 0) ^ d_by_size[0], number = word(0, bit) ^ d_by_size[0];
        for (int lower = 0; lower < bit; ++lower) {
            d_by_size[bit + lower] = d_by_size[lower] ^ size;
            d_by_number[bit + lower] = d_by_number[lower] ^ number;
        }
    }
}

Word HeaderGuesser::codeword(PacketHeader header) const
{
    return d_by_size[header.size + d_crc_bytes] ^ d_by_number[header.number];
}

/// A bit with the ratio r is 2 / (1 + e^-r) times as likely to be 1 as a random one.
void HeaderGuesser::tabulate(const float* ratios)
{
    for (int byte = 0; byte < static_cast<int>(d_scores.size()); ++byte) {
        auto& scores = d_scores[byte];
        scores[0] = 0;
        for (int bit = 0; bit < 8 && 8 * byte + bit < coded_bits; ++bit) {
            const float ratio = ratios[8 * byte + bit];
            const float likelier = std::log(2 / (1 + std::exp(-std::abs(ratio))));
            for (int lower = 0; lower < 1 << bit; ++lower) {
                scores[(1 << bit) + lower] = scores[lower] + likelier + std::min(ratio, 0.0F);
                scores[lower] += likelier - std::max(ratio, 0.0F);
            }
        }
    }
}

float HeaderGuesser::score(PacketHeader header) const
{
    float score = 0;
    if (d_last) {
        const int lost = wrap(header.number - d_last->number - 1, PacketHeader::field_values);
        score = std::max(each_loss * static_cast<float>(lost + 1), other_number) +
                (header.size == d_last->size ? 0 : other_size);
    }
    const Word word = codeword(header);
    for (std::size_t byte = 0; byte < word.size(); ++byte)
        score += d_scores[byte][word[byte]];
    return score;
}

void HeaderGuesser::consider(PacketHeader header, Best& best) const
{
    if (const float found = score(header); found > best.score)
        best = {header, found};
}

std::optional<PacketHeader> HeaderGuesser::guess(const float* ratios)
{
    if (!d_last)
        return std::nullopt;
    tabulate(ratios);
    Best best{{}, -infinity_f};
    const auto later = [this](int step) {
        return (d_last->number + step) % PacketHeader::field_values;
    };
    for (int step = 1; step <= PacketHeader::field_values; ++step) {
        consider({d_last->size, later(step)}, best);
        if (step == near_numbers && best.score > clear_score)
            return best.header;
    }
    for (int step = 1; step <= next_numbers; ++step)
        for (int size = 1; size <= PacketFormat::max_bytes; ++size)
            consider({size, later(step)}, best);
    return best.score > least_score ? std::optional(best.header) : std::nullopt;
}

std::optional<int> HeaderGuesser::best_number(const float* ratios, int size)
{
    tabulate(ratios);
    Best best{{size, 0}, -infinity_f};
    for (int number = 0; number < PacketHeader::field_values; ++number)
        consider({size, number}, best);
    double rivals = 0;
    for (int number = 0; number < PacketHeader::field_values; ++number)
        if (const float gap = best.score - score({size, number});
            number != best.header.number && gap < clear_score + least_score)
            rivals += std::exp(-gap);
    return rivals < most_rivals ? std::optional(best.header.number) : std::nullopt;
}

} // namespace gr::chantrack
