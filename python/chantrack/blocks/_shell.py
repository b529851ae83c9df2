# SPDX-License-Identifier: GPL-3.0-or-later
"""A hierarchical block around a single block."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

from gnuradio import gr


class Shell(gr.hier_block2):
    """Passes the scheduler's settings on to `_block`.

    GNU Radio gives those of a hierarchical block only to blocks that are connected to each other
    inside it, and here there are none.
    """

    _block: Any

    def set_min_output_buffer(self, port: int = 0, min_output_buffer: int | None = None) -> None:
        """In items, before the start. As on any block, a single argument is the size."""
        items = port if min_output_buffer is None else min_output_buffer
        self._impl.set_min_output_buffer(items)
        self._block.set_min_output_buffer(0, items)

    def set_max_output_buffer(self, port: int = 0, max_output_buffer: int | None = None) -> None:
        """In items, before the start. As on any block, a single argument is the size."""
        items = port if max_output_buffer is None else max_output_buffer
        self._impl.set_max_output_buffer(items)
        self._block.set_max_output_buffer(0, items)

    def set_processor_affinity(self, mask: Sequence[int]) -> None:
        """Run only on the cores that `mask` lists."""
        self._block.set_processor_affinity(mask)

    def unset_processor_affinity(self) -> None:
        """Run on any core."""
        self._block.unset_processor_affinity()

    def processor_affinity(self) -> list[int]:
        """The cores that it was tied to."""
        return self._block.processor_affinity()

    def set_log_level(self, level: str) -> None:
        """Log only from `level` up, such as "error"."""
        self._block.set_log_level(level)

    def log_level(self) -> str:
        """The least level that is logged."""
        return self._block.log_level()
