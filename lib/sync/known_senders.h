// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include <vector>

namespace gr::chantrack {

/// The carrier offsets at which weak packets have lately arrived, as a prior for the next.
/// Offsets are in carrier spacings, and variances in their square.
class KnownSenders
{
public:
    KnownSenders();

    /// One for each sender, and few.
    const std::vector<double>& offsets() const { return d_offsets; }

    /// A measured offset, drawn towards a known sender's by as much as it is less sure. One that
    /// fits no known sender stays as it is.
    double improve(double offset, double variance) const;

    /// Counts a packet that proved real, and forgets the senders that have long sent no weak one.
    void count_packet();
    /// The last packet was weak, and measured this.
    void add(double offset, double variance);

private:
    struct Sender {
        double offset;
        double scatter; // the variance of its packets' true offsets around that
        int packets;    // in the mean
        int silence;    // packets that were counted since its last weak one
    };

    /// The index of the sender that an offset may belong to, or -1.
    int nearest_to(double offset) const;
    void list_offsets();

    std::vector<Sender> d_senders;
    std::vector<double> d_offsets;
};

} // namespace gr::chantrack
