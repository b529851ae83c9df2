# SPDX-License-Identifier: GPL-3.0-or-later
"""The Kalman and H-infinity filters. Numbers in comments are the equations of Balaga's thesis."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..models import autocorrelation

Matrix = NDArray[Any]


class Kalman:
    """Follows taps that share an AR model. The state holds the newest taps first.

    It starts at zero, with the stationary covariance for taps of these `powers`.
    """

    def __init__(self, ar: ArrayLike, powers: ArrayLike) -> None:
        order, self.size = np.size(ar), np.size(powers)
        lags = abs(np.subtract.outer(np.arange(order), np.arange(order)))
        self.state: Matrix = np.zeros(order * self.size, complex)
        self.covariance: Matrix = np.kron(
            autocorrelation(ar, order)[lags], np.diag(np.atleast_1d(powers))
        )

    @property
    def taps(self) -> Matrix:
        return self.state[: self.size]

    @property
    def variances(self) -> Matrix:
        return np.diag(self.covariance)[: self.size].real

    def predict(self, ar: ArrayLike, drive_var: ArrayLike) -> None:
        companion = np.vstack([np.asarray(ar), np.eye(np.size(ar))[:-1]])
        transition = np.kron(companion, np.eye(self.size))  # 4.19
        self.state = transition @ self.state
        self.covariance = transition @ self.covariance @ transition.T  # 4.25
        self.covariance[: self.size, : self.size] += np.diag(np.atleast_1d(drive_var))

    def update(self, sent: Matrix, received: Matrix, noise_var: float) -> None:
        """For received = sent @ taps + noise."""
        observation = sent @ np.eye(self.size, len(self.state))  # 4.22
        innovation = received - observation @ self.state  # 4.26, against the prediction
        gain, self.covariance = self._gain(observation, noise_var)
        self.state = self.state + gain @ innovation  # 4.29

    def _gain(self, observation: Matrix, noise_var: float) -> tuple[Matrix, Matrix]:
        cross = self.covariance @ observation.conj().T
        spread = observation @ cross + noise_var * np.eye(len(observation))  # 4.27
        gain = cross @ np.linalg.inv(spread)  # 4.28
        covariance = self.covariance - gain @ cross.conj().T  # 4.31
        return gain, (covariance + covariance.conj().T) / 2


class HInfinity(Kalman):
    """Bounds the energy gain from the disturbances to the error by `gamma`."""

    def __init__(self, ar: ArrayLike, powers: ArrayLike, gamma: float) -> None:
        super().__init__(ar, powers)
        self.gamma = gamma

    def _gain(self, observation: Matrix, noise_var: float) -> tuple[Matrix, Matrix]:
        gamma = max(self.gamma, 4 * noise_var)  # keeps 3.28 true
        information = observation.conj().T @ observation * (1 / noise_var - 1 / gamma)
        weight = np.eye(len(self.state)) + information @ self.covariance  # 4.48
        covariance = self.covariance @ np.linalg.inv(weight)  # 4.52, before the prediction
        covariance = (covariance + covariance.conj().T) / 2
        return covariance @ observation.conj().T / noise_var, covariance  # 4.49
