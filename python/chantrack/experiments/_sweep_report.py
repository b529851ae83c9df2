# SPDX-License-Identifier: GPL-3.0-or-later
"""A sweep's results as rows with 95 % intervals, a table and plots."""

from __future__ import annotations

import re
from collections.abc import Iterable
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ._link import PERFECT, Scenario
from ._packet_link import PacketScenario
from ._plots import curve_style, figure, plain_text
from ._sweep import Results, Sweep, mean_and_margin
from ._sweep_folder import RESULTS, conditions, replacing
from ._table import Table, write_csv
from ._tally import Interval, share_interval

_ANTENNA_COLUMNS = ("antennas", "correlation", "streams", "alamouti")
_LONGEST_NAME = 60  # characters of a path that go into the name of a plot
_ROOM = 3  # the factor by which a logarithmic axis reaches under its lowest point


@dataclass(frozen=True)
class Row:
    scenario: Scenario
    estimator: str
    figures: dict[str, Interval]


def _stream_figures(values: Any) -> dict[str, Interval]:
    ber, error = (
        Interval(mean, max(mean - margin, 0), mean + margin)
        for mean, margin in zip(*mean_and_margin(values), strict=True)
    )
    # With no error, nothing shows how long a burst would be. At worst it takes half a run's bits.
    high = ber.high or share_interval(values[:, 0], np.ones(len(values))).high / 2
    return {"ber": ber._replace(high=min(high, 1)), "channel_error": error}


def rows_of(sweep: Sweep, results: Results) -> list[Row]:
    rows = []
    for point, scenario in enumerate(sweep.scenarios()):
        for name in sweep.receivers(scenario):
            values = np.array([results[point, run][name] for run in range(sweep.runs)], float)
            if sweep.packets:
                sent = np.full(sweep.runs, sweep.packets)
                rows.append(Row(scenario, name, {"delivered": share_interval(values[:, 0], sent)}))
            else:
                rows.append(Row(scenario, name, _stream_figures(values)))
    return rows


def _fields(sweep: Sweep, rows: Iterable[Row]) -> list[dict[str, Any]]:
    unused = _ANTENNA_COLUMNS if sweep.single else ()
    return [
        {name: value for name, value in conditions(row.scenario).items() if name not in unused}
        | {"estimator": row.estimator, "runs": sweep.runs}
        | {
            name + suffix: f"{value:.6g}"
            for name, interval in row.figures.items()
            for suffix, value in zip(("", "_low", "_high"), interval, strict=True)
        }
        for row in rows
    ]


def _length(sweep: Sweep) -> str:
    return f"{sweep.runs} runs" + f" of {sweep.packets} packets" * (sweep.packets > 0)


def table(sweep: Sweep, rows: list[Row]) -> Table:
    columns = ("format", "channel", *(() if sweep.single else ("antennas",)))
    columns += ("packet_bytes", "fec") * (sweep.packets > 0) + ("doppler", "snr_db", "estimator")
    shown = ("delivered (95 % interval)",) if sweep.packets else ("ber", "channel_error")
    made = Table(f"{_length(sweep)} for each row", columns + shown)
    for row, each in zip(rows, _fields(sweep, rows), strict=True):
        if sweep.packets:
            each[shown[0]] = "{:.3f} ({:.3f} to {:.3f})".format(*row.figures["delivered"])
        made.add(*map(each.get, made.header))
    return made


def _over_snr(sweep: Sweep) -> bool:
    return len(sweep.snrs_db) >= len(sweep.dopplers)


def _plots(sweep: Sweep) -> dict[str, tuple[str, set[Scenario]]]:
    """The title and the scenarios of each plot, by the name of its file."""
    groups: dict[tuple[Any, ...], set[Scenario]] = {}
    single = sweep.single
    for s in sweep.scenarios():
        fixed = (s.doppler, "Hz") if _over_snr(sweep) else (s.snr_db, "dB")
        parts = [s.format, s.channel, "{:.12g} {}".format(*fixed)]
        parts += [] if single else [f"{s.transmitters}x{s.antennas}"]
        parts += [f"{s.packet_bytes} bytes"] if isinstance(s, PacketScenario) else []
        rest = [s.constellation, *["Alamouti"] * s.alamouti, *["2 streams"] * (s.streams == 2)]
        rest += [] if single else [f"{s.correlation} correlation"]
        groups.setdefault((tuple(parts), tuple(rest)), set()).add(s)
    plots: dict[str, tuple[str, set[Scenario]]] = {}
    for (parts, rest), scenarios in groups.items():
        paths = (re.sub(r"[\W_]+", "-", each).strip("-")[-_LONGEST_NAME:] for each in parts[:2])
        name = "_".join((*paths, *(each.replace(" ", "") for each in parts[2:])))
        while f"{name}.png" in plots:  # two paths that differ only in their punctuation
            name += "_"
        plots[f"{name}.png"] = ", ".join(parts + rest), scenarios
    return plots


def _panels(row: Row) -> dict[str, tuple[float, ...]]:
    """What each panel shows of a row, by its label."""
    if "delivered" not in row.figures:
        labels = ("bit error rate", "mean squared channel error")
        return dict(zip(labels, row.figures.values(), strict=True))
    share, low, high = row.figures["delivered"]
    return {"share delivered": (share, low, high), "share lost": (1 - share, 1 - high, 1 - low)}


def _draw_curve(axis: Any, x: Any, values: Any, style: dict[str, str]) -> None:
    """`values` has an interval's three in each row. On a logarithmic axis, a zero leaves a gap."""
    shown = (values[:, 0] > 0) | (axis.get_yscale() == "linear")
    value, low, high = np.where(shown, values.T, np.nan)
    axis.plot(x, value, **style)
    bars = {"color": style["color"], "alpha": 0.45, "linewidth": 1}
    axis.vlines(x[shown], low[shown], high[shown], **bars)
    axis.scatter(np.r_[x, x], np.r_[low, high], marker="_", **bars)


def _style(sweep: Sweep, name: str, fec: bool) -> dict[str, str]:
    line = {"linestyle": "--" if (not fec if sweep.packets else name == PERFECT) else "-"}
    if name == PERFECT:
        return {"color": "black", "marker": "."} | line
    return curve_style(sweep.estimators.index(name)) | line


def _draw(sweep: Sweep, rows: list[Row]) -> Any:
    curves: dict[tuple[str, bool], list[int]] = {}
    for number, row in enumerate(rows):
        curves.setdefault((row.estimator, getattr(row.scenario, "fec", False)), []).append(number)
    over_snr = _over_snr(sweep)
    x = np.array([row.scenario.snr_db if over_snr else row.scenario.doppler for row in rows])
    even = np.allclose(np.diff(np.unique(x), 2), 0)
    drawing, axes = figure(1, 2, width=5.8, height=4.4)
    for axis, label in zip(axes, _panels(rows[0]), strict=True):
        values = np.array([_panels(row)[label] for row in rows])
        axis.set(xlabel="SNR (dB)" if over_snr else "Doppler (Hz)", ylabel=label)
        axis.set_xscale("linear" if over_snr or even or x.min() <= 0 else "log")
        above = values[(values[:, 0] > 0) & np.isfinite(values).all(axis=1)]
        if label == "share delivered" or not len(above):
            axis.set_ylim(-0.03, 1.03)
        else:
            axis.set(yscale="log", ylim=(above[:, 0].min() / _ROOM, 1.3 * above.max()))
        axis.update_datalim([(x.min(), 1), (x.max(), 1)])
        for key, members in curves.items():
            _draw_curve(axis, x[members], values[members], _style(sweep, *key))
    labels = [plain_text(name + ", coded" * fec) for name, fec in curves]
    axes[1].legend(axes[1].lines, labels, fontsize="small", loc="upper left", bbox_to_anchor=(1, 1))
    return drawing


def write(folder: Path, sweep: Sweep, rows: list[Row], before: Sweep | None) -> None:
    """The plots of the sweep `before` it was extended give way to the new ones."""
    with replacing(folder / RESULTS) as draft:
        write_csv(draft, _fields(sweep, rows))
    plots = _plots(sweep)
    for name, (title, scenarios) in plots.items():
        if shown := [row for row in rows if row.scenario in scenarios]:
            drawing = _draw(sweep, shown)
            drawing.suptitle(plain_text(f"{title}; {_length(sweep)}, 95 % intervals"), wrap=True)
            with replacing(folder / name) as draft:
                drawing.savefig(draft, format="png")
    for name in (_plots(before).keys() - plots.keys()) if before else ():
        (folder / name).unlink(missing_ok=True)
