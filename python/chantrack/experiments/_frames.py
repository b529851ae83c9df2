# SPDX-License-Identifier: GPL-3.0-or-later
"""The frames that `frame_sync` finds in a recording, for a program that pulls them."""

from __future__ import annotations

import queue
import threading
from collections.abc import Generator
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._format import OfdmFormat
from ..blocks._ofdm import frame_sync
from ..blocks._pmts import number
from ..blocks._python_block import WORK_DONE, SyncBlock
from ..blocks._wiring import connect_all, side_by_side
from ..radio._stream import largest_offset
from ..radio.recordings._source import recording_source
from ._recorded import Samples, Source, again

_FRAME_START, _FRAME_CUT = map(pmt.intern, ("frame_start", "frame_cut"))
_WAITING = 8  # frames between the two threads
_POLL = 0.1  # seconds between looks at whether the other thread has ended


class Frame(NamedTuple):
    samples: Samples
    first: bool  # of a run of frames with one timing
    last: bool


class _FrameSink(SyncBlock):
    """Queues the frames that are not cut, each with whether it opens a run."""

    def __init__(self, length: int, antennas: int) -> None:
        super().__init__("frame_sink", [np.complex64] * antennas, None)
        self.queue: queue.Queue[Frame] = queue.Queue(_WAITING)
        self.abandoned = False
        self._samples, self._filled = np.empty((length, antennas), np.complex64), 0
        self._first = self._cut = False

    def work(self, input_items: Any, output_items: Any) -> int:
        count = min(len(input_items[0]), len(self._samples) - self._filled)
        for tag in self.get_tags_in_window(0, 0, count, _FRAME_START):
            self._first, self._cut = number(tag.value) == 0, False
        self._cut |= len(self.get_tags_in_window(0, 0, count, _FRAME_CUT)) > 0
        self._samples[self._filled :][:count] = np.stack(
            [each[:count] for each in input_items], axis=1
        )
        self._filled = (self._filled + count) % len(self._samples)
        while not (self._filled or self._cut or self.abandoned):
            with suppress(queue.Full):
                self.queue.put(Frame(self._samples.copy(), self._first, False), timeout=_POLL)
                break
        return WORK_DONE if self.abandoned else count


class Frames:
    """One pass over a recording. Afterwards `problem` and `diagnosis` may have something to say."""

    def __init__(self, source: Source, fmt: OfdmFormat) -> None:
        with again():
            self._file = recording_source(
                source.path, source.datatype, source.samp_rate, channels=source.antennas
            )
        self._sync = frame_sync(
            fmt, source.samp_rate, largest_offset(fmt), antennas=source.antennas
        )
        self._sync.set_log_level("error")  # it would say the same in every pass
        symbols = fmt.training_len + (fmt.data_len or 0)
        self._sink, self._top = (
            _FrameSink(symbols * fmt.symbol_len, source.antennas),
            gr.top_block(),
        )
        head = side_by_side(
            source.antennas, lambda: blocks.head(gr.sizeof_gr_complex, source.limit)
        )
        connect_all(self._top, self._file, head, self._sync, self._sink)

    def problem(self) -> str:
        return str(self._file.error() or "")

    def diagnosis(self) -> str:
        return self._sync.diagnosis()

    def read(self) -> Generator[Frame, None, None]:
        self._top.start()
        running = threading.Thread(target=self._top.wait, daemon=True)
        running.start()
        held = None
        try:
            while running.is_alive() or not self._sink.queue.empty():
                try:
                    frame = self._sink.queue.get(timeout=_POLL)
                except queue.Empty:
                    continue
                if held:
                    yield held._replace(last=frame.first)
                held = frame
            if held:
                yield held._replace(last=True)
        finally:
            self._sink.abandoned = True
            self._top.stop()
            running.join()
