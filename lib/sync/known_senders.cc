// SPDX-License-Identifier: GPL-3.0-or-later
#include "sync/known_senders.h"

#include "base/numbers.h"

namespace gr::chantrack {
namespace {

/// The matched filter's noise grows with each sender. Beyond four it sees no more than the
/// correlation of the halves does.
constexpr std::size_t most_senders = 4;
/// Packets. A fading sender has a weak one far more often than this.
constexpr int longest_silence = 64;
/// Packets in a sender's mean: enough to make its error small beside one packet's.
constexpr int memory = 8;
/// Spacings. One matched filter serves offsets this close to its own, and loses 2 dB at most.
constexpr double same_sender = 0.15;
/// A new sender's scatter is taken to be that of fast fading, until its packets show less.
constexpr double first_scatter = square(0.03);
/// Oscillators wander, so no sender is ever known better than this.
constexpr double least_scatter = square(0.005);
/// An offset that misses by more than three deviations is another sender's.
constexpr double largest_miss = square(3.0);

} // namespace

KnownSenders::KnownSenders()
{
    d_senders.reserve(most_senders);
    d_offsets.reserve(most_senders);
}

int KnownSenders::nearest_to(double offset) const
{
    int found = -1;
    double least = same_sender;
    for (std::size_t i = 0; i < d_senders.size(); ++i)
        if (const double distance = std::abs(d_senders[i].offset - offset); distance < least) {
            least = distance;
            found = static_cast<int>(i);
        }
    return found;
}

double KnownSenders::improve(double offset, double variance) const
{
    const int index = nearest_to(offset);
    if (index < 0)
        return offset;
    const Sender& sender = d_senders[index];
    const double miss = offset - sender.offset, scatter = std::max(sender.scatter, least_scatter);
    if (square(miss) > largest_miss * (scatter + variance))
        return offset;
    return sender.offset + miss * scatter / (scatter + variance);
}

void KnownSenders::count_packet()
{
    for (Sender& sender : d_senders)
        ++sender.silence;
    const auto gone = [](const Sender& sender) { return sender.silence > longest_silence; };
    d_senders.erase(std::remove_if(d_senders.begin(), d_senders.end(), gone), d_senders.end());
    list_offsets();
}

void KnownSenders::add(double offset, double variance)
{
    variance = std::min(variance, square(same_sender));
    if (const int index = nearest_to(offset); index >= 0) {
        Sender& sender = d_senders[index];
        const double miss = offset - sender.offset;
        sender.packets = std::min(sender.packets + 1, memory);
        sender.offset += miss / sender.packets;
        sender.scatter += (square(miss) - variance - sender.scatter) / memory;
        sender.silence = 0;
    } else {
        if (d_senders.size() == most_senders)
            d_senders.erase(std::max_element(
                d_senders.begin(), d_senders.end(),
                [](const Sender& a, const Sender& b) { return a.silence < b.silence; }));
        d_senders.push_back({offset, first_scatter + variance, 1, 0});
    }
    list_offsets();
}

void KnownSenders::list_offsets()
{
    d_offsets.clear();
    for (const Sender& sender : d_senders)
        d_offsets.push_back(sender.offset);
}

} // namespace gr::chantrack
