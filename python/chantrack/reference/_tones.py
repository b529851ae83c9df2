# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner's tone tracker, for one tone that is always on."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

_STEP = np.array([[1, 1, 0.5], [0, 1, 1], [0, 0, 1]])  # amplitude, slope and curvature, by a block
# Each model's process noise over the tone's power: on the amplitude, or on the curvature.
_DRIVES = np.array(
    [(walk, 0, 0) for walk in (1e-7, 3e-6, 1e-4, 3e-3)]
    + [(0, 0, bend) for bend in (1e-17, 1e-14, 1e-12, 1e-10, 1e-8, 1e-6, 1e-4, 3e-3)]
)
_FIRST_VARIANCES = (1, 1e-2, 1e-6)
_FORGETTING, _MOST_DEFICIT = 1 - 1 / 128, 12
_STEERING, _CHIRP_STEERING = 1 / 8, 1 / 32


def cancel_tone(samples: ArrayLike, frequency: float, block: int = 128) -> NDArray[np.complex128]:
    """The samples' whole blocks without a tone that starts near `frequency`, in cycles a sample.

    Each block's mean, mixed down, measures the tone's amplitude, with the rest of the block as its
    noise. Kalman filters follow that under several models of how steady the tone is, and the one
    that predicts best is subtracted. The mixer is steered after the tone's frequency and drift.
    """
    x = np.asarray(samples, complex)
    x = x[: len(x) // block * block].reshape(-1, block).copy()
    time = (np.arange(block) - (block - 1) / 2) / block
    shapes = np.array([time**0, time, time**2 / 2 - 1 / 24])
    phase, turn, chirp = 0.0, 2 * np.pi * frequency * block, 0.0
    power = abs(np.mean(x[0] * np.exp(-1j * turn * time))) ** 2
    means, scores, best = np.zeros((len(_DRIVES), 3), complex), np.zeros(len(_DRIVES)), 0
    covariances = np.array([power * np.diag(_FIRST_VARIANCES)] * len(_DRIVES))
    for row in x:
        mixer = np.exp(1j * (phase + turn * time))
        rest = row / mixer - means[best] @ shapes
        errors = rest.mean() + means[best, 0] - means[:, 0]
        noise = np.var(rest) / block
        variances = covariances[:, 0, 0] + noise
        scores = _FORGETTING * scores - abs(errors) ** 2 / variances - np.log(variances)
        gains = covariances[:, 0] / variances[:, None]
        means += gains * errors[:, None]
        covariances -= gains[:, :, None] * covariances[:, None, 0]
        best = int(scores.argmax())
        row -= means[best] @ shapes * mixer

        scores -= scores[best]
        lost = scores < -_MOST_DEFICIT  # these start again from the best
        means[lost], covariances[lost], scores[lost] = (
            means[best],
            covariances[best],
            -_MOST_DEFICIT,
        )
        power += (abs(means[best, 0]) ** 2 - power) * (1 - _FORGETTING)
        motion = (means[best, 1:] * means[best, 0].conj()).imag / max(
            power, abs(means[best, 0]) ** 2
        )
        faster, steeper = _STEERING * motion[0], _CHIRP_STEERING * motion[1]
        means[:, 2] -= 2j * faster * means[:, 1] + (faster**2 + 1j * steeper) * means[:, 0]
        means[:, 1] -= 1j * faster * means[:, 0]
        turn, chirp = turn + faster, chirp + steeper
        phase, turn = phase + turn + chirp / 2, turn + chirp
        means = means @ _STEP.T
        covariances = _STEP @ covariances @ _STEP.T + power * _DRIVES[:, None] * np.eye(3)
    return x.ravel()
