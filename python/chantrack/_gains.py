# SPDX-License-Identifier: GPL-3.0-or-later
"""Least squares on known symbols, and tracking of the noisy gains that it gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import arguments_for, array, fill, warn_ignored, whole

Complex = NDArray[np.complex128]


class SequentialLS:
    """Least squares for y = x . h + noise, one observation at a time and with no prior.

    It equals batch least squares from the first step at which that exists. Until then the
    estimate is zero and its variances are infinite.

    Args:
        taps: the length of h.
        noise_var: the variance of the noise, which scales `covariance`.
        forgetting: each update multiplies the weight of the earlier ones by this.
    """

    def __init__(self, taps: int = 1, noise_var: float = 1.0, forgetting: float = 1.0) -> None:
        self._taps = whole("taps", taps, 1)
        self._filter = _native.SequentialLS(self._taps, noise_var, forgetting)
        self._real = True

    def update(self, x: ArrayLike, y: ArrayLike) -> None:
        """Add one observation, or one for each row of x. One that is not finite is skipped."""
        self._filter.update(array("x", x, complex, 0, 1, 2), array("y", y, complex, 0, 1))
        self._real &= not (np.iscomplexobj(x) or np.iscomplexobj(y))

    @property
    def determined(self) -> bool:
        """Whether the observations so far fix every tap."""
        return self._filter.determined()

    @property
    def estimate(self) -> NDArray[Any]:
        """Real as long as all observations were."""
        return self._typed(self._filter.estimate())

    @property
    def covariance(self) -> NDArray[Any]:
        """Of the estimate's error, taps x taps. With forgetting, an upper bound."""
        return self._typed(self._filter.covariance()).reshape(self._taps, self._taps)

    def _typed(self, values: list[complex]) -> NDArray[Any]:
        return np.real(values) if self._real else np.array(values)


class LeastSquaresResult(NamedTuple):
    estimate: Complex
    covariance: Complex


def training_solver(training: ArrayLike, taps: int, length: int) -> Complex:
    """The matrix that takes `length` received samples to their least-squares taps."""
    x = array("training", training, complex, 1)
    taps = whole("taps", taps, 1, 4096)
    if not np.all(np.isfinite(x)) or not len(x):
        raise ValueError("training must hold finite values")
    if not len(x) <= length < len(x) + taps:
        limits = f"from {len(x)} to {len(x) + taps - 1}"
        raise ValueError(f"received has {length} samples, but must have {limits}")
    padded = np.r_[np.zeros(taps - 1), x, np.zeros(taps - 1)]
    matrix = np.lib.stride_tricks.sliding_window_view(padded, taps)[:length, ::-1]
    if np.linalg.matrix_rank(matrix) < taps:
        raise ValueError(f"training is too short or too regular to fix {taps} taps")
    return np.linalg.pinv(matrix)


def least_squares(
    received: ArrayLike, training: ArrayLike, taps: int = 1, noise_var: float = 1.0
) -> LeastSquaresResult:
    """Estimate a channel from a training sequence that has silence before it.

    Args:
        received: the training through the channel, with up to taps - 1 samples of its tail if
            silence follows too; or one such row for each frame.
        training: what was sent.
        taps: the length of the channel.
        noise_var: the variance of a sample's noise.

    Returns:
        The taps, with a row for each frame, and their error covariance, noise_var (X^H X)^-1.
    """
    y = array("received", received, complex, 1, 2)
    if not 0 <= noise_var < np.inf:
        raise ValueError(f"noise_var is {noise_var}, but must be finite and 0 or more")
    solver = training_solver(training, taps, y.shape[-1])
    return LeastSquaresResult(y @ solver.T, noise_var * solver @ solver.conj().T)


@dataclass(frozen=True)
class GainResult:
    """What `track_gains` found. With several paths, the model's fields have one entry each."""

    filtered: Complex
    predicted: Complex
    """[n] is for step n + horizon."""
    ar: Any
    drive_var: Any
    noise_var: Any


def gain_config(
    paths: int,
    estimator: str = "kalman",
    ar: Any = None,
    drive_var: ArrayLike | None = None,
    noise_var: float | None = None,
    order: int = 2,
    *,
    horizon: int = 1,
    gamma: float = 10.0,
    memory: float = 20000,
) -> Any:
    """The C++ form of the options that `track_gains` describes."""
    paths = whole("paths", paths, 1, 65536)
    if ar is None:
        rows = []
    elif np.isscalar(ar) or all(map(np.isscalar, ar)):
        rows = [list(array("ar", ar, float, 0, 1).ravel())] * paths
    else:
        rows = [list(array("ar", row, float, 1)) for row in ar]
    drive = array("drive_var", () if drive_var is None else drive_var, complex, 0, 1, 2)
    return fill(
        _native.GainConfig(),
        estimator=estimator,
        paths=paths,
        order=order,
        ar=rows,
        drive_var=np.full(paths, drive.real)
        if drive.ndim == 0
        else drive.real
        if drive.ndim == 1
        else [],
        drive_cov=drive.ravel() if drive.ndim == 2 else [],
        noise_var=noise_var,
        gamma=gamma,
        horizon=horizon,
        memory=memory,
    )


def gain_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """The options of `gain_config` among a caller's `locals()`. Warns of any that is ignored."""
    options, reasons = arguments_for(gain_config, arguments), {}
    estimator = options["estimator"]
    if estimator in ("kalman", "dual_kalman", "thesis_dual_kalman"):
        reasons["gamma"] = f"the estimator {estimator!r} does not use it"
    if options["ar"] is not None:
        reasons["order"] = "ar has an order of its own"
    told = all(options[name] is not None for name in ("ar", "drive_var", "noise_var"))
    if told and estimator == "kalman":
        reasons["memory"] = "nothing is left to learn"
    if estimator in ("thesis_dual_kalman", "thesis_dual_hinf"):
        reasons["memory"] = "the thesis's filters never forget"
    warn_ignored(gain_config, options, reasons)
    return options


def track_gains(
    noisy: ArrayLike,
    estimator: str = "kalman",
    ar: Any = None,
    drive_var: ArrayLike | None = None,
    noise_var: float | None = None,
    order: int = 2,
    *,
    horizon: int = 1,
    gamma: float = 10.0,
    memory: float = 20000,
) -> GainResult:
    """Filter and predict gains h[n] = ar[0] h[n-1] + ... + w[n] from y[n] = h[n] + v[n].

    Whatever is not given is learned, and learned anew if the level jumps by 90 dB.

    Args:
        noisy: steps, or steps x paths. NaN marks a missing measurement, which is predicted.
        estimator: "kalman", "hinf", "dual_kalman" or "dual_hinf", which learn by likelihood; or
            "thesis_dual_kalman" or "thesis_dual_hinf", which learn by the thesis's regression.
            The duals only start from `ar`.
        ar: one model, or a row for each path.
        drive_var: the variance of w: one value, one for each path, or a covariance matrix for
            correlated paths, which needs `ar` and `noise_var` too.
        noise_var: the variance of v.
        order: of the model to learn, if `ar` is not given.

    Keyword Args:
        horizon: steps ahead of `predicted`.
        gamma: the H-infinity bound over the signal's power.
        memory: steps over which the model is learned.
    """
    y = array("noisy", noisy, complex, 1, 2)
    table = y if y.ndim == 2 else y[:, None]
    config = gain_config(table.shape[1], **gain_options(locals()))
    filtered, predicted, models = _native.track_gains(table, config)
    ars = [np.array(model.ar) for model in models]
    drives, noises = np.array([(model.drive_var, model.noise_var) for model in models]).T
    if y.ndim == 1:
        return GainResult(filtered[:, 0], predicted[:, 0], ars[0], drives[0], noises[0])
    return GainResult(filtered, predicted, ars, drive_var if config.drive_cov else drives, noises)
