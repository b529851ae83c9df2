# SPDX-License-Identifier: GPL-3.0-or-later
"""The second filter of "dual_kalman" and "dual_hinf"."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..models._lattice import angles_of, coefficients_of, drive_share
from ._filters import Kalman, Matrix

_NUDGE, _PRIOR, _LARGEST_CHANGE, _LARGEST_MISFIT = 1e-4, 0.5, 0.2, 12


class ModelLearner:
    """Learns an AR model and its drive variance from noisy taps, by recursive maximum likelihood.

    Its state is atanh of the reflection coefficients and the logarithm of the drive variance
    over a tap's power. In place of the thesis's regressor of past taps (4.34) it uses the
    derivative of the innovation, found by running the first filter again with each one nudged.
    A finite `gamma` makes it an H-infinity filter (4.55).
    """

    def __init__(self, ar: ArrayLike, memory: float = 500, gamma: float = np.inf) -> None:
        angles = angles_of(ar)
        self._parameters = np.r_[np.arctanh(np.cos(angles)), np.log(drive_share(angles))]
        self._information = _PRIOR * np.eye(len(self._parameters))
        self._memory, self._share, self._steps = memory, 1 - 1 / max(gamma, 4), 0
        self._filters: list[list[Kalman]] = []

    @staticmethod
    def _model(parameters: Matrix) -> tuple[Matrix, float, float]:
        angles = np.arccos(np.tanh(parameters[:-1]))
        return coefficients_of(angles), np.exp(parameters[-1]), drive_share(angles)

    @property
    def ar(self) -> Matrix:
        return self._model(self._parameters)[0]

    @property
    def drive_share(self) -> float:
        """The drive variance over a tap's power."""
        return self._model(self._parameters)[1]

    def _innovations(
        self, variant: int, taps: Matrix, powers: Matrix, noise_vars: Matrix
    ) -> tuple[Matrix, Matrix]:
        nudges = np.eye(len(self._parameters) + 1)[variant, 1:] * _NUDGE
        ar, drive, share = self._model(self._parameters + nudges)
        if variant == len(self._filters):
            self._filters.append([Kalman(ar, drive / share * power) for power in powers])
        else:
            for kalman, power in zip(self._filters[variant], powers, strict=True):
                kalman.predict(ar, drive * power)
        filters = self._filters[variant]
        innovations = taps - [kalman.taps[0] for kalman in filters]
        spreads = noise_vars + [kalman.variances[0] for kalman in filters]
        for kalman, tap, noise_var in zip(filters, taps, noise_vars, strict=True):
            kalman.update(np.eye(1), tap, noise_var)
        return innovations, spreads

    def step(self, taps: Matrix, powers: Matrix, noise_vars: Matrix) -> None:
        """Take one measurement of each tap, with its power and the measurement's variance."""
        variants = range(len(self._parameters) + 1)
        results = [self._innovations(variant, taps, powers, noise_vars) for variant in variants]
        innovations, spreads = map(np.array, zip(*results, strict=True))
        turn = (innovations[1:] - innovations[0]) / _NUDGE
        growth = (spreads[1:] / spreads[0] - 1) / _NUDGE
        misfit = abs(innovations[0]) ** 2 / spreads[0]
        trust = np.minimum(1, _LARGEST_MISFIT / misfit)

        weighted = 2 * turn * trust / spreads[0]
        score = growth @ (trust * misfit - 1) - (weighted @ innovations[0].conj()).real
        self._information += self._share * (growth @ growth.T + (weighted @ turn.conj().T).real)
        change = np.linalg.solve(self._information, score)  # 4.40 and 4.41
        self._parameters += change * min(1, _LARGEST_CHANGE / abs(change).max())
        self._parameters[:-1] = np.clip(self._parameters[:-1], -8, 8)

        self._steps += 1
        forget = 1 / min(self._memory, 10 + self._steps / 3)
        self._information += forget * (_PRIOR * np.eye(len(change)) - self._information)
