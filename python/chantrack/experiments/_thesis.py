# SPDX-License-Identifier: GPL-3.0-or-later
"""The tables and figures of Balaga's thesis (IIT Roorkee, 2009), beside ours."""

from __future__ import annotations

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from .._gains import track_gains
from ..models import kalman_error, perfect_ber
from ._demo import thesis_spec
from ._link import FORMATS, PERFECT, Array
from ._plots import draw_curves, figure
from ._sweep import Sweep
from ._table import Table

FILTERS = ("kalman", "hinf", "dual_kalman", "dual_hinf")

_AR, _DRIVE_VAR = (0.975, -0.95), 0.0731
# At 10, 20, 30 and 40 dB. The AR coefficients have this project's signs.
_TABLE_ERRORS = {
    "kalman": (0.0837, 0.0093, 0.001, 0.0001),
    "hinf": (0.0886, 0.0096, 0.001, 0.0001),
    "dual_kalman": (0.0907, 0.0139, 0.0018, 0.0005),
    "dual_hinf": (0.0896, 0.0104, 0.001, 0.0001),
}
_TABLE_MODELS = {
    "dual_kalman": (
        (0.534, -0.335, 0.3226),
        (0.8984, -0.787, 0.0442),
        (0.946, -0.892, 0.0578),
        (0.9607, -0.9214, 0.0623),
    ),
    "dual_hinf": (
        (0.508, -0.2103, 0.2489),
        (0.9032, -0.8246, 0.0386),
        (0.9632, -0.927, 0.0642),
        (0.9708, -0.9421, 0.07024),
    ),
}
_FIGURE_3_5_AT_5_DB = {"kalman": 0.2179, "hinf": 0.2654, "dual_hinf": 0.2899}

# Estimator, fdT, SNR on the thesis's axis, channel error, bit error rate. Floors stand at 30 dB.
_CHAPTER_4 = (
    ("kalman", 0.001, 20, 0.00057, None),
    ("hinf", 0.001, 20, 0.0017, None),
    ("dual_kalman", 0.001, 20, None, 0.0042),
    ("dual_hinf", 0.001, 20, None, 0.0026),
    ("dual_kalman", 0.001, 25, 0.0018, None),
    ("dual_hinf", 0.001, 25, 0.00093, None),
    ("dual_kalman", 0.01, 15, 0.12, None),
    ("dual_hinf", 0.01, 15, 0.092, None),
    ("kalman", 0.01, 20, 0.0245, 0.0107),
    ("hinf", 0.01, 20, 0.0356, 0.016),
    ("kalman", 0.01, 30, 0.0058, 0.0084),
    ("hinf", 0.01, 30, 0.0058, 0.0084),
    ("dual_kalman", 0.01, 30, 0.0182, 0.0215),
    ("dual_hinf", 0.01, 30, 0.0182, 0.0215),
)
_FDTS, _AXIS_DB = (0.001, 0.01), (5, 10, 15, 20, 25, 30)
_FOUR_UNIT_TAPS_DB = 10 * np.log10(4)  # its taps have unit variance each, which its SNR leaves out


def gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def ar_process(rng: np.random.Generator, ar: Any, drive_var: Any, *shape: int) -> Array:
    from scipy.signal import lfilter

    drive = gaussian(rng, shape[0] + 1000, *shape[1:]) * np.sqrt(drive_var)
    return lfilter([1], np.r_[1, -np.array(ar)], drive, axis=0)[1000:]


def chapter_3(folder: Path, quick: bool, seed: int) -> Iterator[Table]:
    rng, snrs = np.random.default_rng(seed), (0, 5, 10, 15, 20, 25, 30, 35, 40)
    gain = ar_process(rng, _AR, _DRIVE_VAR, 30_000 if quick else 300_000)
    errors: dict[str, list[float]] = {name: [] for name in FILTERS}
    header = (
        "estimator",
        "SNR (dB)",
        "printed error",
        "ours",
        "theory",
        "printed a1, a2, drive",
        "ours",
    )
    table = Table(
        "Thesis, table 3.1 and figure 3.5: an AR-2 process with 0.975, -0.95 and drive 0.0731",
        header,
    )
    for name in FILTERS:
        for snr_db in snrs:
            noise_var = 10 ** (-snr_db / 10)
            told: dict[str, Any] = {} if name in _TABLE_MODELS else {"ar": _AR}
            told |= {"drive_var": _DRIVE_VAR, "noise_var": noise_var} if name == "kalman" else {}
            out = track_gains(gain + gaussian(rng, len(gain)) * noise_var**0.5, name, **told)
            errors[name].append(float(np.mean(abs(out.filtered - gain)[2000:] ** 2)))
            ours = errors[name][-1], kalman_error(_AR, _DRIVE_VAR, noise_var)[0]
            if snr_db == 5 and name in _FIGURE_3_5_AT_5_DB:
                table.add(name, snr_db, _FIGURE_3_5_AT_5_DB[name], *ours, None, None)
            elif snr_db and snr_db % 10 == 0:
                column = snr_db // 10 - 1
                models = (
                    (_TABLE_MODELS[name][column], (*out.ar, out.drive_var))
                    if not told
                    else (None, None)
                )
                table.add(name, snr_db, _TABLE_ERRORS[name][column], *ours, *models)
    drawing, (axis,) = figure(1, 1)
    draw_curves(
        axis,
        snrs,
        errors
        | {
            "steady Kalman error": [
                kalman_error(_AR, _DRIVE_VAR, 10 ** (-snr / 10))[0] for snr in snrs
            ]
        },
    )
    axis.set(title="Figure 3.5", xlabel="SNR (dB)", ylabel="mean squared error")
    drawing.savefig(folder / "figure-3.5.png")
    yield table


def chapter_4(folder: Path, quick: bool, seed: int, own_rule: bool) -> Iterator[Table]:
    """With `own_rule`, also decide with the previous symbol's taps, as the thesis does."""
    rules = {"": ""} | ({", its rule": ",predict=false"} if own_rule else {})
    specs = {
        name + label: thesis_spec(name) + option
        for label, option in rules.items()
        for name in FILTERS
    }
    dopplers = tuple(fdt * FORMATS["thesis"] / 144 for fdt in _FDTS)  # its T includes the prefix
    snrs = tuple(snr + _FOUR_UNIT_TAPS_DB for snr in _AXIS_DB)
    sweep = Sweep(
        tuple(specs.values()),
        ("thesis",),
        ("equal4",),
        dopplers,
        snrs,
        model="ar2",
        frames=10,
        seed=seed,
    )
    runs = 12 if quick else 100
    results = dict(sweep.compute(runs, label="chapter 4"))
    means = {
        label: sweep.statistics(results, runs, spec)[0].reshape(len(_FDTS), len(snrs), 2)
        for label, spec in (specs | {PERFECT: PERFECT}).items()
    }
    for number, (column, row) in enumerate(((1, 0), (1, 1), (0, 0), (0, 1)), 2):
        drawing, (axis,) = figure(1, 1, width=6, height=4.6)
        curves = {label: values[row, :, column] for label, values in means.items()}
        draw_curves(
            axis, _AXIS_DB, curves | ({} if column else {"Rayleigh limit": perfect_ber(snrs)})
        )
        printed = [
            (snr, values[1 - column])
            for _, fdt, snr, *values in _CHAPTER_4
            if fdt == _FDTS[row] and values[1 - column]
        ]
        axis.plot(*zip(*printed, strict=True), "k*", markersize=9, label="printed")
        axis.legend(fontsize="small")
        label = "error of a tap" if column else "bit error rate"
        axis.set(
            title=f"Figure 4.{number}: fdT {_FDTS[row]}",
            xlabel="SNR on the thesis's axis (dB)",
            ylabel=label,
        )
        drawing.savefig(folder / f"figure-4.{number}.png")

    ours = tuple("ours" + label for label in rules)
    table = Table(
        "Thesis, figures 4.2 to 4.5",
        ("estimator", "fdT", "SNR (dB)", "printed error", *ours, "printed BER", *ours),
    )
    for name, fdt, snr_db, error, ber in _CHAPTER_4:
        bers, errors = zip(
            *(means[name + label][_FDTS.index(fdt), _AXIS_DB.index(snr_db)] for label in rules),
            strict=True,
        )
        table.add(
            name,
            fdt,
            snr_db,
            error,
            *(f"{x:.2g}" for x in errors),
            ber,
            *(f"{x:.2g}" for x in bers),
        )
    yield table
