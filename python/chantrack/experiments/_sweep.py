# SPDX-License-Identifier: GPL-3.0-or-later
"""Error rates over a grid of conditions, kept in a folder so that a sweep can resume."""

from __future__ import annotations

import functools
import hashlib
import itertools
import json
import re
from collections.abc import Iterator
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from .._version import __version__
from ._link import FORMATS, PERFECT, Scenario, check, run_link, sounding_of
from ._plots import draw_curves, figure
from ._pool import run_all
from ._specs import Spec
from ._table import write_csv

# Version 2 has the antennas' settings. A sweep without them stays readable by every release.
ONE_ANTENNA, SEVERAL_ANTENNAS = FORMAT_VERSIONS = 1, 2
_ANTENNA_SETTINGS = ("antennas", "correlation", "streams", "alamouti")
Results = dict[tuple[int, int], dict[str, Any]]  # by the scenario's index and the run's


@dataclass(frozen=True)
class Sweep:
    estimators: tuple[str, ...]
    formats: tuple[str, ...]
    channels: tuple[str, ...]
    dopplers: tuple[float, ...]
    snrs_db: tuple[float, ...]
    constellation: str = "qpsk"
    model: str = "jakes"
    samp_rate: float | None = None  # each format's own by default
    impulse_prob: float = 0.0
    frames: int = 10
    seed: int = 0
    antennas: tuple[int, ...] = (1,)
    correlation: str = "low"
    streams: int = 1
    alamouti: bool = False

    @property
    def single(self) -> bool:
        """Whether it has one antenna at each end."""
        return self.antennas == (1,) and self.streams == 1 and not self.alamouti

    def stored(self, settings: Sweep | Scenario) -> dict[str, Any]:
        """The fields that its files hold."""
        unused = _ANTENNA_SETTINGS if self.single else ()
        return {key: value for key, value in asdict(settings).items() if key not in unused}

    @functools.cached_property
    def specs(self) -> tuple[Spec, ...]:
        """A user's file is read once, so that an edit cannot change a sweep as it runs."""
        return tuple(map(Spec.read, self.estimators))

    def _dopplers_of(self, channel: str) -> tuple[float, ...]:
        """A sounding has its own: the largest shift of a Jakes spectrum with the same spread."""
        if sounding := sounding_of(channel):
            return (round(2**0.5 * (sounding.summary.get("doppler_spread") or 0), 1),)
        return self.dopplers

    def scenarios(self) -> list[Scenario]:
        return [
            Scenario(
                name,
                self.constellation,
                channel,
                "replay" if sounding_of(channel) else self.model,
                self.samp_rate or FORMATS[name],
                doppler,
                snr_db,
                self.impulse_prob,
                self.frames,
                antennas,
                self.correlation,
                self.streams,
                self.alamouti,
            )
            for name, channel, antennas in itertools.product(
                self.formats, self.channels, self.antennas
            )
            for doppler, snr_db in itertools.product(self._dopplers_of(channel), self.snrs_db)
        ]

    def compute(
        self, runs: int, done: Any = (), **pool: Any
    ) -> Iterator[tuple[tuple[int, int], dict[str, Any]]]:
        """The runs that are not done. Run n has the same data and fading in every scenario."""
        scenarios = self.scenarios()
        keys = [
            (point, run)
            for run in range(runs)
            for point in range(len(scenarios))
            if (point, run) not in done
        ]
        tasks = [(scenarios[point], self.specs, (self.seed, run)) for point, run in keys]
        for index, result in run_all(run_link, tasks, **pool):
            yield keys[index], result

    def statistics(self, results: Results, runs: int, name: str) -> tuple[Any, Any]:
        """Means and half-widths of their 95 % intervals, as scenarios x (bit, channel) errors."""
        from scipy import stats

        points = range(len(self.scenarios()))
        values = np.array([[results[point, run][name] for run in range(runs)] for point in points])
        return values.mean(axis=1), stats.t.ppf(0.975, runs - 1) * stats.sem(values, axis=1)


def _read_text(path: Path) -> str:
    raw = path.read_bytes()
    return raw.decode(json.detect_encoding(raw), errors="replace")


def _claim(folder: Path, sweep: Sweep) -> None:
    """Record the settings in a new folder, or make sure that they are an old one's."""
    path = folder / "settings.json"
    settings = json.loads(json.dumps(sweep.stored(sweep)))
    if soundings := list(filter(None, map(sounding_of, sweep.channels))):  # a path may be reused
        settings["soundings"] = [
            hashlib.sha256(np.ascontiguousarray(each.taps).data).hexdigest()[:16]
            for each in soundings
        ]
    if sources := [spec.source for spec in sweep.specs if spec.source]:  # and a file edited
        settings["estimator_files"] = [
            hashlib.sha256(each.encode()).hexdigest()[:16] for each in sources
        ]
    if not path.exists():
        if folder.exists() and any(folder.iterdir()):
            raise FileExistsError(f"{folder} holds other files; choose an empty or new folder")
        folder.mkdir(parents=True, exist_ok=True)
        version = ONE_ANTENNA if sweep.single else SEVERAL_ANTENNAS
        record = {"format_version": version, "made_by": __version__, "settings": settings}
        path.write_text(json.dumps(record, indent=2) + "\n")
        return
    try:
        record = json.loads(_read_text(path))
        version, stored = record["format_version"], dict(record["settings"])
    except (ValueError, KeyError, TypeError) as error:
        raise ValueError(f"{path} is not a sweep's settings ({error})") from None
    if version not in FORMAT_VERSIONS:
        raise ValueError(
            f"{path} has format version {version!r}, but this release reads "
            f"{ONE_ANTENNA} and {SEVERAL_ANTENNAS}"
        )
    single = {key: json.loads(json.dumps(getattr(Sweep, key))) for key in _ANTENNA_SETTINGS}
    stored = single | stored
    for key, value in (single | settings).items():
        if stored.get(key) != value:
            raise ValueError(
                f"{folder} holds a sweep with {key} {stored.get(key)}, not {value}; "
                "choose another folder"
            )


def _read_journal(path: Path) -> Results:
    results = {}
    for line in _read_text(path).splitlines() if path.exists() else ():
        try:
            entry = json.loads(line)
            results[entry["scenario"], entry["run"]] = entry["results"]
        except (ValueError, KeyError, TypeError):
            continue  # cut off by a crash; that run is done again
    return results


def _rows(sweep: Sweep, results: Results, runs: int) -> Iterator[dict[str, Any]]:
    statistics = {
        name: sweep.statistics(results, runs, name) for name in (*sweep.estimators, PERFECT)
    }
    for (point, scenario), (name, (means, margins)) in itertools.product(
        enumerate(sweep.scenarios()), statistics.items()
    ):
        row = sweep.stored(scenario) | {"estimator": name, "runs": runs}
        for column, mean, margin in zip(
            ("ber", "channel_error"), means[point], margins[point], strict=True
        ):
            bounds = {"": mean, "_low": max(mean - margin, 0), "_high": mean + margin}
            row |= {column + suffix: f"{value:.6g}" for suffix, value in bounds.items()}
        yield row


def _sender(sweep: Sweep) -> str:
    parts = ["Alamouti"] * sweep.alamouti + ["2 streams"] * (sweep.streams == 2)
    return "".join(
        f", {part}" for part in parts + [f"{sweep.correlation} correlation"] * (not sweep.single)
    )


def _plot(sweep: Sweep, results: Results, runs: int, folder: Path) -> None:
    over_snr = len(sweep.snrs_db) >= len(sweep.dopplers)
    panels: dict[str, list[int]] = {}
    scenarios = sweep.scenarios()
    for point, s in enumerate(scenarios):
        fixed = f"{s.doppler:g}Hz" if over_snr else f"{s.snr_db:g}dB"
        channel = re.sub(r"[\W_]+", "-", s.channel).strip("-")  # it may be a path
        antennas = "" if sweep.single else f"_{s.streams + s.alamouti}x{s.antennas}"
        panels.setdefault(f"{s.format}_{channel}_{fixed}{antennas}", []).append(point)
    statistics = {
        name: sweep.statistics(results, runs, name) for name in (*sweep.estimators, PERFECT)
    }
    for title, points in panels.items():
        x = [scenarios[point].snr_db if over_snr else scenarios[point].doppler for point in points]
        drawing, axes = figure(1, 2)
        for column, (axis, label) in enumerate(
            zip(axes, ("bit error rate", "mean squared channel error"), strict=True)
        ):
            means, margins = (
                {name: pair[k][points, column] for name, pair in statistics.items()} for k in (0, 1)
            )
            draw_curves(axis, x, means, margins)
            axis.set(xlabel="SNR (dB)" if over_snr else "Doppler (Hz)", ylabel=label)
            axis.set_xscale("log" if not over_snr and min(x) > 0 else "linear")
        drawing.suptitle(
            f"{title.replace('_', ', ')}, {sweep.constellation}{_sender(sweep)}, "
            f"{runs} runs, 95 % intervals"
        )
        drawing.savefig(folder / f"{title}.png")


def run_sweep(sweep: Sweep, runs: int, folder: Path, **pool: Any) -> list[dict[str, Any]]:
    """Do whatever runs the folder lacks, write results.csv and the plots, and return the rows."""
    for scenario in sweep.scenarios():
        check(scenario, sweep.specs)
    _claim(folder, sweep)
    journal = folder / "runs.jsonl"
    results = _read_journal(journal)
    # Written anew, so that nothing is appended to a line that was cut off.
    draft = journal.with_suffix(".new")
    with draft.open("w", buffering=1) as file:

        def keep(key: tuple[int, int], result: dict[str, Any]) -> None:
            file.write(json.dumps({"scenario": key[0], "run": key[1], "results": result}) + "\n")

        for key, result in results.items():
            keep(key, result)
        draft.replace(journal)
        for key, result in sweep.compute(runs, set(results), **pool):
            keep(key, result)
            results[key] = result
    rows = list(_rows(sweep, results, runs))
    write_csv(folder / "results.csv", rows)
    _plot(sweep, results, runs, folder)
    return rows
