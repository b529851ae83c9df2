// SPDX-License-Identifier: GPL-3.0-or-later
#pragma once

#include "base/derotate.h"
#include "sync/sample_store.h"

#include <array>
#include <optional>

namespace gr::chantrack {

/// Schmidl and Cox's detector: finds symbols whose two halves are equal but for a phase, at any
/// carrier offset. A rise in power at the same place counts as further evidence.
/// Places are indices of the store.
class HalvesDetector
{
public:
    struct Peak {
        std::int64_t at = 0; ///< about half a prefix into the symbol
        Correlation halves;
    };

    /// A burst lasts at least `burst_len` samples. The detector reads that many after its
    /// position, and three symbols before it.
    HalvesDetector(const Band& band, int burst_len);

    std::int64_t position() const { return d_position; }
    /// The earliest place of any peak to come.
    std::int64_t frontier() const { return d_height > 0 ? d_peak.at : d_position; }
    void move_to(std::int64_t position);
    /// Moves on to the next peak, or else to the first step at or past `until`.
    std::optional<Peak> advance(const SampleStore& store, std::int64_t until);

private:
    /// Windows that are computed at once: more would be wasted on the packet after a peak.
    static constexpr int batch = 32;

    void correlate(const SampleStore& store, std::int64_t until);
    bool stands_out(const SampleStore& store) const;
    bool is_tone(const SampleStore& store) const;

    const Band& d_band;
    int d_burst_len, d_half, d_step;
    int d_steps; // in a window
    float d_least_coherence, d_ample_coherence;
    std::vector<simd::Sums> d_runs;          // of each step's samples
    std::array<simd::Sums, batch> d_windows; // from the position on, at d_next
    int d_next = 0, d_count = 0;
    std::int64_t d_position = 0;
    Peak d_peak;
    double d_height = 0; // of the peak; 0 if there is none
};

} // namespace gr::chantrack
