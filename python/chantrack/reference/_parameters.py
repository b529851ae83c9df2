# SPDX-License-Identifier: GPL-3.0-or-later
"""The thesis's own dual filters. Numbers in comments are its equations."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ._filters import HInfinity, Kalman, Matrix

FIRST_SHARE = 0.1  # of the signal's power: where each learned variance starts
_LARGEST_REFLECTION = 1 - 1e-7


def _stable(ar: Matrix) -> Matrix:
    """With each reflection coefficient held inside (-1, 1), by Levinson's recursion."""
    if not len(ar):
        return ar
    last = np.clip(ar[-1], -_LARGEST_REFLECTION, _LARGEST_REFLECTION)
    lower = _stable((ar[:-1] + last * ar[:-1][::-1]) / (1 - last**2))
    return np.r_[lower - last * lower[::-1], last]


class ThesisDual:
    """Two coupled filters: one on the taps, and one whose state is their AR coefficients.

    The second regresses each filtered tap on its filtered past. Both are Kalman filters, or with a
    finite `gamma` H-infinity filters. `ar` and the variances are where the learning starts.
    """

    def __init__(
        self, taps: int, ar: ArrayLike, drive_var: float, noise_var: float, gamma: float = np.inf
    ) -> None:
        self._coefficients = np.array(ar, float)
        self._covariance = np.eye(len(self._coefficients))
        self.drive_var, self.noise_var, self.gamma = drive_var, noise_var, gamma
        powers = np.full(taps, drive_var)
        self._first = HInfinity(ar, powers, gamma) if np.isfinite(gamma) else Kalman(ar, powers)
        self._past = np.zeros((taps, len(self._coefficients)), complex)
        self._correction_power, self._steps = drive_var, 0

    @property
    def ar(self) -> Matrix:
        return _stable(self._coefficients)

    @property
    def taps(self) -> Matrix:
        return self._first.taps

    def predict(self) -> None:
        self._past = self._first.state.reshape(-1, len(self.taps)).T  # 3.14, 4.34
        self._first.predict(self.ar, np.full(len(self.taps), self.drive_var))

    def update(self, sent: Matrix, received: Matrix, noise_var: float | None = None) -> None:
        """For received = sent @ taps + noise. A `noise_var` takes the place of the learned one."""
        first, size = self._first, len(self.taps)
        predicted, variances = first.taps, first.variances
        foreseen = np.sum(sent @ first.covariance[:size, :size] * sent.conj(), axis=1).real
        unforeseen = abs(received - sent @ predicted) ** 2 - foreseen  # 4.45
        if isinstance(first, HInfinity):
            first.gamma = self.gamma
        first.update(sent, received, self.noise_var if noise_var is None else noise_var)

        self._steps += 1
        corrections = abs(first.taps - predicted) ** 2  # of K alpha
        expected = variances - first.variances  # K C K^H
        drives = self.drive_var + corrections - expected  # 3.17, 4.43
        self.drive_var = self._averaged(self.drive_var, drives)  # 4.44
        self.noise_var = self._averaged(self.noise_var, unforeseen)  # 3.18, 4.46
        self._correction_power = self._averaged(self._correction_power, corrections)  # 3.38
        bounded = np.isfinite(self.gamma)
        self._regress(np.full(size, self._correction_power) if bounded else expected)  # 3.15

    def _averaged(self, mean: float, estimates: Matrix) -> float:
        updated = mean + (float(np.mean(estimates)) - mean) / self._steps
        return updated if updated > 0 else mean / 2

    def _regress(self, variances: Matrix) -> None:
        """The coefficients are real, so each tap gives two equations."""
        innovations = self.taps - self._past @ self._coefficients  # 4.38, 4.54
        innovations, variances = np.r_[innovations.real, innovations.imag], np.tile(variances, 2)
        past = np.r_[self._past.real, self._past.imag]
        weights = 1 / variances - 1 / np.maximum(self.gamma, 4 * variances)
        spread = np.eye(len(self._covariance)) + past.T * weights @ past @ self._covariance  # 4.55
        self._covariance = self._covariance @ np.linalg.inv(spread)  # 4.58, and so 4.42
        gain = self._covariance @ past.T / variances  # 4.56, and so 4.40
        self._coefficients = self._coefficients + gain @ innovations  # 4.41, 4.57
