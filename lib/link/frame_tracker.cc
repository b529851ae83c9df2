// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_tracker.h"

namespace gr::chantrack {

FrameTracker::FrameTracker(const OfdmFormat& format, const TrackerConfig& config)
    : d_plans(format),
      d_tracker(prepare(config)),
      d_endless(!format.data_len),
      d_writer(band(), d_plans.data_carriers(), tap_count(config)),
      d_partial(format.symbol_len())
{
}

void FrameTracker::push(const cfloat* symbol)
{
    const SymbolPlan& plan = d_plans.next();
    d_tracker->push(symbol, plan);
    if (d_handover && d_endless) {
        d_handover->note(symbol, plan);
        d_tracker->flush();
    }
    ++d_symbols;
    const int slip = d_tracker->take_slip();
    d_slipped += slip;
    d_filled = -slip;
    if (slip < 0) // the next symbol starts inside this one
        std::copy_n(symbol + band().symbol_len() + slip, -slip, d_partial.begin());
}

const Estimate* FrameTracker::pop()
{
    const Estimate* estimate = d_tracker->pop();
    if (estimate != nullptr && ++d_popped == d_symbols && d_handover)
        d_handover->teach(*estimate);
    return estimate;
}

void FrameTracker::replace(std::unique_ptr<Tracker> tracker)
{
    d_handover = std::make_unique<Handover>(band(), d_plans.data_carriers(), std::move(tracker));
}

/// False if the old tracker has estimates that must be popped first.
bool FrameTracker::hand_over()
{
    if (d_popped < d_symbols) {
        d_tracker->flush();
        return false;
    }
    d_tracker = d_handover->release();
    d_handover.reset();
    if (between_frames())
        d_tracker->restart();
    return true;
}

std::size_t FrameTracker::feed(const cfloat* samples, std::size_t count)
{
    if (d_handover && (between_frames() || d_handover->taught()) && !hand_over())
        return 0;
    const int length = band().symbol_len();
    const int wanted = d_filled < 0 ? -d_filled : length - d_filled;
    const int taken = static_cast<int>(std::min<std::size_t>(count, wanted));
    if (d_filled == 0 && taken == length) {
        // A symbol's work outlasts the hardware prefetcher's patience.
        for (std::size_t i = length;
             i < std::min<std::size_t>(count, std::min(2 * length, length + 256)); i += 8)
            __builtin_prefetch(samples + i);
        push(samples);
        return taken;
    }
    if (d_filled >= 0)
        std::copy_n(samples, taken, d_partial.begin() + d_filled);
    d_filled += taken;
    if (d_filled == length)
        push(d_partial.data());
    return taken;
}

void FrameTracker::finish()
{
    // A symbol that is whole by the input's timing comes out, though slips have moved its end.
    const int missing = band().symbol_len() - d_filled;
    if (missing <= d_slipped && missing < d_filled) {
        std::fill(d_partial.begin() + d_filled, d_partial.end(), cfloat());
        push(d_partial.data());
    }
    d_tracker->flush();
}

void FrameTracker::restart()
{
    d_tracker->restart();
    d_plans.rewind();
    d_filled = 0;
    d_slipped = 0;
}

} // namespace gr::chantrack
