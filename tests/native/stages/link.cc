// SPDX-License-Identifier: GPL-3.0-or-later
#include "checks.h"

#include "link/header_guesser.h"
#include "link/work_budget.h"

#include <numeric>

namespace gr::chantrack {
namespace {

/// Against the best of all codewords that gr-fec's encoder makes.
bool the_soft_decoder_is_max_log()
{
    constexpr int count = 8;
    ChannelCode code(count);
    Random random(0, Random::noise);
    std::vector<float> ratios(ChannelCode::coded_size(count));
    std::generate(ratios.begin(), ratios.end(), [&] { return 2 * random.normal(); });
    std::vector<std::array<float, 2>> best(ratios.size(), {-infinity_f, -infinity_f});
    ChannelCode::Bits bits(count), coded, likeliest;
    float top = -infinity_f;
    for (int word = 0; word < 1 << count; ++word) {
        for (int i = 0; i < count; ++i)
            bits[i] = word >> i & 1;
        code.encode(bits, coded);
        const float metric = std::inner_product(ratios.begin(), ratios.end(), coded.begin(), 0.0F);
        for (std::size_t i = 0; i < ratios.size(); ++i)
            best[i][coded[i]] = std::max(best[i][coded[i]], metric);
        likeliest = metric > top ? bits : likeliest;
        top = std::max(top, metric);
    }
    std::vector<float> extrinsic = ratios;
    code.decode_softly(extrinsic.data(), count, bits);
    bool good = near("the likeliest word", bits == likeliest ? 1 : 0, 1, 0);
    for (std::size_t i = 0; i < ratios.size(); ++i)
        if (const float expected = best[i][1] - best[i][0] - ratios[i]; std::isfinite(expected))
            good &= near("an extrinsic ratio", extrinsic[i], expected, 1e-3);
    return good;
}

/// At -4 dB a bit, the decoder alone loses most headers.
bool headers_are_guessed_from_the_last_and_not_from_noise()
{
    constexpr int trials = 300;
    constexpr double snr = 0.4;
    HeaderGuesser guesser(true, 4);
    guesser.remember(PacketHeader{300, 4095});
    Random random(0, Random::noise);
    const auto guess = [&](std::optional<PacketHeader> sent) {
        std::array<float, HeaderGuesser::coded_bits> ratios{};
        const HeaderGuesser::Word word = guesser.codeword(sent.value_or(PacketHeader{1, 0}));
        for (std::size_t i = 0; i < ratios.size(); ++i) {
            const bool one = sent ? (word[i / 8] >> i % 8 & 1) != 0 : random.uniform() < 0.5;
            ratios[i] =
                static_cast<float>((one ? 4 : -4) * snr + std::sqrt(8 * snr) * random.normal());
        }
        return guesser.guess(ratios.data());
    };
    double next = 0, resized = 0, invented = 0;
    for (int trial = 0; trial < trials; ++trial) {
        const auto same = guess(PacketHeader{300, 1}), other = guess(PacketHeader{1234, 0});
        next += same && same->size == 300 && same->number == 1 ? 1 : 0;
        resized += other && other->size == 1234 && other->number == 0 ? 1 : 0;
        invented += guess(std::nullopt) ? 1 : 0;
    }
    return near("the share of next headers", next / trials, 1, 0.03) &&
           near("the share of those with another size", resized / trials, 1, 0.15) &&
           near("the share from random bits", invented / trials, 0, std::exp(-2));
}

bool the_budget_is_earned_by_samples()
{
    WorkBudget budget;
    budget.set_effort(2);
    const double full = budget.credit(0, 0);
    budget.credit(0, 100) = -50;
    return near("the credit after an overdraft", budget.credit(110, 200), 150, 0) &&
           near("the credit after a long pause", budget.credit(1 << 30, (1 << 30) + 10), full + 20,
                0);
}

} // namespace

bool check_link()
{
    return the_soft_decoder_is_max_log() &&
           headers_are_guessed_from_the_last_and_not_from_noise() &&
           the_budget_is_earned_by_samples();
}

} // namespace gr::chantrack
