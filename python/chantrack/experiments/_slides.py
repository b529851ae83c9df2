# SPDX-License-Identifier: GPL-3.0-or-later
"""Safaya's slides and Jagannatham's lectures, beside our results."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from .. import models
from .._gains import SequentialLS, track_gains
from ._link import Array
from ._plots import figure
from ._runs import Effort
from ._table import Table
from ._thesis import ar_process, gaussian

_AR5 = (0.9086, -0.0590, -0.0548, -0.0486, -0.0409)
_DRIVE_VAR, _NOISE_VAR = 0.0314, 0.0157
_FDT = 1 / 16  # of the shaping filter


def lectures() -> Iterator[Table]:
    table = Table("Lectures: sequential least squares", ("example", "printed", "ours"))
    scalar = SequentialLS(1, noise_var=2)
    scalar.update([[1 + 1j], [1 - 1j], [2 - 1j], [1 + 2j]], [3 + 5j, -5 - 3j, 2 + 3j, -3 - 2j])
    table.add("scalar, estimate", "6j/14 = 0.4286j", complex(np.round(scalar.estimate[0], 12)))
    table.add("scalar, variance", "1/7 = 0.1429", scalar.covariance[0, 0].real)
    vector = SequentialLS(2, noise_var=4)
    vector.update([[1, 1], [1, -1], [-1, -1], [-1, 1], [-2, 2]], [-2, -3, 1, -2, -2])
    table.add("vector, estimate", (-0.5, -1.0), tuple(vector.estimate))
    table.add("vector, covariance", "2/3, 1/3, 1/3, 2/3", tuple(vector.covariance.ravel()))
    yield table


def _diagonal_if_all_were_observed(drive_var: float, noise_var: float) -> tuple[float, ...]:
    """The slides' steady state, whose H = I counts each old measurement again."""
    from scipy import linalg

    transition, identity = linalg.companion(np.r_[1, -np.array(_AR5)]), np.eye(len(_AR5))
    drive = np.diag(identity[0]) * drive_var
    return tuple(
        np.diag(linalg.solve_discrete_are(transition.T, identity, drive, noise_var * identity))
    )


def _errors(
    rng: np.random.Generator, ar: tuple[float, ...], drive_vars: Array, steps: int
) -> tuple[tuple[float, ...], ...]:
    gains = ar_process(rng, ar, drive_vars, steps, len(drive_vars))
    out = track_gains(
        gains + gaussian(rng, *gains.shape) * _NOISE_VAR**0.5, "kalman", ar, drive_vars, _NOISE_VAR
    )
    return tuple(
        tuple(np.mean(abs(error) ** 2, axis=0))
        for error in (out.filtered - gains, out.predicted[:-1] - gains[1:])
    )


def slides(folder: Path, effort: Effort) -> Iterator[Table]:
    rng, steps = np.random.default_rng(effort.seed), 100_000 if effort.quick else 1_000_000
    table = Table("Slides", ("quantity", "printed", "ours"))
    table.add("AR-5 from the shaping filter", _AR5, tuple(models.truncated_ar(_FDT)))
    markov = _errors(rng, (0.9,), np.array([_DRIVE_VAR]), steps)
    table.add("Gauss-Markov, filtered and predicted", (0.0113, 0.0406), markov)
    table.add(
        "the same, steady state",
        (0.0113, 0.0406),
        models.kalman_error([0.9], _DRIVE_VAR, _NOISE_VAR),
    )
    table.add(
        "one path, steady diagonal with H = I, Q = 1, R = 0.125",
        (1.0921, 0.1117, 0.0565, 0.0388, 0.0296),
        _diagonal_if_all_were_observed(1, 0.125),
    )
    single = _single_path(rng, steps)
    table.add("the same, simulated: predicted and filtered", (1.0777, 0.1125), single)
    drive_vars = _DRIVE_VAR * np.array([1, 0.9, 0.81])
    filtered, predicted = _errors(rng, _AR5, drive_vars, steps)
    table.add("three paths, filtered", (0.0112, 0.0109, 0.0106), filtered)
    table.add("three paths, predicted", (0.0384, 0.0351, 0.0321), predicted)
    table.add(
        "three paths, steady diagonal with H = I",
        (0.1111, 0.0321, 0.0169, 0.0122, 0.0096),
        _diagonal_if_all_were_observed(drive_vars.sum(), 3 * _NOISE_VAR),
    )
    gains = tuple(f"{100 * (1 - error / _NOISE_VAR):.1f}" for error in filtered)
    table.add("three paths, gain over least squares (%)", (28.66, 30.57, 32.48), gains)
    yield table
    yield _orders(folder)


def _single_path(rng: np.random.Generator, steps: int) -> tuple[float, float]:
    gain = ar_process(rng, _AR5, 1.0, steps)
    out = track_gains(gain + gaussian(rng, steps) * 0.125**0.5, "kalman", _AR5, 1.0, 0.125)
    return np.mean(abs(out.predicted[:-1] - gain[1:]) ** 2), np.mean(abs(out.filtered - gain) ** 2)


def _orders(folder: Path) -> Table:
    from scipy.special import j0

    lags, frequencies = np.arange(49), np.linspace(-3, 3, 1200)
    bessel = j0(2 * np.pi * _FDT * lags)
    table = Table(
        "Slides: AR orders against Jakes, worst distance from J0 over 3 Doppler periods",
        ("order", "truncated_ar", "yule_walker"),
    )
    drawing, axes = figure(2, 2)
    for order in (2, 5, 10, 30):
        distances = []
        for row, fit in enumerate((models.truncated_ar, models.yule_walker)):
            ar = fit(_FDT, order)
            correlation = models.autocorrelation(ar, len(lags))
            distances.append(f"{abs(correlation - bessel).max():.3f}")
            axes[2 * row].plot(
                frequencies,
                10 * np.log10(models.spectrum(ar, frequencies * _FDT)),
                label=f"order {order}",
            )
            axes[2 * row + 1].plot(lags * _FDT, correlation)
        table.add(order, *distances)
    inside = frequencies[abs(frequencies) < 1]
    for row, name in enumerate(table.header[1:]):
        axes[2 * row].plot(
            inside, -10 * np.log10(np.pi * _FDT * np.sqrt(1 - inside**2)), "k--", label="Jakes"
        )
        axes[2 * row].set(
            title=f"{name}: spectrum", xlabel="frequency over Doppler", ylabel="dB", ylim=(-30, 30)
        )
        axes[2 * row].legend(fontsize="small")
        axes[2 * row + 1].plot(lags * _FDT, bessel, "k--")
        axes[2 * row + 1].set(title=f"{name}: autocorrelation", xlabel="Doppler periods")
    drawing.savefig(folder / "ar-orders.png")
    return table
