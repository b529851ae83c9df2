# SPDX-License-Identifier: GPL-3.0-or-later
"""The two ends of a bit error rate test between separate flowgraphs."""

from __future__ import annotations

from typing import Any

import numpy as np
import pmt
from gnuradio import blocks, gr

from .._arguments import whole
from .._pattern import PERIOD, PatternCounter, pattern_bits
from ._python_block import SyncBlock

_FRAME_START, _FRAME_CUT = map(pmt.intern, ("frame_start", "frame_cut"))


class pattern_source(gr.hier_block2):
    """The test pattern that `pattern_meter` knows, one bit a byte.

    Args:
        count: bits after which it ends; 0 for no end.
    """

    def __init__(self, count: int = 0) -> None:
        outputs = gr.io_signature(1, 1, gr.sizeof_char)
        gr.hier_block2.__init__(self, "pattern_source", gr.io_signature(0, 0, 0), outputs)
        end = [blocks.head(gr.sizeof_char, int(count))] if whole("count", count, 0, 2**62) else []
        self.connect(blocks.vector_source_b(pattern_bits(PERIOD).tolist(), True), *end, self)


class pattern_meter(SyncBlock):
    """Measures the bit error rate of the bits of a `pattern_source`, with no wire to the sender.

    It finds its place in the pattern by itself, at up to 39 % errors, and again after every gap.
    From then on every bit counts, in a fade too, but for those that fill up a cut frame.

    Args:
        memory: roughly the number of recent bits that count; 0 for all. For a live display.
    """

    def __init__(self, memory: int = 0) -> None:
        counter = PatternCounter(whole("memory", memory, 0, 2**62))
        super().__init__("pattern_meter", [np.uint8], None)
        self._counter, self._filling = counter, False

    def work(self, input_items: Any, output_items: Any) -> int:
        bits, done = input_items[0], 0
        edges = [
            (tag.offset - self.nitems_read(0), key is _FRAME_CUT)
            for key in (_FRAME_START, _FRAME_CUT)
            for tag in self.get_tags_in_window(0, 0, len(bits), key)
        ]
        for edge, filling in sorted(edges):
            if not self._filling:
                self._counter.add(bits[done:edge])
            done, self._filling = edge, filling
        if not self._filling:
            self._counter.add(bits[done:])
        return len(bits)

    def bits(self) -> int:
        return round(self._counter.sums[1])

    def bit_errors(self) -> int:
        return round(self._counter.sums[0])

    def ber(self) -> float:
        """NaN until the pattern is found, so that a dead link passes no test."""
        errors, bits = self._counter.sums
        return errors / bits if bits else float("nan")

    def locked(self) -> bool:
        """Whether the latest bits were the pattern."""
        return self._counter.locked

    def gaps(self) -> int:
        """How often it has had to find a new place."""
        return self._counter.gaps
