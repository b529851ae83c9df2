# SPDX-License-Identifier: GPL-3.0-or-later
"""The time of each SigMF capture, which jumps only where samples are missing.

A receiver takes half a sample between two rx_time tags for a gap, and few time stamps are that
exact. So time is counted in samples from one stamp, until a later one is off by more than its
digits allow.
"""

from __future__ import annotations

import re
from dataclasses import dataclass
from datetime import datetime, timezone
from fractions import Fraction

from ._recording import warn
from ._sigmf import TIME_KEY, Fields, count

_DATETIME = re.compile(
    r"(?P<day>\d{4}-\d\d-\d\d)[Tt ](?P<minute>\d\d:\d\d):(?P<second>[0-5]\d|60)"
    r"(?:[.,](?P<digits>\d{1,30})\d*)? ?(?:(?P<sign>[+-])(?P<hours>\d\d):?(?P<minutes>\d\d)?)?"
)
# Beside a count of samples, a stamp is often the computer's clock: late by its buffers, and
# drifting against the radio's crystal. Only a jump beyond both overrules the count.
_HOST_LATENCY = 1  # seconds
_CLOCK_DRIFT = Fraction(1, 10_000)


@dataclass(frozen=True)
class _Stamp:
    time: Fraction
    resolution: Fraction


def _datetime(text: str) -> _Stamp | None:
    if not (match := _DATETIME.match(text.strip())):
        return None
    try:
        minute = datetime.fromisoformat(f"{match['day']}T{match['minute']}")
    except ValueError:
        return None
    zone = 3600 * int(match["hours"] or 0) + 60 * int(match["minutes"] or 0)
    whole = int(minute.replace(tzinfo=timezone.utc).timestamp()) + int(match["second"])
    whole += zone if match["sign"] == "-" else -zone
    resolution = Fraction(1, 10 ** len(match["digits"] or ""))
    return _Stamp(whole + int(match["digits"] or 0) * resolution, resolution)


def _stamps(captures: list[Fields]) -> list[_Stamp | None]:
    texts = [capture.get("core:datetime") for capture in captures]
    stamps = [_datetime(str(text)) if text else None for text in texts]
    if bad := [text for text, stamp in zip(texts, stamps, strict=True) if text and not stamp]:
        warn(f"core:datetime {bad[0]!r} is ignored; it should look like 2020-01-31T12:00:00.5Z")
    return stamps


def _radio_time(capture: Fields) -> Fraction | None:
    if (value := capture.get(TIME_KEY)) is None:
        return None
    try:
        whole, rest = value
        return Fraction(whole) + Fraction(rest)
    except (TypeError, ValueError, ArithmeticError):
        raise ValueError(f"{TIME_KEY} is {value!r}, but must be two numbers") from None


def _elapsed(captures: list[Fields], rate: Fraction) -> list[Fraction]:
    """Seconds since the stream began, by the count of samples alone."""
    starts = [count(capture, "core:sample_start") for capture in captures]
    return [
        count(capture, "core:global_index", start) / rate
        for capture, start in zip(captures, starts, strict=True)
    ]


def _counted_times(
    captures: list[Fields], stamps: list[_Stamp | None], rate: Fraction
) -> list[Fraction | None]:
    indexed = any("core:global_index" in capture for capture in captures)
    elapsed = _elapsed(captures, rate)
    # One writer has one clock, though it may drop trailing zeros. So the longest stamp counts.
    resolution = min((stamp.resolution for stamp in stamps if stamp), default=0)
    # The time of index 0, by the stamp that is trusted, and how far into the stream that was.
    origin, since = next(
        ((stamp.time - at, at) for stamp, at in zip(stamps, elapsed, strict=True) if stamp),
        (Fraction(0), Fraction(0)),
    )
    times: list[Fraction | None] = []
    for capture, stamp, passed in zip(captures, stamps, elapsed, strict=True):
        slack = 1 / (2 * rate)
        if "core:global_index" in capture:
            slack = _HOST_LATENCY + _CLOCK_DRIFT * abs(passed - since)
        if stamp and abs(stamp.time - origin - passed) >= resolution + slack:
            origin, since = stamp.time - passed, passed
        times.append(origin + passed if stamp or indexed else None)
    return times


def capture_times(captures: list[Fields], samp_rate: float | None) -> list[Fraction | None]:
    """In seconds: since 1970 if the captures have dates. With no rate, stamps stay as they are."""
    exact = [_radio_time(capture) for capture in captures]
    if any(time is not None for time in exact):
        return exact
    stamps = _stamps(captures)
    if not samp_rate:
        return [stamp.time if stamp else None for stamp in stamps]
    return _counted_times(captures, stamps, Fraction(samp_rate))
