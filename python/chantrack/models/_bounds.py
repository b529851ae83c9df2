# SPDX-License-Identifier: GPL-3.0-or-later
"""What theory allows."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import choice, positive, whole
from ._lattice import Real, angles_of, drive_share

_SIDES = {"qpsk": 2, "qam16": 4, "qam64": 8, "qam256": 16}


def _nodes(count: int) -> tuple[Real, Real]:
    """Gauss-Legendre nodes and weights for a mean over 0 to 1."""
    nodes, weights = np.polynomial.legendre.leggauss(count)
    return (nodes + 1) / 2, weights / 2


def _wedge(ratio: Real, angle: float, branches: int) -> Real:
    """Craig's integral of exp(-ratio / sin^2) from 0 to an angle, over pi.

    It is averaged over so many Rayleigh branches, or for 0 over none.
    """
    nodes, weights = _nodes(400)
    exponent = ratio[..., None] / np.sin(angle * nodes) ** 2
    return (
        ((1 + exponent) ** -branches if branches else np.exp(-exponent)) @ weights * angle / np.pi
    )


def perfect_ber(
    snr_db: ArrayLike, constellation: str = "qpsk", fading: bool = True, *, branches: int = 1
) -> Real:
    """The bit error rate of Gray labels on a known channel: Rayleigh, or steady if not `fading`.

    `branches` independent ones, each at `snr_db`, are combined by maximum ratio. That is the number
    of receive antennas, or twice that with Alamouti coding.
    """
    choice("constellation", constellation, ("bpsk", "8psk", *_SIDES))
    branches = whole("branches", branches, 1)
    snr = 10 ** (np.asarray(snr_db, float) / 10) * (1 if fading else branches)
    branches *= bool(fading)
    if constellation == "bpsk":
        return _wedge(snr, np.pi / 2, branches)
    if constellation == "8psk":
        # Past each boundary the wrong bits go up by 1, 1, 0 and 0, on average over both directions.
        edges = np.pi / 8, 3 * np.pi / 8
        near, far = (_wedge(snr * np.sin(edge) ** 2, np.pi - edge, branches) for edge in edges)
        return (near + far) / 3
    side = _SIDES[constellation]
    labels = np.arange(side) ^ (np.arange(side) >> 1)
    total = np.zeros_like(snr)
    for sent in range(side):  # each boundary that noise carries a level past changes the count
        for level in range(sent + 1, side):
            wrong = [bin(labels[sent] ^ labels[k]).count("1") for k in (level - 1, level)]
            ratio = snr * 1.5 * (2 * (level - sent) - 1) ** 2 / (side**2 - 1)
            total += 2 * (wrong[1] - wrong[0]) * _wedge(ratio, np.pi / 2, branches)
    return total / (side * np.log2(side))


def _steady(ar: ArrayLike, drive_var: float | None, noise_var: float) -> tuple[Real, Real]:
    """The transition matrix and the steady covariance of the prediction."""
    from scipy import linalg

    share = drive_share(angles_of(ar))
    transition = linalg.companion(np.r_[1, -np.asarray(ar, float)])
    first = np.eye(len(transition), 1)
    drive = (
        first
        @ first.T
        * (share if drive_var is None else drive_var)
        / positive("noise_var", noise_var)
    )
    return transition, noise_var * linalg.solve_discrete_are(transition.T, first, drive, np.eye(1))


def kalman_error(ar: ArrayLike, drive_var: float | None, noise_var: float) -> tuple[float, float]:
    """The steady filtered and predicted errors on an AR process. None means unit power."""
    predicted = float(_steady(ar, drive_var, noise_var)[1][0, 0])
    return predicted * noise_var / (predicted + noise_var), predicted


def tracking_error(ar: ArrayLike, fdt: float, noise_var: float) -> float:
    """The steady error of an AR model's Kalman filter on true Jakes fading of unit power."""
    from scipy import linalg

    transition, covariance = _steady(ar, None, noise_var)
    gain = covariance[:, :1] / (covariance[0, 0] + noise_var)
    loop = transition - gain @ transition[:1]
    noise = linalg.solve_discrete_lyapunov(loop, gain @ gain.T)[0, 0] * noise_var
    # Evenly spaced angles of arrival average over the Jakes spectrum.
    delays: Any = np.exp(-2j * np.pi * fdt * np.cos(np.pi * (np.arange(64) + 0.5) / 64))
    response = np.linalg.inv(np.eye(len(loop)) - delays[:, None, None] * loop)[:, 0] @ gain
    return float(np.mean(abs(1 - response) ** 2) + noise)


def causal_error(fdt: float, noise_var: float) -> float:
    """The least error of any causal estimator of unit-power Jakes fading in white noise.

    It is noise_var (1 - exp(-integral of log(1 + S(f) / noise_var))), by Yovits and Jackson.
    """
    if not 0 <= fdt <= 0.5:
        raise ValueError(f"fdt is {fdt}, but must be from 0 to 0.5")
    nodes, weights = _nodes(200)
    width = np.pi * fdt * np.sin(np.pi * nodes / 2)
    information = width * np.log1p(1 / (width * positive("noise_var", noise_var) + 1e-300))
    return float(-noise_var * np.expm1(-information @ weights))
