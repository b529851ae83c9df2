# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the samples in the files of GNU Radio's File Meta Sink, by its inline or detached headers.

Each header is two serialized dictionaries: one of a fixed size, and one of further tags. Their
fields are looked up in the bytes, since pmt.deserialize_str hangs on a damaged length.
"""

from __future__ import annotations

import math
import re
import struct
from fractions import Fraction
from typing import IO

from gnuradio import blocks

from ._encoding import Encoding
from ._recording import Recording, Segment

DETACHED = ".hdr"

# A dictionary (a list before GNU Radio 3.9), a pair, and a symbol that is one of the header's keys.
_START = re.compile(rb"[\x07\x09]\x07\x02\x00.(strt|bytes|version|rx_rate|rx_time)", re.DOTALL)
_TYPES = {
    int(blocks.GR_FILE_BYTE): ("i", 1),
    int(blocks.GR_FILE_SHORT): ("i", 2),
    int(blocks.GR_FILE_INT): ("i", 4),
    int(blocks.GR_FILE_LONG): ("i", 4),
    int(blocks.GR_FILE_FLOAT): ("f", 4),
    int(blocks.GR_FILE_DOUBLE): ("f", 8),
}
_LONGEST_HEADER = 1 << 24  # bytes; far more than tags fill, so a larger size is damage

# PMT's serial forms, each of which starts with a byte for its type.
_ENTRY = b"\x07\x02"  # a pair whose first half is a symbol
_TRUE = b"\x00"
_NUMBERS = {b"\x03": ">i", b"\x04": ">d", b"\x0b": ">Q", b"\x0d": ">q"}
_TIME = re.compile(rb"\x0c\0\0\0\x02(\x0b.{8})(\x04.{8})", re.DOTALL)  # a tuple of two numbers


def is_gr_metadata(start: bytes) -> bool:
    return bool(_START.match(start))


def _value(header: bytes, key: str) -> bytes:
    """The rest of a header from a key's value on; empty if the key is absent."""
    return header.partition(_ENTRY + struct.pack(">H", len(key)) + key.encode())[2]


def _number(value: bytes) -> float | None:
    try:
        (number,) = struct.unpack_from(_NUMBERS[value[:1]], value, 1)
    except (KeyError, struct.error):
        return None
    return number if math.isfinite(number) else None


def _figure(header: bytes, key: str) -> float | None:
    return _number(_value(header, key))


def _time(header: bytes) -> Fraction | None:
    match = _TIME.match(_value(header, "rx_time"))
    return (
        sum((Fraction(_number(part) or 0) for part in match.groups()), Fraction())
        if match
        else None
    )


def _header(file: IO[bytes], offset: int) -> bytes | None:
    """None where the file ends, or no header starts."""
    file.seek(offset)
    raw = file.read(blocks.METADATA_HEADER_SIZE)
    if len(raw) < blocks.METADATA_HEADER_SIZE or not is_gr_metadata(raw):
        return None
    length, size = _figure(raw, "strt") or 0, _figure(raw, "bytes")
    if not len(raw) <= length <= _LONGEST_HEADER or size is None or size < 0:
        raise ValueError(f"its GNU Radio metadata header at byte {offset} is damaged")
    return raw + file.read(int(length) - len(raw))


def _encoding(header: bytes) -> Encoding:
    code = _figure(header, "type")
    if code is None or code not in _TYPES:
        raise ValueError(f"its GNU Radio metadata gives the item type {code}, which is no sample")
    encoding = Encoding(*_TYPES[int(code)], _value(header, "cplx").startswith(_TRUE))
    if (size := _figure(header, "size")) not in (encoding.size, encoding.width):
        raise ValueError(
            f"its GNU Radio metadata gives items of {size} bytes, but a sample has "
            f"{encoding.width}; vectors cannot be read"
        )
    return encoding


def _segment(header: bytes, offset: int, count: int) -> Segment:
    rate = max(_figure(header, "rx_rate") or 0, 0) or None
    return Segment(offset, count, rate, _figure(header, "rx_freq"), _time(header))


def read_gr_metadata(
    file: IO[bytes], file_size: int, detached: IO[bytes] | None = None
) -> Recording:
    headers, header_at, data_at, segments = detached or file, 0, 0, []
    if not (header := _header(headers, header_at)):
        raise ValueError("its GNU Radio metadata header is cut off")
    encoding = _encoding(header)
    while header:
        size = int(_figure(header, "bytes") or 0)
        header_at += int(_figure(header, "strt") or 0)
        if not detached:
            data_at, header_at = header_at, header_at + size
        following = _header(headers, header_at) if data_at + size <= file_size else None
        room = max(file_size - data_at, 0)
        if not following and not size:  # a size is written only when its segment closes
            size = room
        elif not following and not detached and room - size >= blocks.METADATA_HEADER_SIZE:
            raise ValueError(f"its GNU Radio metadata header at byte {header_at} is damaged")
        segments.append(_segment(header, data_at, min(size, room) // encoding.width))
        header, data_at = following, data_at + size
    return Recording(file, encoding, segments)
