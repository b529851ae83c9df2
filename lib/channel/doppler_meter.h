// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/split.h"

#include <array>
#include <cstdint>
#include <optional>

namespace gr::chantrack {

/// Measures the Doppler by how soon the channel stops resembling itself.
///
/// The model that predicts best is no measure of it: a channel with a rough spectrum, such as
/// AR-2, is best predicted by a far faster one. But both spectra of one Doppler lose the first
/// quarter of their correlation at the same lag, to within 1 %.
class DopplerMeter
{
public:
    explicit DopplerMeter(int max_rank);

    void restart();
    /// The next components do not continue the last ones.
    void interrupt() { d_count = 0; }
    /// Takes each symbol's estimate. `error` is its variance, summed over the components.
    void add(const Split& components, int size, double energy, double error);
    /// In radians a symbol. Empty until the channel has been seen to change for long enough.
    std::optional<double> rate() const;

private:
    /// The estimates that lie 1, 2, 4 and so on symbols apart.
    struct Lag {
        Split last;
        RunningMean change{0}, energy{0};
    };

    std::array<Lag, 12> d_lags;
    Split d_difference;
    std::uint64_t d_count = 0;
};

} // namespace gr::chantrack
