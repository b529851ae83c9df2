# SPDX-License-Identifier: GPL-3.0-or-later
"""A recording as the start of a flowgraph."""

from __future__ import annotations

import os
from contextlib import ExitStack
from typing import Any

import numpy as np
import pmt
from gnuradio import gr
from gnuradio.gr.gateway import py_io_signature

from ..._arguments import positive
from ...blocks._pmts import RX_FREQ, RX_RATE, RX_TIME, TIME_LIMIT, time_value
from ...blocks._python_block import WORK_DONE, SyncBlock
from ._archive import DAMAGE
from ._link import Link, link_of
from ._open import open_recording
from ._recording import PIECE, Segment


class recording_source(SyncBlock):
    """Streams a recording once, with gr-uhd's tags at the start of each capture segment.

    Integers are scaled to a full scale of 1, and real samples come as their analytic signal.

    Args:
        path: a SigMF recording or archive, with or without its extension; a WAV or .npy file; a
            file of GNU Radio's File Meta Sink; or a raw file. "all.sigmf/second" chooses one
            recording of an archive.
        datatype: of a raw file whose extension does not say: "cf32", "sc16", "int8", "uint8" or a
            SigMF datatype.
        samp_rate: in hertz, of a recording that does not say.

    Keyword Args:
        channels: how many of a SigMF recording's to play, from the first. Each has an output with
            the tags. By default all have one, and those after the first may stay unconnected.
    """

    def __init__(
        self,
        path: str | os.PathLike[str],
        datatype: str | None = None,
        samp_rate: float | None = None,
        *,
        channels: int | None = None,
    ) -> None:
        samp_rate = None if samp_rate is None else positive("samp_rate", samp_rate)
        with ExitStack() as files:
            recording = open_recording(path, datatype, samp_rate, files)
            self._channels = recording.channels("channels", channels, os.fspath(path))
            least = 1 if channels is None else self._channels
            ports = py_io_signature(least, self._channels, [np.complex64])
            super().__init__("recording_source", None, ports)
            self._close = files.pop_all().close
        self._when_freed(self._close)
        self._path, self._rate = os.fspath(path), recording.segments[0].samp_rate
        self._link = recording.link
        self._segments = (segment for segment in recording.segments if segment.count)
        self._pieces = (piece for piece in recording.samples(self._channels) if len(piece))
        self._piece = np.zeros(0, np.complex64)
        self._segment, self._played, self._tags_due = Segment(0, 0), 0, True
        self._error: OSError | None = None
        for port in range(self._channels):
            self.set_min_output_buffer(port, 2 * PIECE)  # a call may fill half of it

    def samp_rate(self) -> float | None:
        """In hertz, at the start of the recording, if it is known."""
        return self._rate

    def channels(self) -> int:
        """How many outputs it has."""
        return self._channels

    def link(self) -> Link | None:
        """What `recording_sink` was told is being sent, if anything."""
        return link_of(self._link)

    def error(self) -> OSError | None:
        """What ended the reading early, such as a damaged archive."""
        return self._error

    def start(self) -> bool:
        self._tags_due = True  # a restart empties the buffers, and the time shows what was lost
        return True

    def _tag(self, port: int) -> None:
        here, segment = self.nitems_written(0), self._segment
        for key, value in ((RX_RATE, segment.samp_rate), (RX_FREQ, segment.freq)):
            if value is not None:
                self.add_item_tag(port, here, key, pmt.from_double(value))
        time = segment.time_at(self._played)
        if time is not None and 0 <= time < TIME_LIMIT:
            self.add_item_tag(port, here, RX_TIME, time_value(time))

    def _refill(self) -> bool:
        try:
            self._piece = next(self._pieces, self._piece)
        except (OSError, *DAMAGE) as error:
            self._error = OSError(f"stopped reading {self._path}: {error}")
            gr.logger("recording_source").error(f"Stopped reading {self._path!r}: {error}")
        return len(self._piece) > 0

    def work(self, input_items: Any, output_items: Any) -> int:
        if not len(self._piece) and not self._refill():
            self._close()
            return WORK_DONE
        if self._played == self._segment.count:
            self._segment, self._played, self._tags_due = next(self._segments), 0, True
        if self._tags_due:
            for port in range(len(output_items)):
                self._tag(port)
            self._tags_due = False
        count = min(self._segment.count - self._played, len(self._piece), len(output_items[0]))
        for output, column in zip(output_items, self._piece.T, strict=False):
            output[:count] = column[:count]
        self._piece = self._piece[count:]
        self._played += count
        return count
