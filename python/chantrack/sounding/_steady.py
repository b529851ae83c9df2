# SPDX-License-Identifier: GPL-3.0-or-later
"""Refers snapshots to steady oscillators.

A receiver's loops follow some of the fading, and add jitter of their own. So their corrections are
undone, and straight lines over thousands of snapshots are taken out in their place. What is left
has no mean Doppler, and paths that stand still: neither can be told from the radios' own offsets.
All antennas get the same lines, and so keep their phases and delays against each other.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator

import numpy as np

from ._focus import Focus
from ._snapshots import Array, Probe, turns

# Long against fading at a walking pace, and short against a crystal that warms up: 4 s of LTE.
_WINDOW = 8192
_PARTS = 16  # of a window, through whose means the lines go
_SURE_RAMP = 4.0  # standard errors; a smaller change of frequency is taken for fading
_LONGER_LAGS = (4, 16)  # snapshots; each shows a slow channel's offset with a quarter of the noise
_STILL_ALIKE = 0.8  # the correlation at which the angle is still that of the mean Doppler
_FOCUSED = 512  # snapshots of a window, which are enough for its delay profile
_BLOCK = 1024  # snapshots at a time, which bounds the temporary arrays


def _windows(batches: Iterable[Array]) -> Iterator[Array]:
    """Each lies within a run, and is at least half as long as the rest unless its run is short."""
    held: list[Array] = []
    count = 0
    for batch in filter(len, batches):
        if batch["opens_run"][0] and held:
            yield np.concatenate(held)
            held, count = [], 0
        held.append(batch)
        count += len(batch)
        if count >= 1.5 * _WINDOW:
            cut = int(np.searchsorted(np.cumsum([len(each) for each in held]), _WINDOW)) + 1
            window, held = np.concatenate(held[:cut]), held[cut:]
            count -= len(window)
            yield window
    if held:
        yield np.concatenate(held)


def _parts(times: Array, phasors: Array) -> tuple[Array, Array, Array]:
    """For each part of a window: its time, the turns of its phasors' sum, and that sum's size."""
    starts = np.unique(np.linspace(0, len(times), _PARTS, endpoint=False).astype(int))
    sums, sizes = np.add.reduceat(phasors, starts), abs(phasors) + np.finfo(float).tiny
    middles = np.add.reduceat(sizes * times, starts) / np.add.reduceat(sizes, starts)
    angles = np.angle(sums * sums.sum().conj()) + np.angle(sums.sum())  # no noisy part can wrap
    return middles, angles / (2 * np.pi), abs(sums) + np.finfo(float).tiny


def _line(x: Array, y: Array, weights: Array) -> tuple[float, float, float]:
    """The weighted means of x and y, and the slope."""
    x_mean, y_mean = np.average(x, weights=weights), np.average(y, weights=weights)
    spread = np.average((x - x_mean) ** 2, weights=weights)
    rise = np.average((x - x_mean) * (y - y_mean), weights=weights)
    return float(x_mean), float(y_mean), float(rise / spread) if np.ptp(x) else 0.0


def _products(later: Array, earlier: Array) -> Array:
    return np.einsum("iaj,iaj->i", later, earlier.conj()).astype(complex)


def _coherent(phasors: Array) -> float:
    """The size of the mean of those that there are."""
    return abs(phasors.sum()) / max(np.count_nonzero(phasors), 1)


class Steadier:
    """Also gives the mean offsets that it has taken out."""

    def __init__(self, probe: Probe) -> None:
        self._probe, self._focus = probe, Focus(probe)
        self._time = self._phase = self._delay = 0.0  # where the last window's lines ended
        self._count = 0
        self._offset_sum = self._drift_sum = self._drift_weight = 0.0
        self._drift, self._certainty = 0.0, 0.0  # of the latest windows

    @property
    def carrier_offset(self) -> float:
        return self._offset_sum / self._count

    @property
    def clock_offset(self) -> float:
        return self._drift_sum / self._drift_weight if self._drift_weight else 0.0

    def run(self, batches: Iterable[Array]) -> Iterator[Array]:
        for window in _windows(batches):
            if window["opens_run"][0]:
                self._time, self._phase = window["time"][0], window["phase"][0]
            times = window["time"] - self._time
            self._turn(window, "delay", self._delay_line(window, times))
            self._turn(window, "phase", self._phase_curve(window, times))
            self._time, self._phase, self._delay = (
                window[-1][n] for n in ("time", "phase", "delay")
            )
            yield window

    def _turn(self, window: Array, name: str, steady: Array) -> None:
        """Take this phase or delay out of the responses, in place of the receiver's."""
        weights = -self._probe.frequencies if name == "delay" else np.ones(1)
        change = window[name] - steady
        rise = np.gradient(change) if len(change) > 1 else np.zeros(1)
        later = weights * np.array(self._probe.lags)[self._probe.combs]
        for start in range(0, len(window), _BLOCK):
            rows = slice(start, start + _BLOCK)
            window["response"][rows] *= turns(
                np.outer(change[rows], weights) + np.outer(rise[rows], later)
            )[:, None]
        window[name] = steady

    def _mean_delays(self, window: Array, times: Array) -> tuple[Array, Array, Array]:
        """As `_parts`, with the mean delay in seconds."""
        steps = np.diff(self._probe.frequencies)
        step, response = steps.min(), window["response"]
        adjacent = np.isclose(steps, step)
        blocks = (response[start : start + _BLOCK] for start in range(0, len(window), _BLOCK))
        phasors = np.concatenate(
            [_products(each[..., 1:] * adjacent, each[..., :-1]) for each in blocks]
        )
        middle, level, slope = _line(times, window["delay"], np.ones(len(times)))
        beyond = window["delay"] - level - slope * (times - middle)
        x, angles, weights = _parts(times, phasors * turns(-step * beyond))
        return x, level + slope * (x - middle) - angles / step, weights

    def _delay_line(self, window: Array, times: Array) -> Array:
        x, y, weights = self._mean_delays(window, times)
        opens = window["opens_run"][0]
        if opens:
            self._focus.restart()
            middle, level, slope = _line(x, y, weights)
        else:
            middle, level = 0.0, self._delay
            slope = np.sum(weights * x * (y - level)) / np.sum(weights * x**2)
        known = np.flatnonzero(window["known"].all(axis=1))
        rows = known[:: len(known) // _FOCUSED + 1]
        change = level + slope * (times[rows] - middle) - window["delay"][rows]
        back = turns(np.outer(change, self._probe.frequencies))
        responses = window["response"][rows] * back[:, None]
        slope += self._focus.drift(times[rows] - middle, responses)

        certainty = np.ptp(times) ** 3  # the variance of a slope falls with it
        self._drift_sum += certainty * slope
        self._drift_weight += certainty
        if opens and certainty + self._certainty:  # a short run leans on those before it
            slope = np.average((slope, self._drift), weights=(certainty, self._certainty))
        whole_window = (_WINDOW / self._probe.snapshot_rate) ** 3
        self._drift, self._certainty = slope, min(self._certainty + certainty, whole_window)
        return level + slope * (times - middle)

    def _turnings(self, window: Array, steady: Array, lag: int) -> Array:
        """How each response differs from that `lag` before, with the phase `steady` taken out."""
        response = window["response"]
        blocks = (response[start : start + _BLOCK + lag] for start in range(0, len(window), _BLOCK))
        phasors = np.concatenate([_products(each[lag:], each[:-lag]) for each in blocks])
        beyond, segments = window["phase"] - steady, np.cumsum(window["opens_segment"])
        return phasors * turns(beyond[lag:] - beyond[:-lag]) * (segments[lag:] == segments[:-lag])

    def _phase_curve(self, window: Array, times: Array) -> Array:
        middle, _, offset = _line(times, window["phase"], np.ones(len(times)))
        ramp, rate = 0.0, self._probe.snapshot_rate

        def curve() -> Array:
            return self._phase + (offset + ramp * (times / 2 - middle)) * times

        if (phasors := self._turnings(window, curve(), 1)).any():
            x, angles, weights = _parts(times[1:], phasors)
            middle, level, ramp = _line(x, angles * rate, weights)
            line = level + ramp * (x - middle)
            scatter = np.average((angles * rate - line) ** 2, weights=weights)
            explained = np.average((line - level) ** 2, weights=weights)
            ramp *= explained * (len(x) - 2) > _SURE_RAMP**2 * scatter
            offset += level
            for lag in _LONGER_LAGS:
                longer = self._turnings(window, curve(), lag)
                if _coherent(longer) > _STILL_ALIKE * _coherent(phasors):
                    offset += np.angle(longer.sum()) / (2 * np.pi * lag) * rate
        self._offset_sum += len(window) * offset
        self._count += len(window)
        return curve()
