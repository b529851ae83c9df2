# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimators on a recording of packets. Each has a whole receiver to itself."""

from __future__ import annotations

import struct
import time
from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from .. import _native
from .._arguments import array
from .._estimator import own_errors
from .._format import transmission
from .._track import tracker_config, tracker_options
from ..blocks._packet_format import (
    OCCUPIED_CARRIERS,
    PILOT_CARRIERS,
    PILOT_SYMBOLS,
    carrier_plan,
    packet_format,
)
from ..radio._pieces import RecordingPieces
from ..radio._stations import packet_options
from ..radio._transfer import LINK_ADVICE, pattern_number, renumbered
from ..radio.recordings._link import PacketLink
from ._recorded import Levels, Noise, RecordedLink, Samples, Source, again
from ._tally import Tally

_FFT_LEN, _CP_LEN, _MAX_OFFSET = 64, 16, 8.0  # as ofdm_rx has them by default
_SURVEY_EFFORT = 100  # enough for a second pass over every packet that needs one
_NOTHING = np.zeros(0, np.complex64)
_RECORD = struct.Struct("<qii")  # of the spool: start, length, and the size of the payload after it


class _Sent(NamedTuple):
    start: int
    length: int
    payload: bytes


class _Read(NamedTuple):
    start: int
    length: int
    delivered: bool
    payload: Any
    points: Samples
    status: Any


class _Receiver:
    def __init__(self, link: PacketLink, options: dict[str, Any]) -> None:
        plan = carrier_plan(_FFT_LEN, _CP_LEN, OCCUPIED_CARRIERS, PILOT_CARRIERS, PILOT_SYMBOLS)
        settings = packet_options(*link)
        sender = transmission(settings.pop("streams"), settings.pop("alamouti"))
        fmt, _ = packet_format(plan, None, None, **settings, transmission=sender)
        effort = float(array("effort", options.get("effort", 0), float, 0))
        self._config = tracker_config(_FFT_LEN + _CP_LEN, **tracker_options(options))
        self.reader = _native.PacketReader(fmt, self._config, _MAX_OFFSET, effort)
        self.problem = ""

    def read(self, source: Source, noise: Noise, tally: Tally) -> Iterator[_Read | None]:
        """The packets in order, and None at each gap."""
        with ExitStack() as files:
            with again():
                recording = RecordingPieces(
                    source.path, source.datatype, source.samp_rate, files, source.antennas
                )
            end, left = 0, source.limit
            for start, samples in recording.pieces(lambda: False):
                if left <= 0:
                    break
                if start != end:
                    yield from self._feed(_NOTHING, tally)
                    yield None
                yield from self._feed(noise.added_to(samples[:left]), tally)
                end, left = start + len(samples), left - len(samples)
            yield from self._feed(_NOTHING, tally)
            self.problem = recording.problem

    def _feed(self, samples: Samples, tally: Tally) -> list[_Read]:
        began = time.thread_time()
        with own_errors(self._config):
            packets = self.reader.read(samples, samples is _NOTHING)
        tally.add_time(len(samples), time.thread_time() - began)
        return [_Read(*packet) for packet in packets]


def _between(before: _Sent | None, after: _Sent) -> Iterator[_Sent]:
    """The test packets that the numbers of two others prove to have been sent."""
    first, last = (each and pattern_number(each.payload) for each in (before, after))
    if before is None or not isinstance(first, int) or not isinstance(last, int):
        return
    steps, span = last - first, after.start - before.start
    if steps * (after.length - _CP_LEN) <= span:  # or samples are missing
        for step in range(1, steps):
            payload = renumbered(after.payload, first + step)
            yield _Sent(before.start + span * step // steps, after.length, payload)


class RecordedPackets(RecordedLink):
    """A packet counts if the default receiver, at its best, delivers it or test packets around it.

    What they hold is kept in the file `spool`.
    """

    unit = "packets"
    extra_options = ("effort",)

    def __init__(self, source: Source, link: PacketLink, spool: Path) -> None:
        super().__init__(source)
        self._link, self._spool = link, spool

    def _receiver(self, options: dict[str, Any]) -> _Receiver:
        return _Receiver(self._link, options)

    def survey(self) -> None:
        best = {"estimator": "auto", "effort": _SURVEY_EFFORT} | self._receiving
        receiver, levels = self._receiver(best), Levels()
        before, failed, unknown = None, 0, 0
        with self._spool.open("wb") as spool:
            for packet in receiver.read(self.source, Noise(0, 0), Tally(1)):
                if packet is None:
                    before = None
                    continue
                levels.add(packet.status)
                if not packet.delivered:
                    failed += 1
                    continue
                sent = _Sent(packet.start, packet.length, packet.payload.tobytes())
                for start, length, payload in (*_between(before, sent), sent):
                    spool.write(_RECORD.pack(start, length, len(payload)) + payload)
                    self.count, failed = self.count + 1, failed - (start != sent.start)
                before, failed, unknown = sent, 0, unknown + max(failed, 0)
        if not self.count:
            raise ValueError(
                f"no packet of {self.source.path} passes its CRC, so what was sent is not known; "
                f"check {LINK_ADVICE}, or give --stream for the continuous link"
            )
        self._take_levels(levels)
        self.notes += filter(None, [receiver.problem])
        if left := unknown + failed:
            self.notes.append(f"packets left out, since what they held is not known: {left}")

    def _sent(self) -> Iterator[_Sent]:
        with self._spool.open("rb") as spool:
            while record := spool.read(_RECORD.size):
                start, length, size = _RECORD.unpack(record)
                yield _Sent(start, length, spool.read(size))

    def _run(self, receiver: _Receiver, noise: Noise, tally: Tally) -> None:
        points = np.array(receiver.reader.constellation(), np.complex64)
        packets = filter(None, receiver.read(self.source, noise, tally))
        packet = next(packets, None)
        for start, length, payload in self._sent():
            near = []
            while packet and packet.start < start + length // 2:
                near += [packet] if packet.start >= start - length // 2 else []
                packet = next(packets, None)
            best = min(near, key=lambda each: abs(each.start - start), default=None)
            labels = receiver.reader.labels(np.frombuffer(payload, np.uint8))
            delivered = any(each.payload.tobytes() == payload for each in near)
            tally.add(best.points if best else _NOTHING, labels, points, delivered)
