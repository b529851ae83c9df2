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
from ._link import FORMATS, PERFECT, Array, Scenario, run_link
from ._plots import draw_intervals, figure
from ._runs import Effort, run_cases
from ._table import Table
from ._tally import Interval, mean_interval, median_interval, share_interval

FILTERS = ("kalman", "hinf", "dual_kalman", "dual_hinf")
_TITLES = dict(
    zip(FILTERS, ("Kalman", "H-infinity", "Dual Kalman", "Dual H-infinity"), strict=True)
)

_AR, _DRIVE_VAR = (0.975, -0.95), 0.0731
_TABLE_DB = (10, 20, 30, 40)
_TABLE_ERRORS = {
    "kalman": (0.0837, 0.0093, 0.001, 0.0001),
    "hinf": (0.0886, 0.0096, 0.001, 0.0001),
    "dual_kalman": (0.0907, 0.0139, 0.0018, 0.0005),
    "dual_hinf": (0.0896, 0.0104, 0.001, 0.0001),
}
_TABLE_MODELS = {  # the coefficients have this project's signs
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
_CHAPTER_3_DB = (0, 5, 10, 20, 30, 40)
_STEPS, _SETTLING = 2000, 500  # the thesis gives its duals 500 steps to converge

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
_SLIPPED = 1e-3  # a run's channel error at the last point of the axis, ten times the usual one


def gaussian(rng: np.random.Generator, *shape: int) -> Array:
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)) / np.sqrt(2)


def ar_process(rng: np.random.Generator, ar: Any, drive_var: Any, *shape: int) -> Array:
    from scipy.signal import lfilter

    drive = gaussian(rng, shape[0] + 1000, *shape[1:]) * np.sqrt(drive_var)
    return lfilter([1], np.r_[1, -np.array(ar)], drive, axis=0)[1000:]


def _draw_panel(
    axis: Any,
    name: str,
    x: Any,
    curves: dict[str, list[Interval]],
    printed: dict[int, float],
    bound: tuple[str, Any] | None,
) -> None:
    """One of the thesis's four filters: our versions of it, and its printed points."""
    for number, (label, intervals) in enumerate(curves.items()):
        draw_intervals(axis, x, intervals, label, number)
    if bound:
        axis.plot(x, bound[1], "k--", linewidth=1, label=bound[0])
    if printed:
        axis.plot(list(printed), list(printed.values()), "k*", markersize=10, label="printed")
    axis.set_title(_TITLES[name])
    axis.legend(fontsize="small")


def _panels(title: str, xlabel: str, ylabel: str) -> tuple[Any, dict[str, Any]]:
    drawing, axes = figure(2, 2, height=3.6)
    for axis in axes[1:]:
        axis.sharey(axes[0])
    drawing.suptitle(f"{title}, with 95 % intervals")
    drawing.supxlabel(xlabel)
    drawing.supylabel(ylabel)
    return drawing, dict(zip(FILTERS, axes, strict=True))


def _scalar_versions(name: str, noise_var: float) -> dict[str, dict[str, Any]]:
    """Arguments of `track_gains`. A filter is told what the thesis tells it."""
    if name == "kalman":
        return {
            name: {"estimator": name, "ar": _AR, "drive_var": _DRIVE_VAR, "noise_var": noise_var}
        }
    if name == "hinf":
        return {name: {"estimator": name, "ar": _AR}}
    own = f"thesis_{name}"
    return {
        name: {"estimator": name},
        own: {"estimator": own},
        f"{own}, told the noise": {"estimator": own, "noise_var": noise_var},
    }


def chapter_3(folder: Path, effort: Effort) -> Iterator[Table]:
    rng, runs = np.random.default_rng(effort.seed), effort.runs(100, 10)
    gains = ar_process(rng, _AR, _DRIVE_VAR, _STEPS, runs)
    noise = gaussian(rng, *gains.shape)
    least = [kalman_error(_AR, _DRIVE_VAR, 10 ** (-snr_db / 10))[0] for snr_db in _CHAPTER_3_DB]
    versions = "ours", "the thesis's dual", "the same, told the noise"
    errors = Table(
        f"Thesis, table 3.1 and figure 3.5: the median error of {runs} runs on an AR-2 process",
        ("filter", "SNR (dB)", "printed", "least possible", *versions[:2], "its mean", versions[2]),
    )
    models = Table(
        f"Thesis, table 3.1: the mean model learned, of {_AR[0]}, {_AR[1]}, {_DRIVE_VAR}",
        ("filter", "SNR (dB)", "printed", *versions),
    )
    drawing, axes = _panels("Figure 3.5", "SNR (dB)", "mean squared error in the median run")
    for name in FILTERS:
        printed = {5: _FIGURE_3_5_AT_5_DB[name]} if name in _FIGURE_3_5_AT_5_DB else {}
        printed |= dict(zip(_TABLE_DB, _TABLE_ERRORS[name], strict=True))
        curves: dict[str, list[Interval]] = {}
        for snr_db, bound in zip(_CHAPTER_3_DB, least, strict=True):
            noise_var, learned = 10 ** (-snr_db / 10), []
            cells = []
            for label, options in _scalar_versions(name, noise_var).items():
                out = track_gains(gains + noise * noise_var**0.5, **options)
                squares = np.mean(abs(out.filtered - gains)[_SETTLING:] ** 2, axis=0)
                curves.setdefault(label, []).append(median_interval(squares))
                cells.append(curves[label][-1].text(".3g"))
                if label == f"thesis_{name}":  # some of its runs err far more than the rest
                    cells.append(f"{squares.mean():.2g}")
                means = np.mean(np.c_[out.ar, out.drive_var], axis=0)
                learned.append(", ".join(f"{each:.3f}" for each in means))
            if snr_db in printed:
                cells += [""] * (len(versions) + 1 - len(cells))
                errors.add(name, snr_db, printed[snr_db], f"{bound:.3g}", *cells)
            if name in _TABLE_MODELS and snr_db in _TABLE_DB:
                models.add(name, snr_db, _TABLE_MODELS[name][_TABLE_DB.index(snr_db)], *learned)
        _draw_panel(axes[name], name, _CHAPTER_3_DB, curves, printed, ("least possible", least))
    drawing.savefig(folder / "figure-3.5.png")
    yield errors
    yield models


def _link_versions(name: str, own_rule: bool) -> dict[str, str]:
    """The estimators that stand for a printed filter, under their columns."""
    versions = {"ours": thesis_spec(name)}
    if name in _TABLE_MODELS:
        versions["the thesis's dual"] = f"thesis_{thesis_spec(name)}"
    if own_rule:
        versions["with its rule"] = [*versions.values()][-1] + ",predict=false"
    return versions


def _channel_error(results: dict[str, Array], spec: str, snr_db: float) -> Interval:
    """Of the median run. One run that slips would rule the mean of hundreds."""
    return median_interval(results[spec][:, 1])


def _bit_error_rate(results: dict[str, Array], spec: str, snr_db: float) -> Interval:
    """The Rayleigh limit, and what a filter adds to the perfect receiver's errors in the same runs.

    That takes out the luck of the fades, of which slow fading has few.
    """
    limit = float(perfect_ber(snr_db + _FOUR_UNIT_TAPS_DB))
    added = mean_interval(results[spec][:, 0] - results[PERFECT][:, 0])
    return Interval(*np.clip(limit + np.array(added), 0, 1))


def _slips(results: dict[str, Array], versions: dict[str, dict[str, str]]) -> Table:
    runs = len(results[PERFECT])
    table = Table(
        f"Thesis, fdT {_FDTS[-1]} at {_AXIS_DB[-1]} dB: slips in {runs} runs",
        ("estimator", "share of the runs that slip", "mean channel error"),
    )
    for spec in (spec for each in versions.values() for spec in each.values()):
        errors = results[spec][:, 1]
        slipped = share_interval(errors > _SLIPPED, np.ones(runs))
        table.add(_label(spec), slipped.text(".2f"), f"{errors.mean():.1g}")
    return table


def _label(spec: str) -> str:
    return spec.partition(":")[0] + (", its rule" if "predict=false" in spec else "")


def chapter_4(folder: Path, effort: Effort, own_rule: bool) -> Iterator[Table]:
    """With `own_rule`, also decide with the previous symbol's taps, as the thesis does."""
    versions = {name: _link_versions(name, own_rule) for name in FILTERS}
    specs = [spec for each in versions.values() for spec in each.values()]
    scenarios = {
        (fdt, snr_db): Scenario(
            model="ar2",
            doppler=fdt * FORMATS["thesis"] / 144,  # its T includes the prefix
            snr_db=snr_db + _FOUR_UNIT_TAPS_DB,
            frames=2 if effort.quick else 5,
        )
        for fdt in _FDTS
        for snr_db in _AXIS_DB
    }
    runs = effort.runs(50, 12)
    found = run_cases(run_link, [(each, specs) for each in scenarios.values()], runs, effort.seed)
    results = dict(zip(scenarios, found, strict=True))
    columns = ("ours", "the thesis's dual", "with its rule")[: 2 + own_rule]
    limit = "Rayleigh limit", perfect_ber(np.add(_AXIS_DB, _FOUR_UNIT_TAPS_DB))
    quantities = (
        ("error of a tap in the median run", _channel_error, None),
        ("Rayleigh limit plus the filter's added bit error rate", _bit_error_rate, limit),
    )
    for index, (quantity, measure, bound) in enumerate(quantities):
        first = 2 + 2 * index
        table = Table(
            f"Thesis, figures 4.{first} and 4.{first + 1}, from {runs} runs: {quantity}",
            ("filter", "fdT", "SNR (dB)", "printed", *columns),
        )
        for number, fdt in enumerate(_FDTS, first):
            title = f"Figure 4.{number}: fdT {fdt}, {runs} runs"
            drawing, axes = _panels(title, "SNR on the thesis's axis (dB)", quantity)
            for name, own in versions.items():
                printed = {
                    snr_db: value
                    for each, speed, snr_db, *values in _CHAPTER_4
                    if (each, speed) == (name, fdt) and (value := values[index])
                }
                curves = {
                    _label(spec): [measure(results[fdt, snr], spec, snr) for snr in _AXIS_DB]
                    for spec in own.values()
                }
                _draw_panel(axes[name], name, _AXIS_DB, curves, printed, bound)
                for snr_db, value in printed.items():
                    cells = {
                        column: curves[_label(spec)][_AXIS_DB.index(snr_db)].text(".2g")
                        for column, spec in own.items()
                    }
                    table.add(name, fdt, snr_db, value, *map(cells.get, columns))
            drawing.savefig(folder / f"figure-4.{number}.png")
        yield table
    yield _slips(results[_FDTS[-1], _AXIS_DB[-1]], versions)
