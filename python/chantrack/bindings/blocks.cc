// SPDX-License-Identifier: GPL-3.0-or-later
#include "bindings.h"

#include <gnuradio/chantrack/channel_blocks.h>
#include <gnuradio/chantrack/clean.h>
#include <gnuradio/chantrack/gain_blocks.h>
#include <gnuradio/chantrack/ofdm_blocks.h>
#include <gnuradio/chantrack/packet_blocks.h>

using namespace gr::chantrack;

namespace {

template <typename Block, typename... Bases>
using Class = py::class_<Block, Bases..., gr::block, gr::basic_block, std::shared_ptr<Block>>;

template <typename Block, typename... Bases>
auto block(py::module_& module, const char* name)
{
    return Class<Block, Bases...>(module, name).def(py::init(&Block::make));
}

/// For a block that takes a format or a grid, and then `Arguments`.
template <typename... Arguments, typename Bound>
Bound on_layouts(Bound bound)
{
    using Block = typename Bound::type;
    return bound.def(py::init(py::overload_cast<const OfdmFormat&, Arguments...>(&Block::make)))
        .def(py::init(py::overload_cast<const ResourceGrid&, Arguments...>(&Block::make)));
}

template <typename Block>
void prefix_block(py::module_& module, const char* name)
{
    Class<Block>(module, name)
        .def(py::init(
            py::overload_cast<int, const std::vector<int>&, const std::string&>(&Block::make)));
}

} // namespace

void bind_blocks(py::module_& module)
{
    // A setter waits for the block's work, which may wait for a Python block downstream.
    const py::call_guard<py::gil_scoped_release> unlocked;

    // GNU Radio binds neither this count nor a weak pointer.
    module.def("owners", [](gr::basic_block& block) { return block.weak_from_this().use_count(); });

    on_layouts<>(Class<ofdm_modulator>(module, "ofdm_modulator"));
    prefix_block<cp_insert>(module, "cp_insert");
    prefix_block<cp_remove>(module, "cp_remove");
    block<cleaner>(module, "cleaner");
    on_layouts<double, double, double, bool, int>(Class<frame_sync>(module, "frame_sync"))
        .def("diagnosis", &frame_sync::diagnosis, unlocked,
             "Why energy arrives and no frame does, in plain words; otherwise empty.");
    on_layouts<const TrackerConfig&, int>(Class<channel_estimator>(module, "channel_estimator"))
        .def("_configure", &channel_estimator::configure, unlocked);
    block<cell_tracker, channel_estimator>(module, "cell_tracker");
    block<cell_picker>(module, "cell_picker");
    on_layouts<const std::string&>(
        Class<one_tap_equalizer, gr::sync_block>(module, "one_tap_equalizer"));
    on_layouts<const std::string&>(
        Class<soft_demapper, gr::sync_interpolator, gr::sync_block>(module, "soft_demapper"));
    block<fading_channel>(module, "fading_channel")
        .def("_set_motion", &fading_channel::set_motion, unlocked)
        .def("_set_noise_var", &fading_channel::set_noise_var, unlocked);
    block<simulated_radio>(module, "simulated_radio")
        .def("_configure", &simulated_radio::configure, unlocked);
    block<tx_conditioner>(module, "tx_conditioner")
        .def("clipped", &tx_conditioner::clipped, "Samples that have clipped so far.");
    block<packet_transmitter>(module, "packet_transmitter");
    block<packet_receiver>(module, "packet_receiver")
        .def("configure", &packet_receiver::configure, unlocked)
        .def("set_threads", &packet_receiver::set_threads, unlocked)
        .def("set_effort", &packet_receiver::set_effort, unlocked)
        .def("diagnosis", &packet_receiver::diagnosis, unlocked)
        .def("set_csi", &packet_receiver::set_csi, unlocked)
        .def("retries", &packet_receiver::retries)
        .def("counts", &packet_receiver::counts);
    block<gain_tracker, gr::sync_block>(module, "gain_tracker");
    block<sequential_ls, gr::sync_block>(module, "sequential_ls");

    py::class_<ofdm_equalizer_tracking, gr::digital::ofdm_equalizer_base,
               ofdm_equalizer_tracking::sptr>(module, "ofdm_equalizer_tracking")
        .def(py::init(&ofdm_equalizer_tracking::make));
}
