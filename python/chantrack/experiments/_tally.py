# SPDX-License-Identifier: GPL-3.0-or-later
"""95 % intervals, and what one receiver made of one recording.

Errors come in bursts, which may outlast a frame or packet. So intervals come from how much
independent runs differ, or a few long batches of one run.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ._link import fitted, point_errors

Array = NDArray[Any]

_BATCHES = 20  # more would be shorter and less independent, and narrow an interval by under 7 %
_TAIL = 0.025  # on each side of an interval


class Interval(NamedTuple):
    value: float
    low: float
    high: float

    def text(self, style: str) -> str:
        return f"{self.value:{style}} ({self.low:{style}} to {self.high:{style}})"


def _ratio(parts: Array, wholes: Array) -> tuple[float, float]:
    """The ratio of the sums, and its standard error times Student's factor."""
    from scipy import stats

    count, ratio = len(parts), float(parts.sum() / wholes.sum())
    if count < 2:
        return ratio, np.inf
    variance = np.sum((parts - ratio * wholes) ** 2) * count / (count - 1) / wholes.sum() ** 2
    return ratio, float(stats.t.ppf(1 - _TAIL, count - 1) * variance**0.5)


def share_interval(events: Array, trials: Array) -> Interval:
    """Clopper and Pearson's, for as many independent trials as would scatter as the batches do."""
    from scipy import stats

    share, margin = _ratio(events, trials)
    if not np.isfinite(margin):
        return Interval(share, 0.0, 1.0)
    count = float(trials.sum())
    if margin > 0:
        count = min(count, share * (1 - share) * (stats.norm.ppf(_TAIL) / margin) ** 2)
    hits, misses = share * count, (1 - share) * count
    low = stats.beta.ppf(_TAIL, hits, misses + 1) if hits else 0.0
    high = stats.beta.ppf(1 - _TAIL, hits + 1, misses) if misses else 1.0
    return Interval(share, float(low), float(high))


def positive_interval(parts: Array, wholes: Array) -> Interval:
    """Student's, on a logarithmic scale."""
    ratio, margin = _ratio(parts, wholes)
    factor = float(np.exp(margin / ratio)) if ratio else 1.0
    return Interval(ratio, ratio / factor, ratio * factor)


def mean_interval(values: Array) -> Interval:
    """Student's."""
    mean, margin = _ratio(values, np.ones(len(values)))
    return Interval(mean, mean - margin, mean + margin)


def median_interval(values: Array) -> Interval:
    """From the order of the values. With under six, it is their range, and less sure than 95 %."""
    from scipy import stats

    ordered, outside = np.sort(values), max(int(stats.binom.ppf(_TAIL, len(values), 0.5)) - 1, 0)
    return Interval(float(np.median(ordered)), ordered[outside], ordered[-1 - outside])


def outcome_interval(outcomes: Array) -> Interval:
    """Of the share that is true, among packets in the order that they were sent."""
    batches = np.array_split(outcomes, min(len(outcomes), _BATCHES))
    return share_interval(*np.transpose([(np.sum(each), len(each)) for each in batches]))


class Tally:
    """Sums for each batch of a known number of frames or packets."""

    def __init__(self, units: int) -> None:
        self._units, self._done = units, 0
        sums = np.zeros((8, min(units, _BATCHES)))
        self.bits, self.errors, self.units, self.delivered = sums[:4]
        self._energy, self._error_energy, self._samples, self._seconds = sums[4:]

    @property
    def _batch(self) -> int:
        return min(self._done, self._units - 1) * len(self.bits) // self._units

    def add(
        self, symbols: Array, labels: Array, points: Array, delivered: bool | None = None
    ) -> None:
        """The next unit. A missing symbol counts as 0. By default, no error delivers it."""
        symbols, batch = fitted(symbols, labels.shape), self._batch
        errors, sent = point_errors(symbols, labels, points), points[labels].astype(complex)
        self.bits[batch] += labels.size * (len(points).bit_length() - 1)
        self.errors[batch] += errors
        self.units[batch] += 1
        self.delivered[batch] += errors == 0 if delivered is None else delivered
        self._energy[batch] += np.sum(abs(sent) ** 2)
        # A division by a channel near 0 has no finite variance, so a few cells would rule the sum.
        widest = 2 * abs(points).max()
        self._error_energy[batch] += np.sum(np.minimum(abs(symbols - sent), widest) ** 2)
        self._done += 1

    def add_time(self, samples: int, seconds: float) -> None:
        self._samples[self._batch] += samples
        self._seconds[self._batch] += seconds

    def ber(self) -> Interval:
        if self.errors.any():
            return share_interval(self.errors, self.bits)
        # Nothing shows how long a burst would be. At worst it takes a unit, and half of its bits.
        return Interval(0.0, 0.0, share_interval(self.errors, self.units).high / 2)

    def evm(self) -> Interval:
        """The error's RMS over that of the points. None counts as wider than the constellation."""
        return Interval(*np.sqrt(positive_interval(self._error_energy, self._energy)).tolist())

    def share_delivered(self) -> Interval:
        return share_interval(self.delivered, self.units)

    def speed(self) -> Interval:
        """Samples for each second of the processor."""
        timed = self._seconds > 0
        return positive_interval(self._samples[timed], self._seconds[timed])
