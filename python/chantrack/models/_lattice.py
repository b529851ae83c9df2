# SPDX-License-Identifier: GPL-3.0-or-later
"""An AR model as the angles of a normalised lattice: the arc cosines of its reflections."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._arguments import array

Real = NDArray[np.float64]


def angles_of(ar: ArrayLike) -> Real:
    """Levinson's recursion, backwards. Raises ValueError for an unstable model."""
    lower = array("ar", ar, float, 1)
    if not len(lower):
        raise ValueError("ar is empty")
    reflections = []
    while len(lower):
        k = lower[-1]
        if not abs(k) < 1:
            raise ValueError(f"ar is unstable: it has the reflection coefficient {k:.6g}")
        lower = (lower[:-1] + k * lower[-2::-1]) / (1 - k * k) if len(lower) > 1 else lower[:0]
        reflections.append(k)
    return np.arccos(reflections[::-1])


def coefficients_of(angles: ArrayLike) -> Real:
    ar = np.zeros(0)
    for k in np.cos(angles):
        ar = np.r_[ar - k * ar[::-1], k]
    return ar


def drive_share(angles: ArrayLike) -> float:
    """The variance of the driving noise over that of the process."""
    return float(np.prod(np.sin(angles) ** 2))


def resonator(loss: float, frequency: float) -> Real:
    """Poles at (1 - loss) exp(+-j frequency), with no difference of numbers near 1."""
    radius = 1 - loss
    half_versine = (loss**2 + 4 * radius * np.sin(frequency / 2) ** 2) / (2 + 2 * radius**2)
    return np.array(
        [
            2 * np.arcsin(np.sqrt(half_versine)),
            np.pi - 2 * np.arcsin(np.sqrt(loss * (2 - loss) / 2)),
        ]
    )
