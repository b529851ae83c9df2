# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets as Python bytes at the ends of a flowgraph."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from itertools import groupby
from operator import attrgetter
from typing import Any

import numpy as np
import pmt

from ..blocks._pmts import number, symbol
from ..blocks._python_block import WORK_DONE, SyncBlock

LENGTH_KEY = "packet_length"


class PacketSource(SyncBlock):
    """A tagged byte stream of what an iterator yields. An OSError ends it, and stays in `error`."""

    def __init__(self, packets: Iterator[bytes]) -> None:
        super().__init__("packet_source", None, [np.uint8])
        self._packets, self._rest = filter(None, packets), b""
        self.count = 0
        self.error: OSError | None = None

    def work(self, input_items: Any, output_items: Any) -> int:
        if not self._rest:
            try:
                self._rest = next(self._packets, b"")
            except OSError as error:
                self.error = error
            if not self._rest:
                return WORK_DONE
            self.count += 1
            self.add_item_tag(
                0, self.nitems_written(0), pmt.intern(LENGTH_KEY), pmt.from_long(len(self._rest))
            )
        count = min(len(self._rest), len(output_items[0]))
        output_items[0][:count] = np.frombuffer(self._rest, np.uint8, count)
        self._rest = self._rest[count:]
        return count


class PacketSink(SyncBlock):
    """Calls a function with each packet of a tagged byte stream, and keeps the latest's figures.

    Bytes outside a packet are dropped, and so is a packet that the next one cuts short: both
    happen when a restart of the flowgraph empties its buffers.
    """

    def __init__(self, receive: Callable[[bytes], None]) -> None:
        super().__init__("packet_sink", [np.uint8], None)
        self._receive, self._packet, self._left = receive, bytearray(), 0
        self.tags: dict[str, float] = {}
        self.error: OSError | None = None

    def start(self) -> bool:
        self._left = 0  # the rest of an open packet may have been in the buffer
        return True

    def _starts(self, count: int) -> Iterator[tuple[int, dict[str, float]]]:
        """Where in the input each packet starts, with its tags that are numbers."""
        for offset, tags in groupby(self.get_tags_in_window(0, 0, count), attrgetter("offset")):
            pairs = ((symbol(tag.key), number(tag.value)) for tag in tags)
            figures = {key: value for key, value in pairs if key and value is not None}
            if figures.get(LENGTH_KEY, 0) >= 1:
                yield offset - self.nitems_read(0), figures

    def _add(self, data: Any) -> None:
        piece = data[: min(self._left, len(data))].tobytes()
        self._packet += piece
        self._left -= len(piece)
        if piece and not self._left:
            self._receive(bytes(self._packet))

    def work(self, input_items: Any, output_items: Any) -> int:
        data, done = input_items[0], 0
        try:
            for start, figures in self._starts(len(data)):
                self._add(data[done:start])
                self.tags, done = figures, start
                self._packet, self._left = bytearray(), int(figures[LENGTH_KEY])
            self._add(data[done:])
        except OSError as error:
            self.error = error
            return WORK_DONE
        return len(data)
