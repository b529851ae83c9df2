# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads the values of tags and messages. Whatever is malformed gives nothing, and never raises."""

from __future__ import annotations

import math
from collections.abc import Iterator
from fractions import Fraction
from typing import Any

import pmt

RX_TIME, RX_RATE, RX_FREQ = map(pmt.intern, ("rx_time", "rx_rate", "rx_freq"))
TIME_LIMIT = 2**64  # rx_time holds its whole seconds in a uint64


def number(value: Any) -> float | None:
    """A finite real number of any of PMT's types."""
    if pmt.is_uint64(value):
        return pmt.to_uint64(value)
    if pmt.is_integer(value):
        return pmt.to_long(value)
    if pmt.is_real(value) and math.isfinite(pmt.to_double(value)):
        return pmt.to_double(value)
    return None


def symbol(value: Any) -> str | None:
    try:
        return pmt.symbol_to_string(value) if pmt.is_symbol(value) else None
    except UnicodeDecodeError:
        return None


def elements(chain: Any) -> Iterator[Any]:
    """Of a list or a dictionary."""
    while pmt.is_pair(chain):
        yield pmt.car(chain)
        chain = pmt.cdr(chain)


def entries(dictionary: Any) -> dict[str, Any]:
    """The values that have a symbol for a key, still as PMTs."""
    pairs = (pair for pair in elements(dictionary) if pmt.is_pair(pair))
    return {key: pmt.cdr(pair) for pair in pairs if (key := symbol(pmt.car(pair)))}


def dictionaries(vector: Any) -> list[dict[str, Any]]:
    """The `entries` of each element."""
    count = pmt.length(vector) if pmt.is_vector(vector) else 0
    return [entries(pmt.vector_ref(vector, i)) for i in range(count)]


def seconds(value: Any) -> Fraction | None:
    """The time in an rx_time value, exactly. A float would round a date to 0.2 microseconds."""
    if not pmt.is_tuple(value) or pmt.length(value) != 2:
        return None
    whole, rest = number(pmt.tuple_ref(value, 0)), number(pmt.tuple_ref(value, 1))
    if whole is None or rest is None:
        return None
    time = Fraction(whole) + Fraction(rest)
    return time if 0 <= time < TIME_LIMIT else None


def time_value(time: Fraction) -> Any:
    """Seconds from 0 to TIME_LIMIT, as an rx_time value."""
    whole, rest = divmod(time, 1)
    return pmt.make_tuple(pmt.from_uint64(whole), pmt.from_double(float(rest)))
