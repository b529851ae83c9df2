# SPDX-License-Identifier: GPL-3.0-or-later
"""Lays the captures of SigMF metadata over its data file."""

from __future__ import annotations

from dataclasses import replace
from typing import IO

from ..._arguments import whole
from ._capture_times import capture_times
from ._encoding import encoding_of
from ._recording import MOST_CHANNELS, Recording, Segment, warn
from ._sigmf import LINK_KEY, RATE_KEY, Metadata, count, quantity


def _starts(metadata: Metadata) -> list[int]:
    """In samples of this file. Some writers count from core:offset, and some from 0."""
    starts = [count(capture, "core:sample_start") for capture in metadata.captures]
    offset = count(metadata.info, "core:offset")
    return [start - offset for start in starts] if starts[0] >= offset else starts


def read_captures(
    metadata: Metadata, file: IO[bytes], file_size: int, samp_rate: float | None
) -> Recording:
    """`samp_rate` is for metadata that has none."""
    info, captures = metadata.info, metadata.captures
    stated = quantity(info, "core:num_channels")
    channels = 1 if stated is None else whole("core:num_channels", stated, 1, MOST_CHANNELS)
    if "core:datatype" not in info:
        raise ValueError('its "global" object has no core:datatype')
    encoding = replace(encoding_of(info["core:datatype"]), channels=channels)
    rate = quantity(info, "core:sample_rate") or samp_rate
    starts, times = _starts(metadata), capture_times(captures, rate)
    if starts[0]:  # what comes before the first capture has no frequency and no time
        captures, starts, times = [{}, *captures], [0, *starts], [None, *times]
    offset, end = 0, file_size - count(info, "core:trailing_bytes")
    if starts[-1] * encoding.width > max(end, 0):
        warn(f"a capture starts at sample {starts[-1]}, beyond the end of the data file")
    stops, segments = [*starts[1:], None], []
    for capture, start, stop, time in zip(captures, starts, stops, times, strict=True):
        offset += count(capture, "core:header_bytes")
        room = max(end - offset, 0) // encoding.width
        length = room if stop is None else min(room, stop - start)
        freq = quantity(capture, "core:frequency", signed=True)
        segments.append(Segment(offset, length, quantity(capture, RATE_KEY) or rate, freq, time))
        offset += length * encoding.width
    return Recording(file, encoding, segments, info.get(LINK_KEY))
