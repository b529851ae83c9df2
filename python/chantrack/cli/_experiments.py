# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands demo and bench."""

from __future__ import annotations

from argparse import Namespace
from pathlib import Path
from typing import Any

from gnuradio import gr

from .._format import CONSTELLATIONS
from .._track import ESTIMATORS
from ..experiments import _bench, _demo
from ..experiments._link import Scenario
from ..models import MODELS
from . import _sweep
from ._common import add_command, between


def _quiet() -> None:
    """The stock receiver logs every header that it loses."""
    gr.logging().set_default_level(gr.log_levels.err)


def demo(options: Namespace) -> None:
    """Compare estimators on an OFDM link in fading, with 128 carriers 10 kHz apart and 4 taps."""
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

    _sweep.add_commands(commands)

    add = add_command(commands, bench)
    add("--quick", action="store_true", help="short, rough runs")
