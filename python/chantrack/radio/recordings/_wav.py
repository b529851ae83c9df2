# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the samples in a WAV or RF64 file.

Recorders that were killed, or that passed 4 GiB, leave wrong sizes in the header. So the sizes
are checked against the file's own.
"""

from __future__ import annotations

import struct
from collections.abc import Iterator
from typing import IO

from ._encoding import Encoding
from ._recording import Recording, Segment

_RIFF = struct.Struct("<4sI4s")  # the form, the size of the rest, "WAVE"
_CHUNK = struct.Struct("<4sI")  # its name and size
_FORMAT = struct.Struct("<HHI4xH")  # the coding, channels, sample rate, bytes a frame
_SUBFORMAT = struct.Struct("<24xH")  # the coding of an extensible format
_DS64 = struct.Struct("<8xQ")  # the size of RF64's data
_PCM, _FLOAT, _EXTENSIBLE = 1, 3, 0xFFFE
_SIZES = {_PCM: (1, 2, 3, 4), _FLOAT: (4, 8)}
_BYTE_ZERO = 128  # 8-bit WAV is unsigned
_SIZE_WRAP = 2**32


def is_wav(start: bytes) -> bool:
    return start[:4] in (b"RIFF", b"RF64", b"BW64") and start[8:12] == b"WAVE"


def _unpack(layout: struct.Struct, file: IO[bytes], offset: int) -> tuple:
    file.seek(offset)
    raw = file.read(layout.size)
    if len(raw) < layout.size:
        raise ValueError("its WAV header ends before the samples begin")
    return layout.unpack(raw)


def _chunks(file: IO[bytes]) -> Iterator[tuple[bytes, int]]:
    """The name of each and the offset of its body, up to the data."""
    name, offset = b"", _RIFF.size
    while name != b"data":
        name, size = _unpack(_CHUNK, file, offset)
        if not name.strip(b"\0"):
            raise ValueError("its WAV header has no data chunk")
        yield name, offset + _CHUNK.size
        offset += _CHUNK.size + size + size % 2


def _format(file: IO[bytes], offset: int) -> tuple[Encoding, int]:
    coding, channels, rate, frame = _unpack(_FORMAT, file, offset)
    if coding == _EXTENSIBLE:
        (coding,) = _unpack(_SUBFORMAT, file, offset)
    if channels not in (1, 2):
        raise ValueError(f"it has {channels} channels, but must have 1 of audio, or I and Q")
    size = frame // channels
    if size not in _SIZES.get(coding, ()):
        raise ValueError(
            f"its WAV coding is {coding} with {8 * size} bits; convert it to PCM or float"
        )
    kind = "f" if coding == _FLOAT else "u" if size == 1 else "i"
    return Encoding(kind, size, channels == 2, zero=_BYTE_ZERO if kind == "u" else None), rate


def _data_size(file: IO[bytes], chunks: dict[bytes, int], file_size: int) -> int:
    room = file_size - chunks[b"data"]
    if b"ds64" in chunks:
        return min(_unpack(_DS64, file, chunks[b"ds64"])[0] or room, room)
    _, size = _unpack(_CHUNK, file, chunks[b"data"] - _CHUNK.size)
    finished = _unpack(_RIFF, file, 0)[1] + _CHUNK.size == file_size
    if size > room or size == _SIZE_WRAP - 1 or not (size or finished):
        return room
    return size + (room - size) // _SIZE_WRAP * _SIZE_WRAP


def read_wav(file: IO[bytes], file_size: int) -> Recording:
    """Two channels are I and Q, and one is real."""
    chunks = dict(_chunks(file))
    if b"fmt " not in chunks:
        raise ValueError("its WAV header has no format chunk before the samples")
    encoding, rate = _format(file, chunks[b"fmt "])
    count = _data_size(file, chunks, file_size) // encoding.width
    return Recording(file, encoding, [Segment(chunks[b"data"], count, float(rate) or None)])
