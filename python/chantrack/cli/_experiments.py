# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands demo, sweep and bench."""

from __future__ import annotations

import itertools
import sys
from argparse import Namespace
from pathlib import Path
from typing import Any

from gnuradio import gr

from .._arguments import warn
from .._fading import CORRELATIONS
from .._format import CONSTELLATIONS
from .._track import ESTIMATORS, MOST_ANTENNAS
from ..experiments import _bench, _demo, _sweep
from ..experiments._link import CHANNELS, FORMATS, Scenario, warn_of_replay
from ..experiments._specs import HELP as SPEC_HELP
from ..experiments._table import Table
from ..models import MODELS
from ._common import add_command, between, plain_warnings

_SWEPT = ("auto", "kalman:told,observe=cp")


def _quiet() -> None:
    """The stock receiver logs every header that it loses."""
    gr.logging().set_default_level(gr.log_levels.err)


def demo(options: Namespace) -> None:
    """Run the thesis's link in a flowgraph. It has 128 carriers 10 kHz apart, and 4 taps."""
    if not options.output.parent.is_dir():
        raise FileNotFoundError(f"there is no folder {options.output.parent} for the figure")
    scenario = Scenario(
        constellation=options.constellation,
        model=options.model,
        doppler=options.doppler,
        snr_db=options.snr_db,
        frames=20,
    )
    print(
        _demo.run_demo(
            scenario, tuple(dict.fromkeys(options.estimator)), options.seed, options.output
        )
    )
    print(f"The figure is in {options.output}")


def sweep(options: Namespace) -> None:
    """Measure error rates against SNR or Doppler. The same command resumes an interrupted sweep."""
    if options.estimator is _SWEPT and (options.streams == 2 or options.alamouti):
        options.estimator = ("auto",)  # no other follows two transmit antennas
    names = (
        tuple(dict.fromkeys(values))
        for values in (options.estimator, options.format, options.channel)
    )
    grid = (tuple(sorted(set(values))) for values in (options.doppler, options.snr_db))
    rest = {
        name: getattr(options, name)
        for name in (
            "constellation",
            "model",
            "samp_rate",
            "impulse_prob",
            "frames",
            "seed",
            "correlation",
            "streams",
            "alamouti",
        )
    }
    rest["antennas"] = tuple(sorted(set(options.antennas or [options.streams])))
    settings = _sweep.Sweep(*itertools.chain(names, grid), **rest)  # type: ignore[arg-type]
    with plain_warnings():
        if settings.single and settings.correlation != "low":
            warn("--correlation is ignored: there is one antenna at each end")
        for scenario in settings.scenarios():
            warn_of_replay(scenario)
    try:
        rows = _sweep.run_sweep(
            settings, options.runs, options.output, jobs=options.jobs, scheduler=options.scheduler
        )
    except KeyboardInterrupt:
        print(
            f"The finished runs are kept in {options.output}; the same command goes on.",
            file=sys.stderr,
        )
        raise
    several = () if settings.single else ("antennas",)
    columns = (
        "format",
        "channel",
        *several,
        "doppler",
        "snr_db",
        "estimator",
        "ber",
        "channel_error",
    )
    print(
        Table(
            f"{options.runs} runs of each",
            columns,
            [tuple(row[key] for key in columns) for row in rows],
        )
    )
    print(f"results.csv, with its confidence intervals, and the plots are in {options.output}")


def bench(options: Namespace) -> None:
    """Measure speed, memory and latency."""
    _quiet()
    print(_bench.processor(), end="\n\n")
    for table in _bench.benchmarks(options.quick):
        print(table, flush=True)


def _add_link_arguments(add: Any, model: str) -> None:
    add("--constellation", choices=CONSTELLATIONS, default="qpsk", help="of the data")
    add(
        "--model",
        choices=MODELS,
        default=model,
        help="of the fading; all but jakes hold the taps for a symbol",
    )
    add("--seed", type=between(0, 2**62), default=0, help="of the data, the fading and the noise")


def add_commands(commands: Any) -> None:
    add = add_command(commands, demo)
    add("--doppler", type=float, default=100.0, help="largest shift in hertz")
    add("--snr-db", "--snr", type=float, default=20.0, help="received power over noise")
    add(
        "--estimator",
        nargs="+",
        choices=ESTIMATORS,
        default=_demo.SHOWN,
        metavar="NAME",
        help=f"of {', '.join(ESTIMATORS)}; the last is drawn",
    )
    _add_link_arguments(add, "ar2")
    add("-o", "--output", type=Path, default=Path("chantrack-demo.png"), help="the figure")

    add = add_command(commands, sweep)
    add(
        "--estimator",
        nargs="+",
        default=_SWEPT,
        metavar="NAME[:OPTIONS]",
        help=f"{SPEC_HELP}, and 'told' for the true statistics",
    )
    add(
        "--format", nargs="+", choices=FORMATS, default=("thesis",), help="128, 64 or 1024 carriers"
    )
    add(
        "--channel",
        nargs="+",
        default=("equal4",),
        metavar="NAME",
        help=f"delay profiles, of {', '.join(CHANNELS)}; or results of chantrack sound, "
        "which bring their own Doppler",
    )
    add("--doppler", nargs="+", type=float, default=(100.0,), help="largest shifts in hertz")
    add(
        "--snr-db",
        "--snr",
        nargs="+",
        type=float,
        default=(5.0, 10.0, 15.0, 20.0, 25.0, 30.0),
        help="on an active carrier",
    )
    _add_link_arguments(add, "jakes")
    add(
        "--antennas",
        nargs="+",
        type=between(1, MOST_ANTENNAS),
        help="of the receiver; by default one for each stream",
    )
    add(
        "--correlation",
        choices=CORRELATIONS,
        default="low",
        help="between the antennas, as in 3GPP TS 36.101",
    )
    add("--streams", type=between(1, 2), default=1, help="2 for a stream from each of two antennas")
    add("--alamouti", action="store_true", help="one stream from two antennas")
    add(
        "--samp-rate",
        type=float,
        help="in hertz; by default 1.28e6 for thesis, 1e6 for wlan and 15.36e6 for lte",
    )
    add(
        "--impulse-prob", type=float, default=0.0, help="share of the samples with 30 dB more noise"
    )
    add("--frames", type=between(1, 1000), default=10, help="in a run")
    add(
        "--runs",
        type=between(2, 10**6),
        default=20,
        help="independent channels; may be raised later",
    )
    add("--jobs", type=between(1, 4096), help="processes; by default one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("-o", "--output", type=Path, default=Path("sweep"), help="the folder for results")

    add = add_command(commands, bench)
    add("--quick", action="store_true", help="short, rough runs")
