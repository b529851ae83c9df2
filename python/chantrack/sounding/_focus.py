# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the drift of a clock from how sharp it leaves the delay profile.

Slow fading moves the mean delay by as much as the delay spread, which looks like a drift. The paths
themselves stay where they are.
"""

from __future__ import annotations

import numpy as np

from ._delay import steering
from ._snapshots import Array, Probe, turns

_PARTS = 16  # of a window, each with a profile of its own
_OVERSAMPLING = 3  # delays in a resolution; a profile needs 2
_RANGE = 1 / 4  # of the reach: the most by which the mean delay can mislead
_STEPS = 16  # candidates in a resolution
_MEMORY = 0.5  # weight of the earlier windows' profile, in each new one


class Focus:
    def __init__(self, probe: Probe) -> None:
        resolution = 1 / np.ptp(probe.frequencies)
        delays = np.arange(-probe.reach, probe.reach, resolution / _OVERSAMPLING)
        self._beams = steering(probe.frequencies, delays).conj().astype(np.complex64)
        self._lags = np.fft.rfftfreq(len(delays), delays[1] - delays[0])  # hertz
        count = int(_RANGE * probe.reach / resolution * _STEPS)
        moves = np.arange(-count, count + 1) * resolution / _STEPS
        self._moves = moves[np.argsort(abs(moves))]  # so that a tie goes to the least
        self._earlier = np.zeros(len(self._lags), complex)

    def restart(self) -> None:
        """The next delays owe nothing to those before."""
        self._earlier[:] = 0

    def drift(self, times: Array, responses: Array) -> float:
        """Seconds of delay a second, about the time 0."""
        if len(times) < _PARTS or not np.ptp(times):
            return 0.0
        starts = np.linspace(0, len(times), _PARTS, endpoint=False).astype(int)
        middles = np.add.reduceat(times, starts) / np.diff(starts, append=len(times))
        gains = np.tensordot(responses, self._beams, 1)  # times x antennas x delays
        powers = np.add.reduceat(np.sum(abs(gains).astype(float) ** 2, axis=1), starts)
        parts = np.fft.rfft(np.sqrt(powers))  # the root keeps one strong path from deciding

        def whole(drift: float) -> Array:
            return (
                np.sum(parts * turns(np.outer(drift * middles, self._lags)), axis=0) + self._earlier
            )

        best = max(self._moves / np.ptp(times), key=lambda each: np.linalg.norm(whole(each)))
        self._earlier = _MEMORY * whole(best)
        return float(best)
