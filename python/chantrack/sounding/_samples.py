# SPDX-License-Identifier: GPL-3.0-or-later
"""A stream of samples as stretches in which none are missing, of which little is held at a time."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np
from numpy.typing import NDArray

from ..radio._pieces import Piece

_LARGEST = 1e12  # beyond any converter's scale, and its square still fits single precision


class Stretch:
    """Samples are numbered from the first of the stream, lost ones included.

    They are rows, with a column for each antenna.
    """

    def __init__(self, first: Piece, pieces: Iterator[Piece]) -> None:
        self.start = self._first = first.start
        self._held = _usable(first.samples)
        self._pieces, self._ended = pieces, False
        self._after: Piece | None = None

    def read(self, start: int, count: int) -> NDArray[np.complex64]:
        """Fewer if the stretch ends. `start` must not lie before what was released."""
        parts, end = [self._held], self._first + len(self._held)
        while end < start + count and (piece := self._next(end)):
            parts.append(_usable(piece.samples))
            end += len(piece.samples)
        if len(parts) > 1:
            self._held = np.concatenate(parts)
        return self._held[start - self._first :][:count]

    def release(self, before: int) -> None:
        """The samples before this one will not be read."""
        end = self._first + len(self._held)
        while end < before and (piece := self._next(end)):
            self._first, self._held = end, _usable(piece.samples)
            end += len(piece.samples)
        dropped = min(max(before - self._first, 0), len(self._held))
        self._first, self._held = self._first + dropped, self._held[dropped:]

    def _next(self, end: int) -> Piece | None:
        if self._ended:
            return None
        piece = next(self._pieces, None)
        if piece and piece.start == end:
            return piece
        self._ended, self._after = True, piece
        return None


def _usable(samples: NDArray[np.complex64]) -> NDArray[np.complex64]:
    parts = np.ascontiguousarray(samples).view(np.float32)
    if not parts.size or -_LARGEST < parts.min() <= parts.max() < _LARGEST:
        return samples
    return np.where(abs(parts) < _LARGEST, parts, np.float32(0)).view(np.complex64)


def stretches(pieces: Iterable[Piece]) -> Iterator[Stretch]:
    """What is left unread of one is skipped."""
    rest = iter(pieces)
    piece = next(rest, None)
    while piece:
        stretch = Stretch(piece, rest)
        yield stretch
        stretch.release(2**62)
        piece = stretch._after
