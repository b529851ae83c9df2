# SPDX-License-Identifier: GPL-3.0-or-later
"""The defaults of gr-digital's packet link, which the air interface must match."""

from __future__ import annotations

from collections.abc import Sequence
from math import lcm
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import _native
from .._arguments import array, fill, whole

Rows = Sequence[Sequence[Any]]


def _pilot_polarity() -> list[int]:
    """IEEE 802.11's: the sequence of x^7 + x^4 + 1 from all ones."""
    bits = [1] * 7
    for _ in range(127):
        bits.append(bits[-7] ^ bits[-4])
    return [1 - 2 * bit for bit in bits[7:]]


class _StockRows(tuple[Any, ...]):
    def __repr__(self) -> str:
        return "<as in gr-digital>"  # in help(), in place of thousands of characters


PILOT_CARRIERS: Rows = ((-21, -7, 7, 21),)
OCCUPIED_CARRIERS: Rows = _StockRows(
    [[k for k in range(-26, 27) if k and k not in PILOT_CARRIERS[0]]]
)
PILOT_SYMBOLS: Rows = _StockRows((sign, sign, sign, -sign) for sign in _pilot_polarity())


def _rows(name: str, rows: Rows | None) -> list[list[Any]]:
    try:
        return [np.asarray(list(row)).tolist() for row in (() if rows is None else rows)]
    except TypeError:
        raise ValueError(f"{name} must be a sequence of rows, such as ((1, 2, 3),)") from None


def carrier_plan(
    fft_len: int, cp_len: int, occupied_carriers: Rows, pilot_carriers: Rows, pilot_symbols: Rows
) -> Any:
    pilots = _rows("pilot_carriers", pilot_carriers)
    return fill(
        _native.CarrierPlan(),
        fft_len=whole("fft_len", fft_len, 4, _native.OfdmFormat.max_fft_len),
        cp_len=cp_len,
        occupied_carriers=_rows("occupied_carriers", occupied_carriers),
        pilot_carriers=pilots,
        pilot_symbols=_rows("pilot_symbols", pilot_symbols) if any(pilots) else [],
    )


def equalizer_carriers(fft_len: int, occupied_carriers: Rows, pilot_carriers: Rows) -> Rows:
    """The data carriers as a stock equalizer reads them: all if none, and never a pilot."""
    data = _rows("occupied_carriers", occupied_carriers) or [list(range(fft_len))]
    pilots = [{k % fft_len for k in row} for row in _rows("pilot_carriers", pilot_carriers) or [[]]]
    return [
        [k for k in data[symbol % len(data)] if k % fft_len not in pilots[symbol % len(pilots)]]
        for symbol in range(lcm(len(data), len(pilots)))
    ]


def _stock_word(plan: Any, odd_only: bool) -> ArrayLike:
    """Signs from NumPy's legacy generator at seed 42, in the order of the FFT's bins."""
    first_rows = [
        k for rows in (plan.occupied_carriers, plan.pilot_carriers) if rows for k in rows[0]
    ]
    bins = np.unique(np.array(first_rows, int) % plan.fft_len)
    bins = bins[bins % 2 == 1] if odd_only else bins
    word = np.zeros(plan.fft_len)
    word[bins] = (1 - 2 * np.random.RandomState(42).randint(2, size=len(bins))) * (
        2**0.5 if odd_only else 1
    )
    word[0] = 0
    return np.fft.fftshift(word)


def _sync_word(plan: Any, number: int, word: ArrayLike | None) -> Any:
    """The word as given, or the stock one. Only the second may be empty."""
    word = _stock_word(plan, odd_only=number == 1) if word is None else word
    length = len(array(f"sync_word{number}", word, complex, 1))
    if length != plan.fft_len and (number == 1 or length):
        raise ValueError(f"sync_word{number} has {length} values, but fft_len is {plan.fft_len}")
    return word


def packet_format(
    plan: Any, sync_word1: ArrayLike | None, sync_word2: ArrayLike | None, **fields: Any
) -> tuple[Any, list[Any]]:
    """The C++ form of a format, and its two sync words."""
    words = [_sync_word(plan, 1, sync_word1), _sync_word(plan, 2, sync_word2)]
    rows = [np.asarray(word, complex).tolist() for word in words if len(word)]
    return fill(_native.PacketFormat(), carriers=plan, sync_words=rows, **fields), words
