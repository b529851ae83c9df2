# SPDX-License-Identifier: GPL-3.0-or-later
"""The command sweep."""

from __future__ import annotations

import shlex
import sys
from argparse import SUPPRESS, Namespace
from dataclasses import fields
from pathlib import Path
from typing import Any

from .._arguments import warn
from .._fading import CORRELATIONS
from .._format import CONSTELLATIONS
from ..experiments import _sweep_report
from ..experiments._formats import STANDARDS
from ..experiments._link import CHANNELS, FORMATS, warn_of_replay
from ..experiments._packet_link import STOCK, PacketScenario
from ..experiments._specs import HELP as SPEC_HELP
from ..experiments._sweep import LIMITS, Sweep, checked
from ..experiments._sweep_folder import RESULTS, Folder, Stored, locked
from ..models import MODELS
from ._common import (
    RANGES,
    Numbers,
    add_command,
    between,
    check_folder,
    new_folder,
    plain_warnings,
)

_USUAL_FOLDER = Path("sweep")


def _warn_of_ignored(flags: dict[str, Any], sweep: Sweep) -> None:
    if sweep.single and flags.get("correlation", "low") != "low":
        warn("--correlation is ignored: there is one antenna at each end")
    if sweep.packets and "frames" in flags:
        warn("--frames is ignored: --packets gives the length of a run")
    for name, each in sweep.layouts.items():
        for key, value in each.fixed.items():
            if flags.get(key, value) != value:
                warn(f"--{key} is ignored for {name}, which has {key} {value}")


def _run(folder: Folder, sweep: Sweep, options: Namespace) -> list[_sweep_report.Row]:
    with plain_warnings():
        results = folder.start(sweep)
    if folder.stored:
        wanted, lacking = (
            sum(map(len, sweep.lacking(sweep.runs, done).values())) for done in ({}, results)
        )
        print(f"{folder.path} has {wanted - lacking} of {wanted} results already.", file=sys.stderr)
    try:
        pool = {"jobs": options.jobs, "scheduler": options.scheduler}
        for key, found in sweep.compute(sweep.runs, results, **pool):
            folder.keep(key, found)
            results[key] = results.get(key, {}) | found
    except KeyboardInterrupt:
        print(
            f"The finished runs are kept in {folder.path}; the same command goes on.",
            file=sys.stderr,
        )
        raise
    rows = _sweep_report.rows_of(sweep, results)
    _sweep_report.write(folder.path, sweep, rows, folder.stored.sweep if folder.stored else None)
    return rows


def sweep(options: Namespace) -> None:
    """Measure error rates or packet delivery against SNR or Doppler. The same command resumes an
    interrupted sweep. If --output holds a sweep, the lists given are added to it, and the rest is
    taken from it.
    """
    flags = checked({f.name: vars(options)[f.name] for f in fields(Sweep) if f.name in options})
    source = options.settings and Stored(options.settings)
    path = options.output or _USUAL_FOLDER
    check_folder(path, (), overwrite=True)
    with new_folder(path), locked(path):
        folder = Folder(path)
        given = (source.settings if source else {}) | flags
        settings = folder.extended(given, named=options.output is not None)
        if not settings.packets and flags.keys() & {"fec", "packet_bytes"}:
            raise ValueError("--fec, --no-fec and --bytes are for a sweep with --packets")
        with plain_warnings():
            settings.check()
            _warn_of_ignored(flags, settings)
            for scenario in settings.scenarios():
                warn_of_replay(scenario)
            for change in source.changed_files(settings) if source else ():
                warn(change)
        rows = _run(folder, settings, options)
    print(_sweep_report.table(settings, rows))
    print(f"{RESULTS}, with its confidence intervals, and the plots are in {path}")


def add_commands(commands: Any) -> None:
    add = add_command(commands, sweep)

    def setting(name: str, *flags: str, help: str, **options: Any) -> None:
        """It is left out if not given, so that a folder or a file can give it.

        By default its flag is its name.
        """
        if (default := getattr(Sweep, name)) and name != "fec":
            values = default if isinstance(default, tuple) else (default,)
            help += f" (default: {shlex.join(map(str, values))})"
        if name in LIMITS:
            options = {"type": between(*LIMITS[name]), "metavar": "N"} | options
        flags = flags or (f"--{name.replace('_', '-')}",)
        add(*flags, dest=name, default=SUPPRESS, help=help, **options)

    setting(
        "estimators",
        "--estimator",
        nargs="+",
        metavar="NAME[:OPTIONS]",
        help=f"{SPEC_HELP}, 'told' for the true statistics, and early=N to cut a stream's symbols "
        f"N samples early. With --packets, {STOCK} is GNU Radio's receiver",
    )
    setting(
        "formats",
        "--format",
        nargs="+",
        metavar="NAME",
        help=f"of {', '.join(FORMATS)}, with 128, 64 and 1024 carriers; of {', '.join(STANDARDS)}, "
        "with :OPTIONS as in chantrack.layouts; a JSON file with the arguments of OfdmFormat; or a "
        "Python file with a format or a grid. For packets, wlan is the default",
    )
    setting(
        "channels",
        "--channel",
        nargs="+",
        metavar="NAME",
        help=f"delay profiles, of {', '.join(CHANNELS)}; or results of chantrack sound, "
        "which bring their own Doppler",
    )
    setting("dopplers", "--doppler", action=Numbers, metavar="HZ", help=f"largest shifts; {RANGES}")
    setting(
        "snrs_db",
        "--snr-db",
        "--snr",
        action=Numbers,
        metavar="DB",
        help=f"on a data carrier; {RANGES}",
    )
    setting("constellation", choices=CONSTELLATIONS, help="of the data")
    setting("model", choices=MODELS, help="of the fading; all but jakes hold the taps for a symbol")
    setting("seed", help="of the data, the fading and the noise; by default 0")
    setting("antennas", nargs="+", help="of the receiver; two streams get 2 unless it is given")
    setting("correlation", choices=CORRELATIONS, help="between the antennas, as in 3GPP TS 36.101")
    setting("streams", help="2 for a stream from each of two antennas")
    setting("alamouti", action="store_true", help="one stream from two antennas")
    setting(
        "samp_rate",
        type=float,
        help="in hertz; by default each format's own: 1.28e6 for thesis, 1e6 for wlan and 15.36e6 "
        "for lte",
    )
    setting("impulse_prob", type=float, help="share of the samples with 30 dB more noise")
    setting("frames", help="in a run")
    setting(
        "packets",
        nargs="?",
        const=PacketScenario.packets,
        type=between(1, LIMITS["packets"][1]),
        help="sweep the packet link, with so many packets in a run, or %(const)s",
    )
    setting("packet_bytes", "--bytes", nargs="+", help="in a packet")
    setting(
        "fec",
        "--fec",
        action="append_const",
        const=True,
        help="coded packets; by default both kinds",
    )
    setting("fec", "--no-fec", action="append_const", const=False, help="uncoded packets")
    setting("runs", help="independent channels; may be raised later")
    add(
        "--settings",
        type=Path,
        metavar="PATH",
        help="take what no flag gives from this settings.json, or from this sweep's folder",
    )
    add("--jobs", type=between(1, 4096), help="processes; by default one for each core")
    add("--scheduler", metavar="ADDRESS", help="run on this Dask cluster")
    add("-o", "--output", type=Path, help=f"the folder for results (default: {_USUAL_FOLDER})")
