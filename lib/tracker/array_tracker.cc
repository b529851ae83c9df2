// SPDX-License-Identifier: GPL-3.0-or-later
#include "tracker/array_tracker.h"

namespace gr::chantrack {
namespace {

/// Going over so many symbols again takes about a tenth of a second with 64 carriers.
constexpr int longest_frame = 1024;
/// Samples of one antenna that are kept for it: 32 MB.
constexpr std::int64_t most_samples = 1 << 22;
/// Joint tracking lasts for the rest of its first frame, and then for about so many symbols. A try
/// of the fast path that fails costs a few of them.
constexpr int joint_symbols = 256;

} // namespace

bool ArrayTracker::suits(const GridPlans& plans)
{
    return plans.transmitters() == 1 && plans.frame_symbols() <= longest_frame &&
           plans.frame_symbols() * plans.band().symbol_len() <= most_samples;
}

ArrayTracker::ArrayTracker(const GridPlans& plans, const TrackerConfig& config)
    : d_plans(plans),
      d_config(config),
      d_fast(plans.band(), config),
      d_symbol_values(std::size_t{1} * config.antennas * plans.band().symbol_len()),
      d_samples(plans.frame_symbols() * d_symbol_values),
      d_slips(plans.frame_symbols()),
      d_plan(plans.band())
{
    d_engines[0].tracker = &d_fast;
}

void ArrayTracker::Engine::resume(std::int64_t symbol)
{
    if (pushed == symbol)
        return;
    tracker->flush();
    while (tracker->pop() != nullptr) {
    }
    tracker->restart();
    pushed = popped = symbol;
}

const Estimate* ArrayTracker::Engine::pop(std::int64_t symbol)
{
    while (const Estimate* estimate = tracker->pop())
        if (popped++ == symbol)
            return estimate;
    return nullptr;
}

void ArrayTracker::restart()
{
    d_joint_frames = 0;
    d_engines[0].pushed = d_engines[1].pushed = -1;
    d_engines[0].resume(d_next);
    d_given = d_frame_start = d_since = d_next;
}

void ArrayTracker::open_frame()
{
    d_frame_start = d_next;
    const bool last = d_joint_frames == 1;
    d_joint_frames = std::max(d_joint_frames - 1, 0);
    if (!last)
        return;
    d_joint->flush();
    d_engines[0].pushed = -1;
    d_engines[0].resume(d_since = d_next);
}

void ArrayTracker::push(const cfloat* symbol, const SymbolPlan& plan)
{
    if (d_next - d_frame_start == d_plans.frame_symbols())
        open_frame();
    const std::int64_t row = d_next++ - d_frame_start;
    Engine& engine = d_engines[d_joint_frames > 0 ? 1 : 0];
    engine.tracker->push(symbol, plan);
    engine.pushed = d_next;
    if (d_joint_frames > 0)
        return;
    std::copy_n(symbol, d_symbol_values, samples(row));
    d_slips[row] = 0;
    if (!d_fast.calm())
        take_over();
}

/// The fast path still gives what it owes of earlier frames.
void ArrayTracker::take_over()
{
    d_fast.flush();
    Engine& engine = d_engines[1];
    if (!d_joint) {
        d_joint = std::make_unique<GridTracker>(d_plans, d_config, GridInput::samples);
        engine = {d_joint.get(), d_frame_start, d_frame_start};
    }
    engine.resume(d_since = d_frame_start);
    for (; engine.pushed < d_next; ++engine.pushed) {
        const std::int64_t row = engine.pushed - d_frame_start;
        while (engine.popped < d_given && d_joint->pop() != nullptr)
            ++engine.popped;
        d_plans.get_plan(row, d_plan);
        d_joint->push(samples(row), d_plan);
        d_joint->follow_slip(d_slips[row]);
    }
    d_joint_frames = 2 + static_cast<int>(joint_symbols / d_plans.frame_symbols());
}

const Estimate* ArrayTracker::pop()
{
    const int index = d_joint_frames > 0 ? 1 : 0;
    Engine& other = d_engines[1 - index];
    const bool owed = d_given < d_since && other.popped <= d_given;
    const Estimate* estimate = (owed ? other : d_engines[index]).pop(d_given);
    d_given += estimate != nullptr ? 1 : 0;
    return estimate;
}

int ArrayTracker::take_slip()
{
    const int slip = current().tracker->take_slip();
    d_slips[d_next - 1 - d_frame_start] = slip;
    return slip;
}

} // namespace gr::chantrack
