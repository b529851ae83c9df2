# SPDX-License-Identifier: GPL-3.0-or-later
"""Writes SigMF metadata a capture at a time, so that its cost does not grow with the recording."""

from __future__ import annotations

import json
import os
import shutil
from datetime import datetime, timezone
from fractions import Fraction
from io import RawIOBase
from pathlib import Path

from ..._version import __version__
from ._sigmf import EXTENSION, LINK_KEY, RATE_KEY, TIME_KEY, Fields, sigmf_library
from ._timeline import Capture

_TAIL = b'\n    ],\n    "annotations": []\n}\n'
# A radio's clock counts from power-on unless it was set. Only the years 2000 to 9999 are dates.
_DATES = range(946_684_800, 253_402_300_800)
_DATE_DIGITS = 9  # nanoseconds, the most that common parsers take
_LARGEST_INDEX = 2**63 - 1  # SigMF's


def _date(time: Fraction) -> str | None:
    whole, rest = divmod(round(time * 10**_DATE_DIGITS), 10**_DATE_DIGITS)
    if whole not in _DATES:
        return None
    return (
        f"{datetime.fromtimestamp(whole, timezone.utc):%Y-%m-%dT%H:%M:%S}.{rest:0{_DATE_DIGITS}}Z"
    )


def _line(capture: Capture, samp_rate: float) -> bytes:
    fields: Fields = {"core:sample_start": capture.start, "core:frequency": capture.freq}
    if capture.missing:
        fields["core:global_index"] = min(capture.start + capture.missing, _LARGEST_INDEX)
    if capture.time is not None:
        fields["core:datetime"] = _date(capture.time)
        fields[TIME_KEY] = [capture.time // 1, float(capture.time % 1)]
    if capture.samp_rate != samp_rate:
        fields[RATE_KEY] = capture.samp_rate
    known = {key: value for key, value in fields.items() if value is not None}
    return f"\n        {json.dumps(known)}".encode()


class MetadataWriter:
    """The file is valid JSON between any two calls, also after one that a full disk ends."""

    def __init__(
        self, path: Path, datatype: str, channels: int, first: Capture, link: Fields | None = None
    ) -> None:
        self._path, self._first = path.absolute(), first
        info = {
            "core:datatype": datatype,
            "core:num_channels": channels,
            "core:recorder": f"gr-chantrack {__version__}",
            "core:extensions": [EXTENSION],
        }
        self._info = sigmf_library().SigMFFile(global_info=info).get_global_info()
        self._info |= {LINK_KEY: link} if link else {}
        self._head_size = 0  # up to the end of the first capture
        self._rewrite(first)

    def set_rate(self, samp_rate: float) -> None:
        """Correct the rate of the whole recording."""
        if samp_rate != self._first.samp_rate:
            self._rewrite(Capture(0, samp_rate, self._first.freq, self._first.time))

    def add(self, capture: Capture) -> None:
        if capture.start:
            self._append(b"," + _line(capture, self._first.samp_rate))
        else:
            self._rewrite(capture)

    def _rewrite(self, first: Capture) -> None:
        info = json.dumps(self._info | {"core:sample_rate": first.samp_rate}, sort_keys=True)
        head = f'{{\n    "global": {info},\n    "captures": ['.encode()
        head += _line(first, first.samp_rate)
        draft = self._path.with_name(f".{self._path.name}.{os.getpid()}")
        try:
            with draft.open("wb") as new:
                new.write(head if self._head_size else head + _TAIL)
                if self._head_size:
                    with self._path.open("rb") as old:
                        old.seek(self._head_size)
                        shutil.copyfileobj(old, new)
            draft.replace(self._path)
        finally:
            draft.unlink(missing_ok=True)
        self._first, self._head_size = first, len(head)

    def _append(self, text: bytes) -> None:
        with self._path.open("r+b", buffering=0) as file:
            end = file.seek(-len(_TAIL), os.SEEK_END)
            try:
                write_all(file, text + _TAIL)
            except OSError:
                file.truncate(end + len(_TAIL))
                os.pwrite(file.fileno(), _TAIL, end)
                raise


def write_all(file: RawIOBase, data: bytes) -> None:
    """An unbuffered write may take only a part."""
    rest = memoryview(data)
    while rest:
        rest = rest[file.write(rest) :]
