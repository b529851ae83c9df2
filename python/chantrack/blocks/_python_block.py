# SPDX-License-Identifier: GPL-3.0-or-later
"""Bases for blocks written in Python, which live for as long as a flowgraph holds them.

GNU Radio's C++ half of such a block, its gateway, points at the Python half without owning it. So
a block that no variable holds would be freed, and the scheduler would call into freed memory.
Here every connected block is kept in one set, until nothing else holds its gateway.

A block must not refer to the flowgraph or hierarchical block that holds it, or it stays for good.
"""

from __future__ import annotations

import gc
import sys
import weakref
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from .. import _native

WORK_DONE = -1  # what work() returns to end a stream
_FULL_COLLECTION = 2  # the garbage collector's oldest generation

_kept: set[_Kept] = set()


class _Kept:
    gateway: Any

    def __init__(self, name: str, inputs: Any, outputs: Any) -> None:
        _release_unused()
        super().__init__(name, inputs, outputs)  # type: ignore[call-arg]
        self._holders_unused = self._holders()

    def _holders(self) -> tuple[int, int]:
        """In C++, and in Python, which holds the gateway on its way into a flowgraph."""
        in_python = sys.getrefcount(self.gateway)  # first, since it hands over to C++
        return _native.owners(self.gateway), in_python

    def _when_freed(self, close: Callable[[], None]) -> None:
        # Not at exit, when the flowgraph may still be running.
        weakref.finalize(self, close).atexit = False  # type: ignore[misc]

    def to_basic_block(self) -> Any:
        """What `connect` calls to get the C++ half."""
        gateway = self.gateway.to_basic_block()
        _kept.add(self)
        return gateway


class SyncBlock(_Kept, gr.sync_block):
    """A gr.sync_block that needs no variable to hold it."""


class MessageBlock(_Kept, gr.basic_block):
    """A block with no stream ports that needs no variable to hold it."""

    def __init__(self, name: str) -> None:
        super().__init__(name, None, None)


def _release_unused() -> None:
    for block in _kept.copy():
        _kept.discard(block)  # before the check, so that another thread's connect is never undone
        if block._holders() != block._holders_unused:
            _kept.add(block)


def _at_collection(phase: str, info: dict[str, int]) -> None:
    if info["generation"] == _FULL_COLLECTION and not sys.is_finalizing():
        _release_unused()


gc.callbacks.append(_at_collection)
