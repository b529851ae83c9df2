# SPDX-License-Identifier: GPL-3.0-or-later
"""What `chantrack tx` puts in its packets: a numbered test pattern, or the pieces of a file.

Each piece names its file's hash and size, so any subset of the packets is enough to say what is
missing.
"""

from __future__ import annotations

import bisect
import hashlib
import itertools
import os
import struct
from collections.abc import Iterator
from pathlib import Path
from typing import BinaryIO

from .._format import fixed_bytes

_PATTERN = struct.Struct("<cQ")  # b"P", number
_PIECE = struct.Struct("<c16sQQ")  # b"F", start of the SHA-256, size, offset
SMALLEST_PACKET = _PIECE.size + 1
LINK_ADVICE = "the frequency, gain and --samp-rate, and the sender's --constellation and --fec"


def _digest(file: BinaryIO) -> bytes:
    file.seek(0)
    digest = hashlib.sha256()
    while piece := file.read(1 << 20):
        digest.update(piece)
    return digest.digest()[:16]


def pattern_packets(size: int, count: int | None) -> Iterator[bytes]:
    filler = fixed_bytes("pattern", size - _PATTERN.size).tobytes()
    for number in itertools.islice(itertools.count(), count):
        yield _PATTERN.pack(b"P", number) + filler


def pattern_number(packet: bytes) -> int | None:
    """None unless it is a test packet."""
    is_test = packet[:1] == b"P" and len(packet) >= _PATTERN.size
    return _PATTERN.unpack_from(packet)[1] if is_test else None


def renumbered(packet: bytes, number: int) -> bytes:
    return _PATTERN.pack(b"P", number) + packet[_PATTERN.size :]


def file_packets(file: BinaryIO, size: int, repeat: int) -> Iterator[bytes]:
    digest, length = _digest(file), file.tell()
    room = size - _PIECE.size
    for _ in range(repeat):
        file.seek(0)
        for offset in range(0, max(length, 1), room):
            yield _PIECE.pack(b"F", digest, length, offset) + file.read(min(room, length - offset))


class PatternCheck:
    """Counts the test packets that arrive, and the gaps in their numbers."""

    def __init__(self) -> None:
        self.received = self.missed = 0
        self._next: int | None = None

    def add(self, packet: bytes) -> None:
        if (number := pattern_number(packet)) is not None:
            self.missed += max(number - self._next, 0) if self._next is not None else 0
            self.received += 1
            self._next = number + 1


class FileAssembly:
    """Collects the pieces of the first file that it hears in `path`.part, until that is whole."""

    def __init__(self, path: Path, overwrite: bool) -> None:
        self.path, self.partial = path, Path(f"{path}.part")
        for name in (self.path, self.partial):
            if name.is_dir() or (os.path.lexists(name) and not overwrite):
                raise FileExistsError(f"{name} exists; choose another name, or use --overwrite")
        self._overwrite = overwrite
        self._file = self.partial.open("w+b" if overwrite else "x+b")
        self._identity: tuple[bytes, int] | None = None
        self._edges: list[int] = []  # starts and ends of the stretches received

    @property
    def size(self) -> int | None:
        return self._identity[1] if self._identity else None

    def add(self, packet: bytes) -> None:
        if packet[:1] != b"F" or len(packet) < _PIECE.size:
            return
        _, digest, size, start = _PIECE.unpack_from(packet)
        end = start + len(packet) - _PIECE.size
        if not end <= size < 2**44 or (self._identity or (digest, size)) != (digest, size):
            return
        self._identity = digest, size
        self._file.seek(start)
        self._file.write(packet[_PIECE.size :])
        low, high = bisect.bisect_left(self._edges, start), bisect.bisect_right(self._edges, end)
        self._edges[low:high] = [start] * (low % 2 == 0) + [end] * (high % 2 == 0)

    def missing(self) -> list[tuple[int, int]]:
        """The first and last byte of each gap."""
        edges = [0, *self._edges, self.size or 0]
        return [
            (start, end - 1)
            for start, end in zip(edges[::2], edges[1::2], strict=True)
            if start < end
        ]

    def empty(self) -> bool:
        return self._identity is None

    def whole(self) -> bool:
        return self._edges == [0, self.size]

    def finish(self) -> str | None:
        """Give the file its name if it is whole and matches its hash, or say what is wrong."""
        with self._file:
            if self._identity is None:
                self.partial.unlink()
                return f"no piece of a file arrived; check that one is being sent, {LINK_ADVICE}"
            if gaps := self.missing():
                listed = ", ".join(f"{first}-{last}" for first, last in gaps)
                return f"bytes {listed} of {self.size} are missing; the rest is in {self.partial}"
            if _digest(self._file) != self._identity[0]:
                return f"the file does not match its hash; what arrived is in {self.partial}"
        if os.path.lexists(self.path) and not self._overwrite:
            return (
                f"{self.path} has appeared meanwhile, so the verified file stays in {self.partial}"
            )
        self.partial.replace(self.path)
        return None
