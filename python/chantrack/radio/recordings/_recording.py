# SPDX-License-Identifier: GPL-3.0-or-later
"""What every kind of recording comes down to: stretches of samples in a file."""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from dataclasses import dataclass
from fractions import Fraction
from typing import IO, Any

import numpy as np
from numpy.typing import NDArray

from ..._arguments import whole
from ._analytic import analytic
from ._encoding import Encoding

PIECE = 1 << 16  # samples read at once: few calls into Python, and still within the cache
MOST_CHANNELS = 256  # a piece of so many still fits in memory


@dataclass
class Segment:
    """A stretch of the data file in which no samples are missing."""

    offset: int  # bytes
    count: int
    samp_rate: float | None = None
    freq: float | None = None
    time: Fraction | None = None  # of the first sample, in seconds

    def time_at(self, index: int) -> Fraction | None:
        """That of one of its samples, if it is known."""
        if self.time is None or not index:
            return self.time
        return self.time + index / Fraction(self.samp_rate) if self.samp_rate else None


@dataclass
class Recording:
    file: IO[bytes]
    encoding: Encoding
    segments: list[Segment]  # at least one
    link: Any = None  # as it is stored, for link_of

    def channels(self, name: str, wanted: int | None, path: str) -> int:
        """How many to read, where the option `name` asks for some, or with None for all."""
        held = self.encoding.channels
        if wanted is not None and whole(name, wanted, 1) > held:
            raise ValueError(
                f"{name} is {wanted}, but {path} has only {held} channel{'s' * (held > 1)}"
            )
        return held if wanted is None else int(wanted)

    def samples(self, channels: int) -> Iterator[NDArray[np.complex64]]:
        """Samples x the first channels, of all segments, a piece at a time.

        Real ones come as their analytic signal.
        """
        stored = (piece[:, :channels] for piece in self._stored())
        return stored if self.encoding.is_complex else analytic(stored, channels)

    def _stored(self) -> Iterator[NDArray[Any]]:
        for segment in self.segments:
            if segment.count:
                self.file.seek(segment.offset)
            for done in range(0, segment.count, PIECE):
                size = min(PIECE, segment.count - done) * self.encoding.width
                raw = self.file.read(size)
                yield self.encoding.decode(raw)
                if len(raw) < size:
                    raise OSError("it has become shorter since it was opened")


def warn(text: str) -> None:
    """Of a recording that plays, but perhaps not as meant. The text names the file or field."""
    warnings.warn(text, stacklevel=2)
