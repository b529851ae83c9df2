// SPDX-License-Identifier: GPL-3.0-or-later
// Plain structures. The Python layer gives them keyword arguments and documentation.

#include "bindings.h"

#include <gnuradio/chantrack/channel_blocks.h>
#include <gnuradio/chantrack/clean.h>
#include <gnuradio/chantrack/packet_format.h>
#include <gnuradio/chantrack/track.h>
#include <gnuradio/chantrack/track_gains.h>

using namespace gr::chantrack;

#define STRUCT(name)                                                                               \
    using S = name;                                                                                \
    py::class_<S>(module, #name).def(py::init<>())
#define FIELD(name) def_readwrite(#name, &S::name)

void bind_configs(py::module_& module)
{
    py::enum_<Transmission>(module, "Transmission")
        .value("single", Transmission::single)
        .value("two_streams", Transmission::two_streams)
        .value("alamouti", Transmission::alamouti);
    {
        STRUCT(OfdmFormat)
            .FIELD(fft_len)
            .FIELD(cp_len)
            .FIELD(constellation)
            .FIELD(data_carriers)
            .FIELD(pilot_carriers)
            .FIELD(pilot_symbols)
            .FIELD(training_symbols)
            .FIELD(data_len)
            .FIELD(transmission)
            .FIELD(second_pilot_symbols)
            .FIELD(second_training_symbols)
            .def("validate", &S::validate)
            .def_readonly_static("max_fft_len", &S::max_fft_len);
    }
    {
        using S = TrackerConfig;
        py::class_<S>(module, "TrackerConfig", py::dynamic_attr())
            .def(py::init<>())
            .FIELD(estimator)
            .FIELD(observe)
            .FIELD(taps)
            .FIELD(doppler)
            .FIELD(noise_var)
            .FIELD(samp_rate)
            .FIELD(tap_powers)
            .FIELD(ar)
            .FIELD(gamma)
            .FIELD(lag)
            .FIELD(step)
            .FIELD(predict)
            .FIELD(joint)
            .FIELD(antennas);
    }
    {
        STRUCT(AntennaStatus).FIELD(snr_db).FIELD(noise_var);
    }
    {
        STRUCT(TrackerStatus)
            .FIELD(locked)
            .FIELD(snr_db)
            .FIELD(noise_var)
            .FIELD(doppler)
            .FIELD(carrier_offset)
            .FIELD(clock_offset_ppm)
            .FIELD(first_delay)
            .FIELD(last_delay)
            .FIELD(ar)
            .FIELD(drive_var)
            .FIELD(antennas);
    }
    {
        STRUCT(CleanerConfig)
            .FIELD(fft_len)
            .FIELD(cp_len)
            .FIELD(samp_rate)
            .FIELD(bandwidth)
            .FIELD(tones)
            .FIELD(bands)
            .FIELD(impulses)
            .FIELD(image);
    }
    {
        STRUCT(Interferer).FIELD(frequency).FIELD(bandwidth).FIELD(level_db);
    }
    {
        STRUCT(BandStatus).FIELD(level_db).FIELD(interferers).FIELD(image_db).FIELD(impulses);
    }
    {
        STRUCT(GainConfig)
            .FIELD(estimator)
            .FIELD(paths)
            .FIELD(order)
            .FIELD(ar)
            .FIELD(drive_var)
            .FIELD(drive_cov)
            .FIELD(noise_var)
            .FIELD(gamma)
            .FIELD(horizon)
            .FIELD(memory);
    }
    {
        STRUCT(GainModel).FIELD(ar).FIELD(drive_var).FIELD(noise_var);
    }
    {
        STRUCT(CarrierPlan)
            .FIELD(fft_len)
            .FIELD(cp_len)
            .FIELD(occupied_carriers)
            .FIELD(pilot_carriers)
            .FIELD(pilot_symbols);
    }
    {
        STRUCT(PacketFormat)
            .FIELD(carriers)
            .FIELD(sync_words)
            .FIELD(bps_header)
            .FIELD(bps_payload)
            .FIELD(scramble_bits)
            .FIELD(fec)
            .FIELD(rolloff)
            .FIELD(transmission)
            .def_readonly_static("max_bytes", &S::max_bytes);
    }
    {
        STRUCT(Emitter)
            .FIELD(frequency)
            .FIELD(level_db)
            .FIELD(bandwidth)
            .FIELD(drift)
            .FIELD(period)
            .FIELD(duty)
            .FIELD(angle);
    }
    {
        STRUCT(RadioConfig)
            .FIELD(samp_rate)
            .FIELD(center_freq)
            .FIELD(carrier_offset)
            .FIELD(clock_offset_ppm)
            .FIELD(linewidth)
            .FIELD(gain_db)
            .FIELD(dc)
            .FIELD(iq_gain_db)
            .FIELD(iq_phase_deg)
            .FIELD(bits)
            .FIELD(clip)
            .FIELD(overflow_every)
            .FIELD(overflow_len)
            .FIELD(tag_overflows)
            .FIELD(interferers)
            .FIELD(impulse_rate)
            .FIELD(impulse_db)
            .FIELD(swap_iq)
            .FIELD(saturation_db)
            .FIELD(pull)
            .FIELD(pull_time)
            .FIELD(length_tag_key)
            .FIELD(antennas)
            .FIELD(antenna_gains_db)
            .FIELD(seed);
    }
    {
        STRUCT(Motion).FIELD(doppler).FIELD(lattice).FIELD(shaping).def_readonly_static(
            "shaping_rate", &S::shaping_rate);
    }
    {
        using Taps = py::array_t<gr_complex, py::array::c_style | py::array::forcecast>;
        STRUCT(Replay).FIELD(rate).FIELD(start).def("set_taps", [](S& self, const Taps& taps) {
            self.taps =
                std::make_shared<std::vector<gr_complex>>(taps.data(), taps.data() + taps.size());
        });
    }
    {
        STRUCT(FadingConfig)
            .FIELD(replay)
            .FIELD(motion)
            .FIELD(delays)
            .FIELD(powers_db)
            .FIELD(hold)
            .FIELD(k_factor)
            .FIELD(ray_shift)
            .FIELD(noise_var)
            .FIELD(impulse_prob)
            .FIELD(impulse_var)
            .FIELD(transmitters)
            .FIELD(antennas)
            .FIELD(tx_correlation)
            .FIELD(rx_correlation)
            .FIELD(seed);
    }
}
