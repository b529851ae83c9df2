// SPDX-License-Identifier: GPL-3.0-or-later
// Functions on NumPy arrays. They release the GIL, and copy no input that has the right layout.

#include "bindings.h"

#include <gnuradio/chantrack/clean.h>
#include <gnuradio/chantrack/fader.h>
#include <gnuradio/chantrack/ofdm_format.h>
#include <gnuradio/chantrack/sequential_ls.h>
#include <gnuradio/chantrack/track_gains.h>

using namespace gr::chantrack;

namespace {

using cdouble = std::complex<double>;

py::tuple track_gains(const Array<cdouble>& noisy, GainConfig config)
{
    const std::size_t steps = noisy.shape(0), paths = noisy.shape(1);
    config.paths = static_cast<int>(paths);
    GainTracker tracker(config);
    auto filtered = table<cdouble>(steps, paths);
    auto predicted = table<cdouble>(steps, paths);
    cdouble* first = filtered.mutable_data();
    cdouble* second = predicted.mutable_data();
    {
        const py::gil_scoped_release release;
        for (std::size_t at = 0; at < steps * paths; at += paths)
            tracker.step(noisy.data() + at, first + at, second + at);
    }
    std::vector<GainModel> models(paths);
    for (int path = 0; path < config.paths; ++path)
        models[path] = tracker.model(path);
    return py::make_tuple(filtered, predicted, models);
}

/// Takes transmitters x samples. Gives antennas x samples, and a row of gains for each sample.
py::tuple fade(const Array<gr_complex>& samples, const FadingConfig& config)
{
    Fader fader(config);
    if (samples.ndim() != 2 || samples.shape(0) != config.transmitters)
        throw py::value_error("samples must have a row for each transmitter");
    const std::size_t count = samples.shape(1);
    auto faded = table<gr_complex>(config.antennas, count);
    auto gains = table<gr_complex>(count, config.gain_count());
    std::vector<const gr_complex*> in(config.transmitters);
    std::vector<gr_complex*> out(config.antennas);
    for (std::size_t i = 0; i < in.size(); ++i)
        in[i] = samples.data() + i * count;
    for (std::size_t i = 0; i < out.size(); ++i)
        out[i] = faded.mutable_data() + i * count;
    gr_complex* out_gains = gains.mutable_data();
    {
        const py::gil_scoped_release release;
        const std::size_t written = fader.process_all(in.data(), count, out.data(), out_gains);
        for (gr_complex*& each : out)
            each += written;
        fader.flush_all(count - written, out.data(), out_gains + written * config.gain_count());
    }
    return py::make_tuple(faded, gains);
}

py::tuple clean_array(const Array<gr_complex>& samples, const CleanerConfig& config)
{
    Array<gr_complex> cleaned(samples.size());
    gr_complex* out = cleaned.mutable_data();
    BandStatus status;
    {
        const py::gil_scoped_release release;
        status = clean(samples.data(), samples.size(), config, out);
    }
    return py::make_tuple(cleaned, status);
}

void update_rows(SequentialLS& filter, const Array<cdouble>& x, const Array<cdouble>& y)
{
    if (x.size() != y.size() * filter.taps())
        throw py::value_error("x has " + std::to_string(x.size()) + " values, but must have " +
                              std::to_string(filter.taps()) + " for each value of y");
    for (py::ssize_t row = 0; row < y.size(); ++row)
        filter.update(x.data() + row * filter.taps(), y.data()[row]);
}

} // namespace

void bind_arrays(py::module_& module)
{
    module.def("constellation_points", &constellation_points);
    module.def("track_gains", &track_gains);
    module.def("fade", &fade);
    module.def("clean", &clean_array);
    py::class_<SequentialLS>(module, "SequentialLS")
        .def(py::init<int, double, double>())
        .def("update", &update_rows)
        .def("determined", &SequentialLS::determined)
        .def("estimate", &SequentialLS::estimate)
        .def("covariance", &SequentialLS::covariance);
}
