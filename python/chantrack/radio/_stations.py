# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs of `chantrack tx` and `chantrack rx`."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from itertools import starmap
from pathlib import Path
from typing import Any

import pmt
from gnuradio import blocks, gr

from .._arguments import positive
from .._format import constellation_points
from ..blocks._channel import fading_channel, simulated_radio
from ..blocks._monitor_text import antenna_summary
from ..blocks._packets import ofdm_rx, ofdm_tx
from ..blocks._pmts import dictionaries, entries, number
from ..blocks._python_block import MessageBlock
from ..blocks._wiring import connect_all, side_by_side
from ._csi import CsiWriter
from ._device import connect_sink, open_source
from ._packet_io import LENGTH_KEY, PacketSink, PacketSource
from ._transmit import tx_conditioner, uhd_tx_monitor
from ._tuning import Tuning
from .recordings._link import Link, PacketLink
from .recordings._sink import recording_sink
from .recordings._source import recording_source

_BACKOFF_DB = 12


def packet_options(
    constellation: str, fec: bool, streams: int = 1, alamouti: bool = False
) -> dict[str, Any]:
    bits = len(constellation_points(constellation)).bit_length() - 1
    sender = {"streams": streams, "alamouti": alamouti}
    return {"bps_payload": bits, "fec": fec, "scramble_bits": True} | sender


@dataclass(frozen=True)
class Simulation:
    """An indoor channel with a steady ray, and a middling radio."""

    doppler: float
    snr_db: float  # at each antenna, of all that is sent
    seed: int
    antennas: int = 1
    correlation: str = "low"

    def blocks(self, samp_rate: float, freq: float | None, transmitters: int) -> list[Any]:
        noise_var = transmitters * 10 ** (-(self.snr_db + _BACKOFF_DB) / 10)
        paths = (0, 0.7, 2.3, 4.1), (0, -2, -5, -9)
        channel = fading_channel(
            self.doppler,
            samp_rate,
            *paths,
            noise_var=noise_var,
            seed=self.seed,
            k_factor=2,
            antennas=self.antennas,
            transmitters=transmitters,
            correlation=self.correlation,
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
                samp_rate,
                center_freq=freq or 0,
                seed=self.seed,
                antennas=self.antennas,
                **faults,
                **converter,
            ),
        ]


class Transmitter:
    """Sends what a chain of blocks makes: bursts with a length tag, or with no key a stream."""

    def __init__(self, link: Link, chain: Sequence[Any], length_tag_key: str) -> None:
        self.top = gr.top_block()
        self._link, self._signal, self._key = link, chain[-1], length_tag_key
        self._monitor: uhd_tx_monitor | None = None
        self._recording: recording_sink | None = None
        connect_all(self.top, *chain)

    def to_radio(self, tuning: Tuning) -> None:
        self._conditioner, self._monitor = connect_sink(
            self.top, self._signal, tuning, self._key, _BACKOFF_DB
        )

    def to_recording(
        self,
        path: str,
        samp_rate: float,
        freq: float | None,
        overwrite: bool,
        simulation: Simulation | None,
    ) -> None:
        transmitters = self._link.transmitters
        air = simulation.blocks(samp_rate, freq, transmitters) if simulation else []
        self._recording = recording_sink(
            path,
            samp_rate,
            freq,
            overwrite=overwrite,
            link=self._link,
            channels=simulation.antennas if simulation else transmitters,
        )
        self._conditioner = tx_conditioner(self._key, _BACKOFF_DB, transmitters=transmitters)
        connect_all(self.top, self._signal, self._conditioner, *air, self._recording)

    def _progress(self) -> str:
        raise NotImplementedError

    def status(self) -> str:
        text = f"{self._progress()}, {self._conditioner.clipped()} samples clipped"
        if self._monitor:
            text += "; {underflow} underflows, {late} late bursts, {lost} lost on the way".format(
                **self._monitor.counts()
            )
        return text

    def check(self) -> None:
        """Raise what ended the flowgraph early, if anything did."""
        if error := self._recording and self._recording.error():
            raise error


class PacketTransmitter(Transmitter):
    def __init__(self, packets: Iterator[bytes], link: PacketLink) -> None:
        self._source = PacketSource(packets)
        super().__init__(link, (self._source, ofdm_tx(**packet_options(*link))), LENGTH_KEY)

    def _progress(self) -> str:
        return f"{self._source.count} packets queued"

    def check(self) -> None:
        if self._source.error:
            raise self._source.error
        super().check()


class _Status(MessageBlock):
    """Keeps the numbers of the latest status message of a link."""

    def __init__(self) -> None:
        super().__init__("latest_status")
        self.figures: dict[str, float | None] = {}
        self.antennas = ""  # the end of a line of status
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self._receive)

    def _receive(self, message: Any) -> None:
        fields = entries(message)
        self.figures = {key: number(value) for key, value in fields.items()}
        if listed := dictionaries(fields.get("antennas", pmt.PMT_NIL)):
            levels = (number(each["snr_db"]) for each in listed)
            self.antennas = "; " + ", ".join(starmap(antenna_summary, enumerate(levels)))


class Receiver:
    """Takes the samples of a radio or a recording to the block `_receiver`."""

    _receiver: Any

    def __init__(self, link: Link, antennas: int) -> None:
        self.top = gr.top_block()
        self._link, self._antennas = link, antennas
        self._replay: recording_source | None = None
        self._recording: recording_sink | None = None

    def from_radio(self, tuning: Tuning, copy: str | None, overwrite: bool) -> None:
        self._source, self._rate = open_source(tuning), tuning.samp_rate
        if copy:
            self._recording = recording_sink(
                copy,
                tuning.samp_rate,
                tuning.freq,
                overwrite=overwrite,
                link=self._link,
                channels=self._antennas,
            )

    def from_recording(self, path: str, datatype: str | None, samp_rate: float) -> None:
        fallback = samp_rate if 0 < samp_rate < math.inf else None  # an error only if it is needed
        self._source = self._replay = recording_source(
            path, datatype, fallback, channels=self._antennas
        )
        self._rate = self._replay.samp_rate() or positive("samp_rate", samp_rate)

    def _follow_status(self) -> None:
        self._status = _Status()
        self.top.msg_connect(self._receiver, "status", self._status, "status")

    def _signal(self, seconds: float | None) -> Any:
        signal = self._source
        if seconds is not None:
            count = round(positive("seconds", seconds) * self._rate)
            signal = side_by_side(self._antennas, lambda: blocks.head(gr.sizeof_gr_complex, count))
            connect_all(self.top, self._source, signal)
        if self._recording:
            connect_all(self.top, signal, self._recording)
        return signal

    def check(self) -> None:
        """Raise what ended the flowgraph early, if anything did."""
        if self._receiver.error():
            raise ValueError("the estimator has failed, as the log above shows")
        files = (block.error() for block in (self._replay, self._recording) if block)
        if error := next(filter(None, files), None):
            raise error


class PacketReceiver(Receiver):
    _link: PacketLink
    _csi: CsiWriter | None = None

    def deliver_to(
        self, receive: Callable[[bytes], None], options: dict[str, Any], seconds: float | None
    ) -> None:
        """`options` are those of `ofdm_rx`."""
        self._receiver = ofdm_rx(
            samp_rate=self._rate, antennas=self._antennas, **packet_options(*self._link), **options
        )
        self._sink = PacketSink(receive)
        connect_all(self.top, self._signal(seconds), self._receiver, self._sink)
        self._follow_status()

    def write_csi(self, path: Path, overwrite: bool) -> None:
        """After `deliver_to`, with the option `csi`."""
        carriers = sorted([*self._receiver.occupied_carriers[0], *self._receiver.pilot_carriers[0]])
        self._csi = CsiWriter(path, carriers, self._antennas, self._link.transmitters, overwrite)
        self.top.connect(self._receiver, self._csi)

    def counts(self) -> dict[str, int]:
        return self._receiver.counts()

    def diagnosis(self) -> str:
        return self._receiver.diagnosis()

    def status(self) -> str:
        text = (
            "{delivered} packets; dropped: {no_preamble} no preamble, "
            "{header} header, {crc} CRC, {overflow} overflow"
        )
        if (tags := self._sink.tags).keys() >= {"snr_db", "carrier_offset"}:
            text += "; the last had SNR {snr_db:.1f} dB, offset {carrier_offset:.0f} Hz"
            text += ", Doppler {doppler:.0f} Hz" if "doppler" in tags else ""
        return text.format(**self.counts(), **tags) + self._status.antennas

    def check(self) -> None:
        if error := self._sink.error or (self._csi and self._csi.error):
            raise error
        super().check()
