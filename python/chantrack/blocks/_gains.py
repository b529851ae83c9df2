# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimators for single-carrier links."""

from __future__ import annotations

from typing import Any

from numpy.typing import ArrayLike

from .. import _native
from .._arguments import whole
from .._gains import gain_config, gain_options


class gain_tracker(_native.gain_tracker):
    """Vectors of `paths` noisy gains to filtered and, optionally, predicted ones.

    NaN marks a missing measurement. Whatever is not given is learned.

    Args:
        paths: gains in a vector.
        estimator: a Kalman or H-infinity filter, as `track_gains` names them.

    Keyword Args:
        ar, drive_var, noise_var: the model; see `track_gains`.
        order, horizon, gamma, memory: how it is learned and used; see `track_gains`.
    """

    def __init__(
        self,
        paths: int = 1,
        estimator: str = "kalman",
        *,
        ar: Any = None,
        drive_var: ArrayLike | None = None,
        noise_var: float | None = None,
        order: int = 2,
        horizon: int = 1,
        gamma: float = 10.0,
        memory: float = 20000,
    ) -> None:
        super().__init__(gain_config(**gain_options(locals())))


class sequential_ls(_native.sequential_ls):
    """Vectors x and samples y to the least-squares h of y = x . h + noise after each.

    The optional second output holds the variances of h. See `SequentialLS`.
    """

    def __init__(self, taps: int = 1, noise_var: float = 1.0, forgetting: float = 1.0) -> None:
        super().__init__(whole("taps", taps, 1), noise_var, forgetting)
