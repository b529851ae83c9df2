# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs of `chantrack tx` and `chantrack rx`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from typing import Any

from gnuradio import blocks, gr

from .._arguments import positive
from .._format import constellation_points
from ..blocks._channel import fading_channel, simulated_radio
from ..blocks._packets import ofdm_rx, ofdm_tx
from ._device import connect_sink, open_source
from ._packet_io import LENGTH_KEY, PacketSink, PacketSource
from ._transmit import tx_conditioner, uhd_tx_monitor
from ._tuning import Tuning
from .recordings._sink import recording_sink
from .recordings._source import recording_source

_BACKOFF_DB = 12


def packet_options(constellation: str, fec: bool) -> dict[str, Any]:
    bits = len(constellation_points(constellation)).bit_length() - 1
    return {"bps_payload": bits, "fec": fec, "scramble_bits": True}


@dataclass(frozen=True)
class Simulation:
    """An indoor channel with a steady ray, and a middling radio."""

    doppler: float
    snr_db: float
    seed: int

    def blocks(self, samp_rate: float, freq: float | None) -> list[Any]:
        noise_var = 10 ** (-(self.snr_db + _BACKOFF_DB) / 10)
        paths = (0, 0.7, 2.3, 4.1), (0, -2, -5, -9)
        channel = fading_channel(
            self.doppler, samp_rate, *paths, noise_var=noise_var, seed=self.seed, k_factor=2
        )
        faults: dict[str, Any] = {
            "carrier_offset": 0.02 * samp_rate,
            "clock_offset_ppm": 10,
            "linewidth": 1e-6 * samp_rate,
        }
        converter: dict[str, Any] = {
            "gain_db": -6,
            "dc": 0.003,
            "iq_gain_db": 0.1,
            "iq_phase_deg": 0.5,
            "bits": 12,
        }
        return [
            channel,
            simulated_radio(
                samp_rate, center_freq=freq or 0, seed=self.seed, **faults, **converter
            ),
        ]


class Transmitter:
    def __init__(self, packets: Iterator[bytes], options: dict[str, Any]) -> None:
        self.top = gr.top_block()
        self._source, self._signal = PacketSource(packets), ofdm_tx(**options)
        self._monitor: uhd_tx_monitor | None = None
        self._recording: recording_sink | None = None
        self.top.connect(self._source, self._signal)

    def to_radio(self, tuning: Tuning) -> None:
        self._conditioner, self._monitor = connect_sink(
            self.top, self._signal, tuning, LENGTH_KEY, _BACKOFF_DB
        )

    def to_recording(
        self,
        path: str,
        samp_rate: float,
        freq: float | None,
        overwrite: bool,
        simulation: Simulation | None,
    ) -> None:
        air = simulation.blocks(samp_rate, freq) if simulation else []
        self._recording = recording_sink(path, samp_rate, freq, overwrite=overwrite)
        self._conditioner = tx_conditioner(LENGTH_KEY, _BACKOFF_DB)
        self.top.connect(self._signal, self._conditioner, *air, self._recording)

    def status(self) -> str:
        text = f"{self._source.count} packets queued, {self._conditioner.clipped()} samples clipped"
        if self._monitor:
            text += "; {underflow} underflows, {late} late bursts, {lost} lost on the way".format(
                **self._monitor.counts()
            )
        return text

    def check(self) -> None:
        """Raise what ended the flowgraph early, if anything did."""
        if error := self._source.error or (self._recording and self._recording.error()):
            raise error


class Receiver:
    def __init__(self, options: dict[str, Any]) -> None:
        self.top = gr.top_block()
        self._options = options
        self._replay: recording_source | None = None
        self._recording: recording_sink | None = None

    def from_radio(self, tuning: Tuning, copy: str | None, overwrite: bool) -> None:
        self._source, self._rate = open_source(tuning), tuning.samp_rate
        if copy:
            self._recording = recording_sink(
                copy, tuning.samp_rate, tuning.freq, overwrite=overwrite
            )

    def from_recording(self, path: str, datatype: str | None, samp_rate: float) -> None:
        fallback = samp_rate if 0 < samp_rate < math.inf else None  # an error only if it is needed
        self._source = self._replay = recording_source(path, datatype, fallback)
        self._rate = self._replay.samp_rate() or positive("samp_rate", samp_rate)

    def deliver_to(self, receive: Callable[[bytes], None], seconds: float | None) -> None:
        self._receiver, self._sink = (
            ofdm_rx(samp_rate=self._rate, **self._options),
            PacketSink(receive),
        )
        signal = self._source
        if seconds is not None:
            signal = blocks.head(
                gr.sizeof_gr_complex, round(positive("seconds", seconds) * self._rate)
            )
            self.top.connect(self._source, signal)
        self.top.connect(signal, self._receiver, self._sink)
        if self._recording:
            self.top.connect(signal, self._recording)

    def counts(self) -> dict[str, int]:
        return self._receiver.counts()

    def diagnosis(self) -> str:
        return self._receiver.diagnosis()

    def status(self) -> str:
        text = (
            "{delivered} packets; dropped: {no_preamble} no preamble, "
            "{header} header, {crc} CRC, {overflow} overflow"
        )
        if (tags := self._sink.tags).keys() >= {"snr_db", "carrier_offset", "doppler"}:
            text += "; SNR {snr_db:.1f} dB, offset {carrier_offset:.0f} Hz"
            text += "" if math.isnan(tags["doppler"]) else ", Doppler {doppler:.0f} Hz"
        return text.format(**self.counts(), **tags)

    def check(self) -> None:
        """Raise what ended the flowgraph early, if anything did."""
        files = (block.error() for block in (self._replay, self._recording) if block)
        if error := self._sink.error or next(filter(None, files), None):
            raise error
