// SPDX-License-Identifier: GPL-3.0-or-later
// Resource grids, and the estimators on arrays. They release the GIL.

#include "bindings.h"

#include "link/readers.h"

// Samples are the first axis of an array, and antennas the last.

using namespace gr::chantrack;

namespace {

ResourceGrid make_grid(const Array<std::int8_t>& kinds, const Array<gr_complex>& values,
                       std::vector<int> cp_lens, SymbolRows constellations)
{
    ResourceGrid grid{static_cast<int>(kinds.shape(1)),
                      {kinds.data(), kinds.data() + kinds.size()},
                      {values.data(), values.data() + values.size()},
                      std::move(cp_lens),
                      std::move(constellations)};
    grid.validate();
    return grid;
}

/// What a layout's rows hold.
struct Row {
    explicit Row(const ResourceGrid& grid) : columns(grid.fft_len), most_taps(grid.fft_len) {}
    explicit Row(const OfdmFormat& format)
        : columns(format.data_carriers.size()),
          streams(format.streams()),
          transmitters(format.transmitters()),
          most_taps(format.cp_len + 1)
    {
    }

    std::size_t columns, streams = 1, transmitters = 1;
    int most_taps;
};

/// Calls track(output) with room for so many rows, and returns what it wrote.
template <typename Track>
py::tuple tracked(std::size_t rows, const Row& row, const TrackerConfig& config, bool with_channel,
                  const Track& track)
{
    const std::size_t links = config.antennas * row.transmitters;
    const std::size_t tap_count = links * (config.taps ? std::clamp(*config.taps, 0, row.most_taps)
                                                       : config.tap_powers.size());
    auto symbols = table<gr_complex>(rows, row.streams * row.columns);
    auto variances = table<float>(rows, row.streams * row.columns);
    auto channel = table<gr_complex>(with_channel ? rows : 0, links * row.columns);
    auto taps = table<gr_complex>(rows, tap_count);
    Array<bool> locked(static_cast<py::ssize_t>(rows));
    const TrackOutput output{rows,
                             symbols.mutable_data(),
                             variances.mutable_data(),
                             with_channel ? channel.mutable_data() : nullptr,
                             locked.mutable_data(),
                             tap_count > 0 ? taps.mutable_data() : nullptr};
    TrackSummary summary;
    {
        const py::gil_scoped_release release;
        summary = track(output);
    }
    return py::make_tuple(summary.symbols, summary.data_symbols, summary.status, symbols, variances,
                          channel, locked, taps);
}

/// A fast clock at the sender packs in slightly more symbols.
std::size_t most_symbols(std::size_t samples, int shortest)
{
    return (samples + samples / 1000) / shortest + 1;
}

py::tuple track_format(const Array<gr_complex>& samples, const OfdmFormat& format,
                       const TrackerConfig& config, bool with_channel)
{
    format.validate();
    return tracked(most_symbols(samples.shape(0), format.symbol_len()), Row(format), config,
                   with_channel, [&](const TrackOutput& output) {
                       return track(samples.data(), samples.shape(0), format, config, output);
                   });
}

py::tuple track_grid(const Array<gr_complex>& samples, const ResourceGrid& grid,
                     const TrackerConfig& config, bool with_channel)
{
    const int prefix = *std::min_element(grid.cp_lens.begin(), grid.cp_lens.end());
    return tracked(most_symbols(samples.shape(0), grid.fft_len + prefix), Row(grid), config,
                   with_channel, [&](const TrackOutput& output) {
                       return track(samples.data(), samples.shape(0), grid, config, output);
                   });
}

/// The layout and the configuration must be those of the stream, and the cells have its width.
template <typename Layout>
py::tuple track_cells(CellStream& stream, const Array<gr_complex>& cells, bool last,
                      const Layout& layout, const TrackerConfig& config, bool with_channel)
{
    return tracked(cells.shape(0) + config.lag, Row(layout), config, with_channel,
                   [&](const TrackOutput& output) {
                       return stream.track(cells.data(), cells.shape(0), last, output);
                   });
}

/// The format and the configuration must be those of the reader.
py::tuple track_frames(FrameReader& reader, const Array<gr_complex>& samples, bool last,
                       const OfdmFormat& format, const TrackerConfig& config, bool with_channel)
{
    return tracked(most_symbols(samples.shape(0), format.symbol_len()) + config.lag + 1,
                   Row(format), config, with_channel, [&](const TrackOutput& output) {
                       return reader.track(samples.data(), samples.shape(0), last, output);
                   });
}

py::list read_packets(PacketReader& reader, const Array<gr_complex>& samples, bool last)
{
    std::vector<PacketReader::Packet> packets;
    {
        const py::gil_scoped_release release;
        packets = reader.read(samples.data(), samples.shape(0), last);
    }
    py::list list;
    for (const auto& each : packets)
        list.append(py::make_tuple(each.start, each.length, each.delivered, copied(each.payload),
                                   copied(each.points), each.status));
    return list;
}

Array<unsigned> payload_labels(PacketReader& reader, const Array<std::uint8_t>& payload)
{
    return copied(reader.labels({payload.data(), payload.data() + payload.size()}));
}

} // namespace

void bind_tracking(py::module_& module)
{
    py::class_<ResourceGrid>(module, "ResourceGrid")
        .def(py::init(&make_grid))
        .def("frame_symbols", &ResourceGrid::frame_symbols)
        .def("delay_span", &ResourceGrid::delay_span);
    py::class_<CellStream>(module, "CellStream")
        .def(py::init<const ResourceGrid&, const TrackerConfig&>())
        .def(py::init<const OfdmFormat&, const TrackerConfig&>())
        .def("track", &track_cells<ResourceGrid>)
        .def("track", &track_cells<OfdmFormat>);
    py::class_<FrameReader>(module, "FrameReader")
        .def(py::init<const OfdmFormat&, const TrackerConfig&>())
        .def("track", &track_frames);
    py::class_<PacketReader>(module, "PacketReader")
        .def(py::init<const PacketFormat&, const TrackerConfig&, double, double>())
        .def("read", &read_packets)
        .def("constellation", &PacketReader::constellation)
        .def("labels", &payload_labels);
    module.def("estimator_names", &estimator_names);
    module.def("track", &track_format);
    module.def("track", &track_grid);
}
