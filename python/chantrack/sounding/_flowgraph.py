# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs a receiver's blocks on an array, and says where in it each burst was."""

from __future__ import annotations

from collections.abc import Iterator
from fractions import Fraction
from itertools import groupby
from operator import attrgetter
from typing import Any, NamedTuple

import numpy as np
import pmt
from gnuradio import gr

from ..blocks._pmts import RX_TIME, number, seconds, symbol, time_value
from ..blocks._python_block import WORK_DONE, SyncBlock
from ..blocks._wiring import connect_all, outputs_of
from ._snapshots import Array


class _Source(SyncBlock):
    """An array with a column for each output, whose first sample has the time 0."""

    def __init__(self, samples: Array) -> None:
        super().__init__("array_source", None, [np.complex64] * samples.shape[1])
        self._samples = samples

    def work(self, input_items: Any, output_items: Any) -> int:
        done = self.nitems_written(0)
        if not done:
            self.add_item_tag(0, 0, RX_TIME, time_value(Fraction()))
        piece = self._samples[done : done + len(output_items[0])]
        for output, column in zip(output_items, piece.T, strict=True):
            output[: len(piece)] = column
        return len(piece) or WORK_DONE


class _Sink(SyncBlock):
    def __init__(self, ports: int) -> None:
        super().__init__("array_sink", [np.complex64] * ports, None)
        self.pieces = [np.zeros((0, ports), np.complex64)]
        self.tags: list[Any] = []

    def work(self, input_items: Any, output_items: Any) -> int:
        self.pieces.append(np.stack(input_items, axis=1))
        self.tags += self.get_tags_in_window(0, 0, len(input_items[0]))
        return len(input_items[0])


class Burst(NamedTuple):
    start: int  # among the samples that went in
    tags: dict[str, Any]  # those that are numbers
    output: Array  # what the blocks made of it, with a column for each output


def _run(samples: Array, chain: tuple[Any, ...]) -> _Sink:
    top, sink = gr.top_block(), _Sink(outputs_of(chain[-1]))
    connect_all(top, _Source(samples), *chain, sink)
    top.run()
    return sink


def through_blocks(samples: Array, *chain: Any) -> Array:
    """What the blocks make of one antenna's samples."""
    return np.concatenate(_run(samples[:, None], chain).pieces)[:, 0]


def bursts(samples: Array, samp_rate: float, *chain: Any) -> Iterator[Burst]:
    """What comes out of the blocks, cut at each rx_time."""
    sink, marks = _run(samples, chain), []
    for offset, together in groupby(
        sorted(sink.tags, key=attrgetter("offset")), attrgetter("offset")
    ):
        values = {symbol(tag.key) or "": tag.value for tag in together}
        if (time := seconds(values.get("rx_time", pmt.PMT_NIL))) is not None:
            marks.append((offset, time, {key: number(value) for key, value in values.items()}))
    outputs = np.split(np.concatenate(sink.pieces), [offset for offset, _, _ in marks])[1:]
    for (_, time, tags), output in zip(marks, outputs, strict=True):
        yield Burst(round(time * samp_rate), tags, output)
