# SPDX-License-Identifier: GPL-3.0-or-later
"""Follows the rx_time, rx_rate and rx_freq tags of a radio.

They come together after an overflow and after any setter, so only their values show what happened.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass, replace
from fractions import Fraction
from typing import Any

import pmt

from ...blocks._pmts import RX_FREQ, RX_RATE, RX_TIME, number, seconds

# A radio rounds the rate to a whole fraction of its clock. A first rx_rate that is further than
# this from the given rate was tagged before a resampler.
_ROUNDING = 0.05
_LOWEST_RATE, _HIGHEST_HERTZ = 1e-3, 1e12  # the receivers' least rate, and SigMF's limit
_GAP = 0.5  # samples, as the receivers judge it
_RESAMPLED_GAP = 2  # a resampler rounds the place of each of two tags, and may add one of jitter
_RATIO_ERROR = 2e-7  # an arbitrary resampler holds its ratio in single precision
_PROOF = 1000  # samples between two times, over which only one of the possible rates can fit


@dataclass(frozen=True)
class Capture:
    """The state of the radio at one sample of the recording."""

    start: int
    samp_rate: float
    freq: float | None
    time: Fraction | None = None
    missing: int = 0  # samples lost before it, in all

    def at(self, index: int) -> Capture:
        """The state at a later sample, if nothing happens."""
        passed = (index - self.start) / Fraction(self.samp_rate)
        return replace(self, start=index, time=None if self.time is None else self.time + passed)


class Timeline:
    """The first rx_rate is held against the given rate, and later ones are scaled alike."""

    def __init__(self, samp_rate: float, freq: float | None) -> None:
        self.state = Capture(0, samp_rate, freq)
        self.first_rate = samp_rate  # as given, until the tags show better
        self._tagged_rate: float | None = None
        self._other_rates: list[float] = []  # which two times may yet prove right

    def follow(self, index: int, tags: Iterable[Any]) -> Capture | None:
        """Take the tags of one sample. Gives the capture that starts there, if anything changed."""
        rate, freq, time = _values(tags)
        if rate and not self._tagged_rate:
            likeliest, *self._other_rates = _possible_rates(rate, self.first_rate)
            self._tagged_rate = rate
            self._correct_rate(likeliest)
        if time is not None and self._other_rates:
            self._prove_rate(index, time)
        jumped = time is not None and not self._fits(self.state, index, time)
        before = self.state.at(index)
        after = replace(
            before,
            samp_rate=self._scaled(rate) if rate else before.samp_rate,
            freq=before.freq if freq is None else freq,
            missing=before.missing + (_lost(before, time) if jumped else 0),
        )
        self.state = after if time is None else replace(after, time=time)
        return self.state if jumped or after != before else None

    def _correct_rate(self, rate: float) -> None:
        self.first_rate, self.state = rate, replace(self.state, samp_rate=rate)

    def _prove_rate(self, index: int, time: Fraction) -> None:
        if index - self.state.start < _PROOF:
            return
        for rate in (self.first_rate, *self._other_rates):
            if self._fits(replace(self.state, samp_rate=rate), index, time):
                self._correct_rate(rate)
                self._other_rates = []
                return

    def _scaled(self, tagged: float) -> float:
        """The stream's rate from a tag on."""
        if not self._tagged_rate or tagged == self._tagged_rate:
            return self.state.samp_rate
        rate = tagged * (self.state.samp_rate / self._tagged_rate)
        if not _is_rate(rate):
            return self.state.samp_rate
        self._tagged_rate, self._other_rates = tagged, []
        return rate

    def _fits(self, state: Capture, index: int, time: Fraction) -> bool:
        """Whether a sample's time follows on from an earlier state's."""
        if (expected := state.at(index).time) is None:
            return False
        ratio, limit = state.samp_rate / (self._tagged_rate or state.samp_rate), _GAP
        if ratio != 1:
            limit = _RESAMPLED_GAP + _RATIO_ERROR * (index - state.start)
        return abs(time - expected) * Fraction(state.samp_rate) <= limit


def _lost(expected: Capture, time: Fraction | None) -> int:
    """Samples. A clock that was set back has lost none."""
    if time is None or expected.time is None:
        return 0
    return max(round((time - expected.time) * Fraction(expected.samp_rate)), 0)


def _possible_rates(tagged: float, given: float) -> list[float]:
    """What the stream's rate may be, the likeliest first."""
    if abs(tagged / given - 1) < _ROUNDING:
        return [tagged, given]
    scaled = tagged / round(tagged / given) if tagged > given else tagged * round(given / tagged)
    # People ask for whole hertz, so a fraction shows that the radio rounded before the resampler.
    if not tagged.is_integer() and abs(scaled / given - 1) < _ROUNDING:
        return [scaled, given, tagged]
    return [given, tagged, scaled]


def _is_rate(hertz: float) -> bool:
    return _LOWEST_RATE < hertz <= _HIGHEST_HERTZ


def _values(tags: Iterable[Any]) -> tuple[float | None, float | None, Fraction | None]:
    """The last well-formed rate, frequency and time."""
    rate = freq = time = None
    for tag in tags:
        hertz = number(tag.value)
        if pmt.eq(tag.key, RX_RATE) and hertz is not None and _is_rate(hertz):
            rate = float(hertz)
        elif pmt.eq(tag.key, RX_FREQ) and hertz is not None and abs(hertz) <= _HIGHEST_HERTZ:
            freq = float(hertz)
        elif pmt.eq(tag.key, RX_TIME) and (tagged := seconds(tag.value)) is not None:
            time = tagged
    return rate, freq, time
