// SPDX-License-Identifier: GPL-3.0-or-later
#include "link/frame_tracker.h"
#include "link/grid_stream.h"
#include "link/readers.h"

namespace gr::chantrack {
namespace {

/// A template, so that the calls for each symbol are direct.
template <typename Stream>
TrackSummary run(Stream& stream, const cfloat* values, std::size_t count, bool last,
                 const TrackOutput& output)
{
    EstimateWriter& writer = stream.writer();
    TrackSummary summary;
    const auto collect = [&] {
        while (const Estimate* estimate = stream.pop()) {
            if (summary.symbols == output.capacity)
                continue;
            if (output.taps != nullptr)
                writer.taps(*estimate, output.taps + summary.symbols * writer.tap_count());
            ++summary.symbols;
            if (estimate->training)
                continue;
            const std::size_t row = summary.data_symbols++, at = row * writer.width();
            if (output.symbols != nullptr)
                writer.equalize(*estimate, output.symbols + at, output.noise_var + at);
            if (output.channel != nullptr)
                writer.channels(*estimate, output.channel + row * writer.links_width());
            if (output.locked != nullptr)
                output.locked[row] = estimate->locked;
        }
    };
    for (std::size_t taken = 0; taken < count; collect())
        taken += stream.feed(values + taken * stream.antennas(), count - taken);
    if (last) {
        stream.finish();
        collect();
    }
    summary.status = stream.status();
    return summary;
}

} // namespace

TrackSummary track(const gr_complex* samples, std::size_t count, const OfdmFormat& format,
                   const TrackerConfig& config, const TrackOutput& output)
{
    if (config.antennas != 1 || format.transmitters() > 1)
        return run(*make_stream(format, config), samples, count, true, output);
    FrameTracker stream(format, config);
    return run(stream, samples, count, true, output);
}

TrackSummary track(const gr_complex* samples, std::size_t count, const ResourceGrid& grid,
                   const TrackerConfig& config, const TrackOutput& output)
{
    GridStream stream(grid, config, GridInput::samples);
    return run(stream, samples, count, true, output);
}

FrameReader::FrameReader(const OfdmFormat& format, const TrackerConfig& config)
    : d_tracker(make_stream(format, config))
{
}

TrackSummary FrameReader::track(const gr_complex* samples, std::size_t count, bool last,
                                const TrackOutput& output)
{
    TrackSummary summary = run(*d_tracker, samples, count, last, output);
    if (last)
        d_tracker->restart();
    return summary;
}

CellStream::CellStream(const ResourceGrid& grid, const TrackerConfig& config)
    : d_stream(std::make_shared<GridStream>(grid, config, GridInput::cells))
{
}

CellStream::CellStream(const OfdmFormat& format, const TrackerConfig& config)
    : d_stream(std::make_shared<GridStream>(format, config, GridInput::cells))
{
}

TrackSummary CellStream::track(const gr_complex* cells, std::size_t symbols, bool last,
                               const TrackOutput& output)
{
    return run(*d_stream, cells, symbols * d_stream->band().fft_len(), last, output);
}

} // namespace gr::chantrack
