# SPDX-License-Identifier: GPL-3.0-or-later
"""Samples a CPU second, of a function or a block."""

from __future__ import annotations

import tempfile
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
from gnuradio import blocks, gr

from ._link import Array

Rate = Callable[[], float]
_ROOMY = 1 << 18  # items in a buffer; with the usual, thread switches would hide a block's cost


def calling(count: int, function: Callable[[], object]) -> float:
    began = time.process_time()
    function()
    return count / (time.process_time() - began)


@contextmanager
def stored(samples: Array) -> Iterator[list[str]]:
    """A file for each antenna's samples."""
    with tempfile.TemporaryDirectory() as folder:
        rows = np.atleast_2d(samples).astype(np.complex64)
        paths = [str(Path(folder, str(antenna))) for antenna in range(len(rows))]
        for path, row in zip(paths, rows, strict=True):
            row.tofile(path)
        yield paths


def stream_seconds(paths: list[str], count: int, block: Any | None) -> tuple[float, float]:
    """The CPU seconds of all threads and those on the clock, for `count` samples of each file."""
    top, idle = gr.top_block(), blocks.null_sink(gr.sizeof_gr_complex)
    for port, path in enumerate(paths):
        chain = (
            blocks.file_source(gr.sizeof_gr_complex, path, True),
            blocks.head(gr.sizeof_gr_complex, count),
        )
        for each in chain:
            each.set_min_output_buffer(_ROOMY)
        top.connect(*chain, (idle if block is None else block, port))
    if block is not None:
        outputs = block.output_signature()
        for port in range(max(outputs.min_streams(), 1)):
            top.connect((block, port), blocks.null_sink(outputs.sizeof_stream_item(port)))
        if not isinstance(block, gr.hier_block2) and outputs.sizeof_stream_item(0) <= 8:
            block.set_min_output_buffer(_ROOMY)
    began = time.process_time(), time.perf_counter()
    top.run()
    return time.process_time() - began[0], time.perf_counter() - began[1]


def net_seconds(paths: list[str], count: int, block: Any) -> float:
    """CPU seconds, less the cost of feeding the flowgraph."""
    seconds = stream_seconds(paths, count, block)[0]
    return max(seconds - stream_seconds(paths, count, None)[0], seconds / 4)


def streaming(samples: Array, repeats: int, make: Callable[[], Any]) -> float:
    """Several antennas' samples count as one."""
    count = samples.shape[-1] * repeats
    with stored(samples) as paths:
        return count / net_seconds(paths, count, make())
