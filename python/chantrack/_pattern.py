# SPDX-License-Identifier: GPL-3.0-or-later
"""The test pattern of the continuous link, and how a receiver finds its place in it."""

from __future__ import annotations

import functools
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ._arguments import array, whole
from ._format import fixed_bytes

Bits = NDArray[np.uint8]

# The bits are part of every recording, and so are fixed. The period is a prime, so that a symbol
# of any format repeats only after as many symbols.
PERIOD = 32749
WINDOW = 1024  # bits that are judged together
_FFT_LEN = 1 << 16  # holds a period, and as many bits again to look for
# Standard deviations by which a match must beat chance: up to 39 % errors in a window. Random bits
# pass at some place once in 2e7 searches.
_SIGNIFICANCE = 7
# A constellation that is turned by a quarter swaps the bits of I and Q. Half of them then match at
# a place less than a point away, with 25 % errors. So a place that near must do clearly better.
_NEAR, _NEAR_ERRORS = 8, 0.15
_HELD = 64 * WINDOW  # bits that may wait to be counted while the place is in doubt
_SEARCH_EVERY = 16  # windows, once that many have failed: a search costs as much as 50 checks


@functools.cache
def _period() -> Bits:
    return np.unpackbits(fixed_bytes("stream pattern", PERIOD // 8 + 1))[:PERIOD]


@functools.cache
def _spectrum() -> NDArray[Any]:
    return np.fft.rfft(1.0 - 2 * np.resize(_period(), _FFT_LEN))


def pattern_bits(count: int, start: int = 0) -> Bits:
    """The test pattern, one bit a byte, from its bit `start` on. It repeats after 32749 bits."""
    count, start = whole("count", count, 0, 2**62), whole("start", start, -(2**62), 2**62) % PERIOD
    if start + count <= PERIOD:
        return _period()[start : start + count].copy()
    return np.resize(np.roll(_period(), -start), count)


def _errors(bits: Bits, place: int) -> Bits:
    return bits ^ pattern_bits(len(bits), place)


def matches(bits: Bits, place: int) -> bool:
    """Whether these are the pattern's bits from `place` on, beyond chance."""
    return len(bits) - 2 * np.count_nonzero(_errors(bits, place)) > _SIGNIFICANCE * len(bits) ** 0.5


def find_place(bits: Bits, expected: int | None = None) -> int | None:
    """Where in the pattern the bits start, or None if they match nowhere."""
    if expected is not None and matches(bits, expected):
        return expected % PERIOD
    bits = bits[:PERIOD]
    scores = np.fft.irfft(_spectrum() * np.fft.rfft(1.0 - 2 * bits, _FFT_LEN).conj())
    place = int(scores[:PERIOD].argmax())
    near = expected is not None and (place - expected + _NEAR) % PERIOD <= 2 * _NEAR
    if not matches(bits, place) or (near and _errors(bits, place).mean() > _NEAR_ERRORS):
        return None
    return place


class PatternCounter:
    """Counts the errors in a stream of the pattern, of which any stretch may be missing.

    Once the place is found, every bit counts, those of a fade too. Bits that do not match are held
    back, so that after a gap each is compared with the pattern on its own side of that gap.
    """

    def __init__(self, memory: int = 0) -> None:
        self._memory = memory
        self._held: Bits = np.zeros(0, np.uint8)
        self._place: int | None = None  # of the first bit held
        self._judged = self._failures = 0  # bits of those held, and windows in a row
        self._settled = (0.0, 0.0)
        self.sums = (0.0, 0.0)  # errors and bits, replaced as one so that readers see a pair
        self.locked = False
        self.gaps = 0

    def add(self, bits: Bits) -> None:
        self._held = np.concatenate([self._held, bits & 1])
        while self._judged + WINDOW <= len(self._held):
            self._judge()
        self.sums = self._settled if self._place is None else self._with(self._held, self._place)

    def _judge(self) -> None:
        start, window = self._judged, self._held[self._judged :][:WINDOW]
        expected = None if self._place is None else self._place + start
        if self._failures < _SEARCH_EVERY or self._failures % _SEARCH_EVERY == 0:
            found = find_place(window, expected)
        else:
            found = expected if expected is not None and matches(window, expected) else None
        self._judged += WINDOW
        self.locked = found is not None
        self._failures = 0 if self.locked else self._failures + 1
        if found is None:
            self._settle(max(self._judged - _HELD, 0))
            return
        if expected is None or (found - expected) % PERIOD:
            self._move(found - start)
        self._settle(self._judged - WINDOW)  # the window itself may yet turn out to hold a gap

    def _move(self, place: int) -> None:
        """The gap lies where the old place before it and the new one after it fit best."""
        bits = self._held[: self._judged]
        # Before the first place is found, only bits that beat the significance are the pattern.
        before = 0.5 - _SIGNIFICANCE / WINDOW**0.5 / 2
        old = before if self._place is None else _errors(bits, self._place).astype(float)
        gap = int(np.r_[0, np.cumsum(old - _errors(bits, place))].argmin())
        self.gaps += self._place is not None
        self._settle(gap)
        self._place = (place + gap) % PERIOD

    def _settle(self, count: int) -> None:
        count = max(count, 0)
        if self._place is not None:
            self._settled = self._with(self._held[:count], self._place)
            self._place = (self._place + count) % PERIOD
        self._held, self._judged = self._held[count:], self._judged - count

    def _with(self, bits: Bits, place: int) -> tuple[float, float]:
        kept = np.exp(-len(bits) / self._memory) if self._memory else 1.0
        errors, count = self._settled
        return kept * errors + np.count_nonzero(_errors(bits, place)), kept * count + len(bits)


def pattern_errors(bits: ArrayLike) -> tuple[int, int]:
    """The errors among received bits of `pattern_bits`, and how many bits were compared.

    It finds their place in the pattern by itself, and again after every gap, as `pattern_meter`
    does. If they are not the pattern, no bits are compared.
    """
    counter = PatternCounter()
    counter.add(array("bits", bits, np.uint8, 1))
    return round(counter.sums[0]), round(counter.sums[1])
