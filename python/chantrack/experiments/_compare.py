# SPDX-License-Identifier: GPL-3.0-or-later
"""Several estimators on one recording, as a table, a CSV file and a figure."""

from __future__ import annotations

import itertools
import json
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ._plots import curve_style, figure, plain_text
from ._pool import run_all
from ._recorded import RecordedLink
from ._specs import Spec
from ._table import Table, write_csv
from ._tally import Interval, Tally

FORMAT_VERSION = 1
FILES = RESULTS, FIGURE, SETTINGS = "results.csv", "compare.png", "settings.json"
_WIDEST = 10  # the factor to each side at which the figure cuts an interval off


@dataclass(frozen=True)
class Row:
    estimator: str
    snr_db: float
    added_noise_var: float
    tally: Tally

    def figures(self) -> dict[str, Interval]:
        return {
            "ber": self.tally.ber(),
            "evm": self.tally.evm(),
            "delivered": self.tally.share_delivered(),
            "speed": self.tally.speed(),
        }


def measure(
    link: RecordedLink, specs: Sequence[Spec], snrs_db: Sequence[float], seed: int, jobs: int | None
) -> list[Row]:
    """The recording as it is, and then with the noise that brings it down to each SNR."""
    levels = [(link.snr_db, 0.0)]
    levels += [(each, link.power * 10 ** (-each / 10) - link.noise_var) for each in snrs_db]
    cases = list(itertools.product(levels, specs))
    tasks = [(spec, added, seed) for (_, added), spec in cases]
    tallies = dict(run_all(link.measure, tasks, jobs, label="passes"))
    return [Row(spec.text, *level, tallies[index]) for index, (level, spec) in enumerate(cases)]


def _columns(link: RecordedLink) -> dict[str, tuple[str, float]]:
    """The label of each figure for a reader, and its factor there."""
    delivered = "frames with no error" if link.unit == "frames" else "packets delivered"
    return {
        "ber": ("bit error rate", 1),
        "evm": ("EVM (%)", 100),
        "delivered": (f"{delivered} (%)", 100),
        "speed": ("speed (MS/s)", 1e-6),
    }


def headline(link: RecordedLink) -> str:
    where = f" on {link.source.antennas} antennas" * (link.source.antennas > 1)
    return (
        f"{link.count} {link.unit}{where}, recorded at {link.snr_db:.1f} dB SNR and "
        f"{link.doppler:.3g} Hz Doppler; 95 % intervals"
    )


def table(link: RecordedLink, rows: Sequence[Row]) -> Table:
    def shown(name: str, interval: Interval) -> str:
        form = ".1e" if name == "ber" else ".3g"
        value, low, high = (
            format(each * columns[name][1], form) if each else 0 for each in interval
        )
        return f"{value} ({low} to {high})"

    columns = _columns(link)
    made = Table(headline(link), ("SNR (dB)", "estimator", *(each[0] for each in columns.values())))
    for row in rows:
        made.add(
            f"{row.snr_db:.1f}", row.estimator, *itertools.starmap(shown, row.figures().items())
        )
    return made


def _fields(row: Row) -> dict[str, Any]:
    fields: dict[str, Any] = {"estimator": row.estimator}
    values = {"snr_db": row.snr_db, "added_noise_var": row.added_noise_var}
    for name, interval in row.figures().items():
        values |= dict(zip((name, f"{name}_low", f"{name}_high"), interval, strict=True))
    counts = {"bits": row.tally.bits, "bit_errors": row.tally.errors, "sent": row.tally.units}
    fields |= {name: float(f"{value:.6g}") for name, value in values.items()}
    return fields | {name: int(sums.sum()) for name, sums in counts.items()}


def _draw_curves(axis: Any, snrs_db: Sequence[float], values: Any, names: Sequence[str]) -> None:
    """`values` are levels x estimators x an interval's three."""
    for number, name in enumerate(names):
        value, low, high = values[:, number].T
        style = curve_style(number)
        axis.plot(snrs_db, value, label=plain_text(name), **style)
        axis.fill_between(snrs_db, low, high, color=style["color"], alpha=0.12, linewidth=0)
    axis.set(xlabel="SNR (dB)", xlim=(min(snrs_db) - 1, max(snrs_db) + 1))


def _draw_points(axis: Any, values: Any, names: Sequence[str]) -> None:
    for number, (value, low, high) in enumerate(values):
        if np.isnan(value):
            place = axis.get_yaxis_transform()
            axis.text(0.02, number, "no errors", transform=place, va="center", color="gray")
        else:
            margins = [[max(value - low, 0)], [max(high - value, 0)]]
            axis.errorbar(value, number, xerr=margins, capsize=3, **curve_style(number))
    axis.set_yticks(range(len(names)), map(plain_text, names))
    axis.set_ylim(len(names) - 0.5, -0.5)


def _scale(name: str, label: str, values: Any) -> dict[str, Any]:
    if name != "ber":
        return {"label": label, "lim": (0, None)}
    shown = values[values > 0] if np.any(values > 0) else np.array([0.1, 0.5])
    # At least a decade, since the labels within one would overlap.
    low = min(shown.min() / 1.5, shown.max() / 10)
    return {"label": label, "scale": "log", "lim": (low, shown.max() * 1.5)}


def _drawing(link: RecordedLink, rows: Sequence[Row], names: Sequence[str]) -> Any:
    drawing, axes = figure(2, 2, height=3.6)
    figures, snrs_db = [row.figures() for row in rows], [row.snr_db for row in rows[:: len(names)]]
    for axis, (name, (label, factor)) in zip(axes, _columns(link).items(), strict=True):
        values = factor * np.reshape([each[name] for each in figures], (-1, len(names), 3))
        value = values[..., :1]
        if name == "ber":  # a zero leaves a gap
            value = np.where(value > 0, value, np.nan)
        if name != "delivered":  # an interval that says next to nothing would fill the axis
            values = np.clip(values, value / _WIDEST, value * _WIDEST)
        curves = len(snrs_db) > 1 and name != "speed"
        if curves:
            _draw_curves(axis, snrs_db, values, names)
        else:
            _draw_points(axis, values[0], names)
        along = "y" if curves else "x"
        axis.set(**{f"{along}{key}": each for key, each in _scale(name, label, values).items()})
    if len(snrs_db) > 1:
        axes[0].legend(axes[0].lines, map(plain_text, names), fontsize="small")
    else:
        for axis in axes[1::2]:
            axis.tick_params(labelleft=False)
    drawing.suptitle(plain_text(f"{Path(link.source.path).name}: {headline(link)}"))
    return drawing


def write(
    folder: Path, link: RecordedLink, specs: Sequence[Spec], rows: Sequence[Row], seed: int
) -> None:
    write_csv(folder / RESULTS, [_fields(row) for row in rows])
    record = {
        "format_version": FORMAT_VERSION,
        "made_by": __version__,
        "recording": link.source.path,
        "samp_rate": link.source.samp_rate,
        "antennas": link.source.antennas,
        link.unit: link.count,
        "measured": {name: getattr(link, name) for name in ("snr_db", "noise_var", "doppler")},
        "seed": seed,
        "estimator_files": {spec.name: spec.source for spec in specs if spec.source},
    }
    (folder / SETTINGS).write_text(json.dumps(record, indent=2) + "\n")
    _drawing(link, rows, [spec.text for spec in specs]).savefig(folder / FIGURE)
