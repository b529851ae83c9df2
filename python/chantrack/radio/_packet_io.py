# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets as Python bytes at the ends of a flowgraph."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

LENGTH_KEY = "packet_length"
_WORK_DONE = -1


class PacketSource(gr.sync_block):
    """A tagged byte stream of what an iterator yields. An OSError ends it, and stays in `error`."""

    def __init__(self, packets: Iterator[bytes]) -> None:
        gr.sync_block.__init__(self, "packet_source", None, [np.uint8])
        self._packets, self._rest = packets, b""
        self.count = 0
        self.error: OSError | None = None

    def work(self, input_items: Any, output_items: Any) -> int:
        if not self._rest:
            try:
                self._rest = next(self._packets, b"")
            except OSError as error:
                self.error = error
            if not self._rest:
                return _WORK_DONE
            self.count += 1
            self.add_item_tag(
                0, self.nitems_written(0), pmt.intern(LENGTH_KEY), pmt.from_long(len(self._rest))
            )
        count = min(len(self._rest), len(output_items[0]))
        output_items[0][:count] = np.frombuffer(self._rest, np.uint8, count)
        self._rest = self._rest[count:]
        return count


class PacketSink(gr.sync_block):
    """Calls a function with each packet of a tagged byte stream, and keeps the latest's tags."""

    def __init__(self, receive: Callable[[bytes], None]) -> None:
        gr.sync_block.__init__(self, "packet_sink", [np.uint8], None)
        self._receive, self._packet, self._length = receive, b"", 0
        self.tags: dict[str, Any] = {}
        self.error: OSError | None = None

    def work(self, input_items: Any, output_items: Any) -> int:
        data, done = input_items[0], 0
        while done < len(data):
            if not self._packet:
                self.tags = {
                    str(tag.key): pmt.to_python(tag.value)
                    for tag in self.get_tags_in_window(0, done, done + 1)
                }
                self._length = self.tags[LENGTH_KEY]
            piece = data[done : done + self._length - len(self._packet)].tobytes()
            self._packet += piece
            done += len(piece)
            if len(self._packet) == self._length:
                packet, self._packet = self._packet, b""
                try:
                    self._receive(packet)
                except OSError as error:
                    self.error = error
                    return _WORK_DONE
        return done
