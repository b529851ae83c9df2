# SPDX-License-Identifier: GPL-3.0-or-later
"""Autoregressive models of Jakes fading: h[n] = ar[0] h[n-1] + ar[1] h[n-2] + ... + w[n].

`fdt` is the largest Doppler shift in cycles a step of the model.
"""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._arguments import choice, positive, warn_ignored, whole
from ._bounds import tracking_error
from ._lattice import Real, angles_of, coefficients_of, drive_share, resonator

MODELS = ("jakes", "ar2", "tuned_ar2", "gauss_markov", "yule_walker", "truncated_ar", "shaping")
"""The values of `fading_channel`'s `model`. All but the first and last are AR models."""

LARGEST_FDT = 0.25  # the thesis's pole radius is a half there, and the model has no memory left


def _checked(fdt: float) -> float:
    if not 0 <= fdt <= LARGEST_FDT:
        raise ValueError(
            f"doppler is {fdt:g} cycles a step, but the model needs 0 to {LARGEST_FDT}"
        )
    return fdt


def _tuned_angles(fdt: float, snr_db: float) -> Real:
    from scipy import optimize

    # The best poles hardly move, relative to the Doppler, below where Riccati solvers give out.
    omega, solved = 2 * np.pi * fdt, max(fdt, 1e-3)
    noise_var = 10 ** (-snr_db / 10) * max(fdt / solved, 1e-6)

    def error(x: Real) -> float:
        ar = coefficients_of(resonator(np.exp(x[0]) * solved, x[1] * 2 * np.pi * solved))
        try:
            return np.log(tracking_error(ar, solved, noise_var))
        except ValueError:  # the Riccati solver gives out on poles very near the circle
            return np.inf

    bounds = [(-6, np.log(0.9 / solved) if solved > 0.1 else 2), (0.3, 1)]
    best = optimize.minimize(error, [-1.5, 0.7], method="Nelder-Mead", bounds=bounds, tol=1e-3).x
    return resonator(np.exp(best[0]) * fdt, best[1] * omega)


def lattice(model: str, fdt: float, order: int | None = None, snr_db: float = 20.0) -> Real:
    """A named model's lattice angles. Those of order 1 and 2 are exact down to a Doppler of 0."""
    choice("model", model, MODELS[1:-1])
    omega = 2 * np.pi * _checked(fdt)
    if model == "ar2":
        return resonator(2 * fdt, 0.7 * omega)
    if model == "tuned_ar2":
        return _tuned_angles(fdt, snr_db)
    if model == "gauss_markov":  # 1 - J0(omega) is the mean of 2 sin^2(omega cos(angle) / 2)
        arrivals = np.cos(np.pi * (np.arange(16) + 0.5) / 16)
        return 2 * np.arcsin(np.sqrt([np.mean(np.sin(omega * arrivals / 2) ** 2)]))
    if fdt == 0:
        return np.r_[0, np.full((order or 1) - 1, np.pi / 2)]
    fit = yule_walker if model == "yule_walker" else truncated_ar
    return angles_of(fit(fdt) if order is None else fit(fdt, order))


def ignored_by(model: str) -> dict[str, str]:
    """The options that a named model does not use, with the reason."""
    users = {"order": ("yule_walker", "truncated_ar"), "snr_db": ("tuned_ar2",)}
    reason = f"the model {model!r} does not use it"
    return {name: reason for name, models in users.items() if model not in models}


def ar_model(
    model: str, fdt: float, order: int | None = None, snr_db: float = 20.0
) -> tuple[Real, float]:
    """A model by name: its coefficients, and the drive variance that gives unit power.

    `order` is that of "yule_walker" and "truncated_ar", and `snr_db` what "tuned_ar2" is tuned for.
    """
    angles = lattice(model, fdt, order, snr_db)
    warn_ignored(ar_model, locals(), ignored_by(model))
    return coefficients_of(angles), drive_share(angles)


def ar2(fdt: float) -> Real:
    """The thesis's model: poles at (1 - 2 fdt) exp(+-0.7j 2 pi fdt)."""
    return ar_model("ar2", fdt)[0]


def tuned_ar2(fdt: float, snr_db: float = 20.0) -> Real:
    """The AR-2 model whose Kalman filter errs least on true Jakes fading, measured at `snr_db`."""
    return ar_model("tuned_ar2", fdt, snr_db=snr_db)[0]


def gauss_markov(fdt: float) -> Real:
    """The first-order model with Jakes's correlation of neighbours."""
    return ar_model("gauss_markov", fdt)[0]


def yule_walker(fdt: float, order: int = 8, loading: float = 1e-8) -> Real:
    """The model that matches J0 at lags 1 to `order`.

    Jakes fading is band-limited, so its equations are singular. `loading` adds that much white
    noise to them, which also sets the floor of the model's spectrum.
    """
    from scipy import linalg, special

    lags = np.arange(whole("order", order, 1, 256) + 1)
    correlation = special.j0(2 * np.pi * _checked(fdt) * lags)
    correlation[0] += positive("loading", loading)
    return linalg.solve(linalg.toeplitz(correlation[:-1]), correlation[1:], assume_a="sym")


def shaping_filter(fdt: float, length: int = 64, causal: bool = False) -> Real:
    """The filter, of unit energy, that gives white noise the Jakes spectrum.

    It is J_1/4(x) / x^(1/4) at x = 2 pi fdt |n|, centred. With `causal`, only the half from
    n = 1 is taken, as Safaya's slides do; its spectrum is then much wider.
    """
    from scipy import special

    steps = np.arange(whole("length", length, 1, 2**20)) + (1 if causal else (1 - length) / 2)
    x = np.maximum(2 * np.pi * _checked(fdt) * abs(steps), 1e-12)
    taps = special.jv(0.25, x) / x**0.25
    return taps / np.linalg.norm(taps)


def truncated_ar(fdt: float, order: int = 5, length: int = 64) -> Real:
    """The first `order` terms of the causal shaping filter's inverse.

    Cutting the series widens the spectrum a great deal; `yule_walker` fits far better.
    """
    from scipy import signal

    impulse = np.eye(1, whole("order", order, 1, 256) + 1)[0]
    taps = shaping_filter(fdt, length, causal=True)
    return -signal.lfilter([taps[0]], taps, impulse)[1:]


def autocorrelation(ar: ArrayLike, lags: int) -> Real:
    """A model's correlation at lags 0 to `lags` - 1."""
    angles = angles_of(ar)
    values = [1.0]
    for lag in range(1, lags):
        model = coefficients_of(angles[:lag]) if lag <= len(angles) else np.asarray(ar)
        values.append(float(model @ values[: -len(model) - 1 : -1]))
    return np.array(values[:lags])


def spectrum(ar: ArrayLike, frequencies: ArrayLike) -> Real:
    """A unit-power model's spectral density, at frequencies in cycles a step."""
    delay = np.exp(-2j * np.pi * np.asarray(frequencies))
    denominator = np.polynomial.polynomial.polyval(delay, np.r_[1, -np.asarray(ar, float)])
    return drive_share(angles_of(ar)) / abs(denominator) ** 2
