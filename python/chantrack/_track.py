# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel estimators on an array of samples."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import (
    arguments_for,
    array,
    choice,
    fill,
    optional_list,
    positive,
    warn_ignored,
    whole,
)
from ._estimator import Estimator, choose, own_errors
from ._format import OfdmFormat
from ._grid import Layout, ResourceGrid, native_layout
from .models._ar import lattice
from .models._lattice import coefficients_of

ESTIMATORS: tuple[str, ...] = tuple(_native.estimator_names())

MOST_ANTENNAS = 8

_BOUNDED = ("hinf", "dual_hinf", "thesis_dual_hinf")
_AR_FILTERS = ("kalman", "dual_kalman", "thesis_dual_kalman", *_BOUNDED)
_TAP_FILTERS = (*_AR_FILTERS, "ls", "lms", "rls")
_USERS = {
    **dict.fromkeys(("tap_powers", "model", "ar"), ("auto", *_AR_FILTERS)),
    "doppler": ("auto", "wiener", *_AR_FILTERS),
    "gamma": _BOUNDED,
    "lag": ("auto", "wiener"),
    "joint": ("auto",),
    "step": ("lms", "rls", "sta"),
    "predict": tuple(name for name in ESTIMATORS if name not in ("auto", "wiener")),
}
_DEFAULT_STEP = 0.5  # GRC passes it in place of None


@dataclass(frozen=True)
class TrackResult:
    """What `track` found. The scalars are those at the end of the samples.

    With a `ResourceGrid`, every symbol counts as data, and every column as a data carrier.

    With two streams, `symbols` and `noise_var` have a first axis for the stream. `channel` and
    `taps` have one for the receive antenna if the samples had, then one for two senders.
    """

    symbols: NDArray[np.complex64]
    """Data symbols x data carriers: received over channel, neither sliced nor shrunk."""
    noise_var: NDArray[np.float32]
    """The variance of each one's error; infinite where there is no usable estimate."""
    locked: NDArray[np.bool_]
    """For each data symbol."""
    taps: NDArray[np.complex64] | None
    """If `taps` was given: [n, l] is the tap at delay l for symbol n, training included."""
    channel: NDArray[np.complex64] | None
    """If asked for: data symbols x data carriers, at the scale and timing of the input."""
    snr_db: float
    doppler: float
    carrier_offset: float
    clock_offset_ppm: float
    delay_window: tuple[float, float]
    ar: tuple[float, ...]
    drive_var: float
    antenna_snr_db: tuple[float, ...] = ()
    """Of each of several antennas. `snr_db` is then that of all together."""


def tracker_config(
    symbol_len: float,
    estimator: str | Estimator = "auto",
    observe: str = "symbol",
    taps: int | None = None,
    doppler: float | None = None,
    noise_var: float | None = None,
    samp_rate: float = 1.0,
    tap_powers: ArrayLike | None = None,
    *,
    model: str = "ar2",
    ar: ArrayLike | None = None,
    gamma: float = 10.0,
    lag: int = 4,
    step: float | None = None,
    predict: bool = True,
    antennas: int = 1,
    joint: bool = True,
) -> Any:
    """The C++ form of the options that `track` describes."""
    if model != "ar2" and ar is None:
        if doppler is None:
            raise ValueError(f"model is {model!r}, which needs a doppler")
        fdt = doppler / positive("samp_rate", samp_rate) * symbol_len
        ar = coefficients_of(lattice(model, fdt if fdt < 0 else max(fdt, 1e-5), snr_db=30))
    config = fill(
        _native.TrackerConfig(),
        observe=observe,
        taps=taps,
        doppler=doppler,
        noise_var=noise_var,
        samp_rate=samp_rate,
        tap_powers=optional_list("tap_powers", tap_powers),
        ar=optional_list("ar", ar),
        gamma=gamma,
        lag=lag,
        step=step,
        predict=predict,
        joint=bool(joint),
        antennas=whole("antennas", antennas, 1, MOST_ANTENNAS),
    )
    return choose(config, estimator, [])


def ignored_by(estimator: str | Estimator) -> dict[str, str]:
    """The options that an estimator does not use, with the reason."""
    name = estimator if isinstance(estimator, str) else type(estimator).__name__
    reason = f"the estimator {name!r} does not use it"
    return {option: reason for option, users in _USERS.items() if estimator not in users}


def tracker_options(arguments: dict[str, Any]) -> dict[str, Any]:
    """The options of `tracker_config` among a caller's `locals()`. Warns of any that is ignored."""
    options = arguments_for(tracker_config, arguments)
    if not (isinstance(options["estimator"], Estimator) or options["estimator"] in ESTIMATORS):
        return options  # the error follows
    reasons = ignored_by(options["estimator"])
    if options.get("ar") is not None and "ar" not in reasons:
        reasons = dict.fromkeys(("model", "doppler"), "ar takes its place") | reasons
    on_grid = isinstance(arguments.get("grid", arguments.get("fmt")), ResourceGrid)
    if on_grid and options["estimator"] == "pilot_ls":
        del reasons["lag"]
    if on_grid or getattr(arguments.get("fmt"), "transmitters", 1) > 1:
        reasons["joint"] = "a grid, or two transmit antennas, can only be tracked jointly"
    if options.get("step") == _DEFAULT_STEP:
        reasons.pop("step", None)
    warn_ignored(tracker_config, options, reasons)
    return options


def switched_config(
    symbol_len: float,
    estimator: str | Estimator,
    observe: str | None,
    options: dict[str, Any],
    errors: list[BaseException],
) -> tuple[Any, dict[str, Any]]:
    """A running block's configuration under another estimator, and the options that it then has.

    Those keep "cp" for later filters, even if this estimator cannot use the prefix.
    """
    if observe is not None:
        options = options | {"observe": choice("observe", observe, ("symbol", "cp"))}
    used = options | {"estimator": "auto"}
    if isinstance(estimator, Estimator) or estimator not in _TAP_FILTERS:
        used["observe"] = "symbol"
    config = choose(tracker_config(symbol_len, **used), estimator, errors)
    return config, options | {"estimator": estimator}


def track(
    samples: ArrayLike,
    fmt: OfdmFormat | ResourceGrid,
    estimator: str | Estimator = "auto",
    observe: str = "symbol",
    taps: int | None = None,
    doppler: float | None = None,
    noise_var: float | None = None,
    samp_rate: float = 1.0,
    tap_powers: ArrayLike | None = None,
    *,
    channel: bool = False,
    model: str = "ar2",
    ar: ArrayLike | None = None,
    gamma: float = 10.0,
    lag: int = 4,
    step: float | None = None,
    predict: bool = True,
    joint: bool = True,
) -> TrackResult:
    """Estimate the channel and equalize. An estimator learns whatever it is not told.

    An option that the estimator does not use gives a warning.

    Args:
        samples: start at the prefix of the first training symbol, or of a grid's row 0. For 1 to 8
            receive antennas, antennas x samples.
        fmt: the link's format, or its `ResourceGrid`.
        estimator: one of `ESTIMATORS`, or an `Estimator` of your own.
        observe: "symbol" for soft decisions on the whole symbol, or "cp" for the prefix alone.
        taps: the channel lies at delays 0 to taps - 1. Also asks for the taps as an output.
        doppler: the largest shift in hertz. The dual filters only start from it.
        noise_var: the complex variance of a sample.
        samp_rate: in hertz.
        tap_powers: linear, at the scale of the input.

    Keyword Args:
        channel: also return the channel on each data carrier.
        model: which AR model of `models.MODELS` the filters make of `doppler`.
        ar: a model of your own in its place, with one step a symbol.
        gamma: the H-infinity bound over the mean power of a tap.
        lag: later symbols that "auto" and "wiener" use, and that "pilot_ls" waits for on a grid.
        step: the weight of the newest symbol in "lms", "rls" and "sta"; None for 0.5.
        predict: if False, decide with the previous symbol's channel, as the thesis does. That
            also takes the slope out of "lms" and "rls".
        joint: if False, "auto" tracks each receive antenna by itself, as the other estimators do.
            That is faster, but shares no decisions and rejects no interferer.
    """
    native = native_layout(fmt)
    values, antennas = by_antenna("samples", samples, 1)
    config = tracker_config(fmt.symbol_len, **tracker_options(locals()))
    with own_errors(config):
        return track_result(
            _native.track(values, native, config, channel), channel, fmt, values.ndim > 1
        )


def by_antenna(name: str, values: ArrayLike, dimensions: int) -> tuple[NDArray[np.complex64], int]:
    """An array with the antennas' axis last, if it has one, and how many there are."""
    given = array(name, values, np.complex64, dimensions, dimensions + 1)
    if given.ndim == dimensions:
        return given, 1
    if not 1 <= len(given) <= MOST_ANTENNAS:
        raise ValueError(
            f"{name} has {given.ndim} dimensions and the shape {given.shape}, but the first axis "
            f"is then for the antennas, of which there are 1 to {MOST_ANTENNAS}"
        )
    return np.moveaxis(given, 0, -1), len(given)


def _split(rows: NDArray[Any], *counts: int) -> NDArray[Any]:
    """Rows that hold several things in turn, with a first axis for each count that is not 0."""
    axes = [count for count in counts if count]
    shape = (len(rows), *axes, rows.shape[1] // math.prod(axes))
    return np.moveaxis(rows.reshape(shape), 0, -2)


def track_result(
    native: tuple[Any, ...], channel: bool, fmt: Layout, by_antenna: bool
) -> TrackResult:
    """From what the C++ side returns."""
    count, rows, status, symbols, variances, response, locked, found = native
    streams, transmitters = (
        (fmt.streams, fmt.transmitters) if isinstance(fmt, OfdmFormat) else (1, 1)
    )
    links = by_antenna * max(len(status.antennas), 1), 2 * (transmitters - 1)
    return TrackResult(
        symbols=_split(symbols[:rows], 2 * (streams - 1)),
        noise_var=_split(variances[:rows], 2 * (streams - 1)),
        locked=locked[:rows],
        taps=_split(found[:count], *links) if found.shape[1] else None,
        channel=_split(response[:rows], *links) if channel else None,
        snr_db=status.snr_db,
        doppler=status.doppler,
        carrier_offset=status.carrier_offset,
        clock_offset_ppm=status.clock_offset_ppm,
        delay_window=(status.first_delay, status.last_delay),
        ar=tuple(status.ar),
        drive_var=status.drive_var,
        antenna_snr_db=tuple(each.snr_db for each in status.antennas),
    )
