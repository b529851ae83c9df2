// SPDX-License-Identifier: GPL-3.0-or-later
#include "detect/equalizer.h"
#include "link/frame_tracker.h"

namespace gr::chantrack {

TrackSummary track(const gr_complex* samples, std::size_t count, const OfdmFormat& format,
                   const TrackerConfig& config, const TrackOutput& output)
{
    FrameTracker tracker(format, config);
    Equalizer equalizer(tracker.band());
    TrackSummary summary;
    const auto collect = [&] {
        while (const Estimate* estimate = tracker.pop()) {
            if (summary.symbols == output.capacity)
                continue;
            if (output.taps != nullptr)
                tracker.taps(*estimate, output.taps + summary.symbols * tracker.tap_count());
            ++summary.symbols;
            if (estimate->training)
                continue;
            const std::size_t row = summary.data_symbols++;
            const std::size_t at = row * format.data_carriers.size();
            if (output.symbols != nullptr)
                equalizer.run(*estimate, tracker.data_carriers(), output.symbols + at,
                              output.noise_var + at);
            if (output.channel != nullptr)
                tracker.restore(*estimate, estimate->channel, output.channel + at);
            if (output.locked != nullptr)
                output.locked[row] = estimate->locked;
        }
    };
    for (std::size_t taken = 0; taken < count; collect())
        taken += tracker.feed(samples + taken, count - taken);
    tracker.finish();
    collect();
    summary.status = tracker.status();
    return summary;
}

} // namespace gr::chantrack
