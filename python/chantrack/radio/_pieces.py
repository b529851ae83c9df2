# SPDX-License-Identifier: GPL-3.0-or-later
"""The samples of an array, a recording or a radio, for a program that pulls them."""

from __future__ import annotations

import queue
from collections.abc import Callable, Generator, Iterator
from contextlib import ExitStack, suppress
from itertools import groupby, pairwise
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
from gnuradio import gr
from numpy.typing import NDArray

from ..blocks._python_block import SyncBlock
from ..blocks._wiring import connect_all
from ._device import open_source
from ._tuning import Tuning
from .recordings._archive import DAMAGE
from .recordings._open import open_recording
from .recordings._recording import PIECE, Segment
from .recordings._sink import recording_sink
from .recordings._timeline import Timeline

_BACKLOG = 1 << 23  # samples that may wait: 64 MB, and seconds at the rates that can be kept up
_POLL = 0.1  # seconds between looks at whether to stop
_SILENCE = 5.0  # seconds with no sample after which a radio counts as gone


class Piece(NamedTuple):
    start: int  # lost samples are counted, so a gap shows as a jump
    samples: NDArray[np.complex64]  # a column for each antenna


def array_pieces(samples: NDArray[np.complex64]) -> Iterator[Piece]:
    return (Piece(start, samples[start : start + PIECE]) for start in range(0, len(samples), PIECE))


def _gap(before: Segment, after: Segment) -> int:
    """Samples lost between two segments. A clock that was set back counts as the least gap."""
    expected = before.time_at(before.count)
    if expected is None or after.time is None or not after.samp_rate:
        return 0
    lost = round(float(after.time - expected) * after.samp_rate)
    return lost if lost >= 0 else 1


class RecordingPieces:
    """A recording as far as its first retune or change of rate. `problem` says what ended it.

    It gives the first `antennas` channels, by default all.
    """

    def __init__(
        self,
        path: str,
        datatype: str | None,
        samp_rate: float | None,
        files: ExitStack,
        antennas: int | None = None,
    ) -> None:
        self._path, self._recording = path, open_recording(path, datatype, samp_rate, files)
        self.antennas = self._recording.channels("antennas", antennas, path)
        self._segments = [each for each in self._recording.segments if each.count]
        if not self._segments:
            raise ValueError(f"{path} holds no samples")
        self.samp_rate = self._segments[0].samp_rate
        self.freq = next((each.freq for each in self._segments if each.freq is not None), None)
        self.count: int | None = sum(each.count for each in self._segments)
        self.problem = ""

    def pieces(self, stopped: Callable[[], bool]) -> Generator[Piece, None, None]:
        stored, rest, start = self._recording.samples(self.antennas), np.zeros(0, np.complex64), 0
        gaps = [0, *(_gap(*pair) for pair in pairwise(self._segments))]
        for segment, gap in zip(self._segments, gaps, strict=True):
            if segment.samp_rate != self.samp_rate or segment.freq not in (None, self.freq):
                self.problem = f"{self._path} changes its frequency or rate at sample {start}"
                return
            start += gap
            end = start + segment.count
            while start < end:
                if stopped():
                    return
                try:
                    rest = rest if len(rest) else next(stored)
                except (OSError, *DAMAGE) as error:
                    self.problem = f"stopped reading {self._path}: {error}"
                    return
                samples, rest = rest[: end - start], rest[end - start :]
                yield Piece(start, samples)
                start += len(samples)


class _Backlog(SyncBlock):
    """Queues a radio's samples, and never makes it wait.

    Once full, it drops all until it is empty. A slow reader then gets few gaps and long stretches.
    """

    def __init__(self, samp_rate: float, freq: float, channels: int) -> None:
        super().__init__("backlog", [np.complex64] * channels, None)
        self.queue: queue.SimpleQueue[Piece] = queue.SimpleQueue()
        self.taken = 0  # by the reader's thread, which alone writes it
        self._timeline = Timeline(samp_rate, freq)
        self._queued = 0
        self._dropping = False

    def _put(self, index: int, samples: NDArray[np.complex64]) -> None:
        waiting = self._queued - self.taken
        self._dropping = waiting > (0 if self._dropping else _BACKLOG)
        if len(samples) and not self._dropping:
            self._queued += len(samples)
            self.queue.put(Piece(index + self._timeline.state.missing, samples))

    def work(self, input_items: Any, output_items: Any) -> int:
        samples, first, done = np.stack(input_items, axis=1), self.nitems_read(0), 0
        tags = self.get_tags_in_window(0, 0, len(samples))
        for offset, together in groupby(tags, attrgetter("offset")):
            self._put(first + done, samples[done : offset - first])
            done = offset - first
            self._timeline.follow(offset, together)
        self._put(first + done, samples[done:])
        return len(samples)


class RadioPieces:
    """A radio, whose samples also go to the SigMF recording `copy` if that is given."""

    def __init__(self, tuning: Tuning, copy: str | None, overwrite: bool) -> None:
        self.samp_rate: float | None = tuning.samp_rate
        self.freq: float | None = tuning.freq
        self.count: int | None = None
        self.antennas = tuning.channels
        self.problem = ""
        self._top, self._backlog = (
            gr.top_block(),
            _Backlog(tuning.samp_rate, tuning.freq, tuning.channels),
        )
        radio, self._copy = open_source(tuning), None
        connect_all(self._top, radio, self._backlog)
        if copy:
            self._copy = recording_sink(
                copy, tuning.samp_rate, tuning.freq, overwrite=overwrite, channels=tuning.channels
            )
            connect_all(self._top, radio, self._copy)

    def pieces(self, stopped: Callable[[], bool]) -> Generator[Piece, None, None]:
        self._top.start()
        try:
            silence = 0.0
            while not stopped() and silence < _SILENCE:
                silence += _POLL
                with suppress(queue.Empty):
                    piece = self._backlog.queue.get(timeout=_POLL)
                    self._backlog.taken += len(piece.samples)
                    silence = 0
                    yield piece
        finally:
            self._top.stop()
            self._top.wait()
        if error := self._copy and self._copy.error():
            self.problem = str(error)
        elif silence >= _SILENCE:
            self.problem = f"the radio has sent nothing for {_SILENCE:g} s"
