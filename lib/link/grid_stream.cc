// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/grid_stream.h"

#include "link/frame_tracker.h"

namespace gr::chantrack {

GridStream::GridStream(const ResourceGrid& grid, const TrackerConfig& config, GridInput input)
    : d_plans(grid),
      d_input(input),
      d_antennas(config.antennas),
      d_tracker(prepare(config)),
      d_writer(band(), tap_count(config)),
      d_latest(latest_size()),
      d_estimate(band())
{
    d_writer.set_counts(1, d_antennas);
}

GridStream::GridStream(const OfdmFormat& format, const TrackerConfig& config, GridInput input)
    : d_plans(format),
      d_input(input),
      d_antennas(config.antennas),
      d_tracker(prepare(config)),
      d_writer(band(), *d_plans.data_carriers(), tap_count(config)),
      d_latest(latest_size()),
      d_estimate(band())
{
    d_writer.set_counts(format.streams(), d_antennas * format.transmitters());
}

std::unique_ptr<TrackedStream> make_stream(const OfdmFormat& format, const TrackerConfig& config)
{
    if (config.antennas == 1 && format.transmitters() == 1)
        return std::make_unique<FrameTracker>(format, config);
    return std::make_unique<GridStream>(format, config, GridInput::samples);
}

std::size_t GridStream::latest_size() const
{
    return std::size_t{1} * d_antennas *
           (d_input == GridInput::cells ? band().fft_len() : band().symbol_len());
}

void GridStream::replace(std::unique_ptr<Tracker> tracker)
{
    require(!d_plans.endless(),
            "with several antennas, the estimator can change only when a frame opens, "
            "and data_len is None");
    d_successor = std::move(tracker);
}

int GridStream::symbol_values() const
{
    const int prefix = d_input == GridInput::cells ? 0 : d_plans.prefix(d_row);
    return std::max(prefix + band().fft_len() + d_slip, 1);
}

bool GridStream::at_frame_start() const
{
    return (d_row == 0 && d_taken + d_slipped == d_slip) ||
           (d_row == d_plans.frame_symbols() - 1 && overrun() == 0);
}

/// A tracker always gets the usual prefix. Where a symbol has a shorter one, it reaches back.
std::size_t GridStream::feed(const cfloat* values, std::size_t count)
{
    if (d_successor && d_row == 0 && d_taken == 0) {
        d_tracker->flush();
        if (d_popped < d_symbols)
            return 0;
        d_tracker = std::move(d_successor);
    }
    const auto taken = std::min<std::size_t>(count, symbol_values() - d_taken);
    const auto kept = static_cast<std::ptrdiff_t>(std::min(taken * d_antennas, d_latest.size()));
    std::copy_n(values + taken * d_antennas - kept, kept,
                std::copy(d_latest.begin() + kept, d_latest.end(), d_latest.begin()));
    d_taken += static_cast<int>(taken);
    if (d_taken == symbol_values())
        push();
    return taken;
}

void GridStream::push()
{
    const SymbolPlan& plan = d_plans.plan(d_row);
    if (d_input == GridInput::cells)
        dynamic_cast<CellTracker&>(*d_tracker).push_cells(d_latest.data(), plan);
    else
        d_tracker->push(d_latest.data(), plan);
    ++d_symbols;
    d_row = (d_row + 1) % d_plans.frame_symbols();
    d_taken = 0;
    d_slip = d_input == GridInput::cells ? 0 : d_tracker->take_slip();
    d_slipped += d_slip;
}

const Estimate* GridStream::pop()
{
    const Estimate* estimate = d_tracker->pop();
    if (estimate == nullptr)
        return nullptr;
    const bool training = d_plans.is_training(d_popped++ - d_restarted);
    if (estimate->training == training)
        return estimate;
    d_estimate = *estimate;
    d_estimate.training = training;
    return &d_estimate;
}

std::size_t GridStream::keep_data(std::vector<cfloat>& row) const
{
    if (d_plans.data_carriers() != nullptr)
        return row.size();
    std::size_t count = 0;
    for (int column = 0; column < band().fft_len(); ++column)
        if (d_plans.points(d_popped - 1 - d_restarted, column) != nullptr)
            row[count++] = row[column];
    return count;
}

void GridStream::finish()
{
    // A symbol that is whole by the input's timing comes out, though slips have moved its end.
    if (const int missing = symbol_values() - d_taken; overrun() >= 0 && missing < d_taken)
        feed(std::vector<cfloat>(std::size_t{1} * missing * d_antennas).data(), missing);
    d_tracker->flush();
}

void GridStream::restart()
{
    d_tracker->restart();
    std::fill(d_latest.begin(), d_latest.end(), cfloat());
    d_restarted = d_symbols;
    d_taken = d_slip = 0;
    d_row = d_slipped = 0;
}

TrackerStatus GridStream::status() const
{
    return with_data_power(d_tracker->status(), d_plans.mean_power());
}

} // namespace gr::chantrack
