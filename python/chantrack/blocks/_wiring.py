# SPDX-License-Identifier: GPL-3.0-or-later
"""Connects blocks that have a port for each antenna."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import Any

from gnuradio import gr


def outputs_of(block: Any) -> int:
    """The stream outputs that must be connected."""
    return block.output_signature().min_streams()


def connect_all(top: Any, *chain: Any) -> None:
    """Each block's outputs go to the next one's inputs of the same number."""
    for source, sink in pairwise(chain):
        for port in range(outputs_of(source)):
            top.connect((source, port), (sink, port))


def side_by_side(count: int, make: Callable[[], Any]) -> Any:
    """Several blocks of one input and one output, as one block with a port for each."""
    parts = [make() for _ in range(count)]
    sizes = (
        each.sizeof_stream_item(0)
        for each in (parts[0].input_signature(), parts[0].output_signature())
    )
    whole = gr.hier_block2("side_by_side", *(gr.io_signature(count, count, size) for size in sizes))
    for port, part in enumerate(parts):
        whole.connect((whole, port), part, (whole, port))
    return whole
