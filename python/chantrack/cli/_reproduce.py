# SPDX-License-Identifier: GPL-3.0-or-later
"""The command reproduce."""

from __future__ import annotations

import itertools
from argparse import Namespace
from pathlib import Path
from typing import Any

from gnuradio import gr

from .._arguments import choice
from ..experiments import (
    _antennas,
    _choosing,
    _coded,
    _grids,
    _interference,
    _packets,
    _slides,
    _sounding,
    _sync,
    _thesis,
)
from ..experiments._runs import Effort
from ._common import add_command, between

_PARTS = (
    "thesis",
    "slides",
    "lectures",
    "choosing",
    "packets",
    "coded",
    "sync",
    "grids",
    "interference",
    "antennas",
    "sounding",
)


def reproduce(options: Namespace) -> None:
    """Regenerate the papers' results and the manual's. Each printed value stands beside ours.

    What follows a figure in brackets is its 95 % interval.
    """
    gr.logging().set_default_level(gr.log_levels.err)  # the stock receiver logs each lost header
    folder, effort = options.output, Effort(options.quick, options.seed, options.runs)
    parts = {
        "thesis": itertools.chain(
            _thesis.chapter_3(folder, effort),
            _thesis.chapter_4(folder, effort, options.thesis_rule),
        ),
        "slides": _slides.slides(folder, effort),
        "lectures": _slides.lectures(),
        "choosing": _choosing.choosing(effort),
        "packets": _packets.packet_link(effort),
        "coded": _coded.coded(effort),
        "sync": _sync.sync(effort),
        "grids": _grids.grids(effort),
        "interference": _interference.interference(effort),
        "antennas": _antennas.antennas(effort),
        "sounding": _sounding.sounding(effort),
    }
    names = [choice("a part", name, _PARTS) for name in dict.fromkeys(options.parts or _PARTS)]
    folder.mkdir(parents=True, exist_ok=True)
    for name in names:
        text = "\n".join(map(str, parts[name]))
        print(text, flush=True)
        (folder / f"{name}.md").write_text(text)
    print(f"The tables and figures are in {folder}")


def add_commands(commands: Any) -> None:
    add = add_command(commands, reproduce)
    add("parts", nargs="*", metavar="PART", help=f"of {', '.join(_PARTS)}; by default all")
    add("--quick", action="store_true", help="fewer and shorter runs, and so wide intervals")
    add(
        "--runs",
        type=between(2, 10**6),
        help="of each case, in a table of several runs; one long run of packets keeps its length",
    )
    add(
        "--thesis-rule",
        action="store_true",
        help="also decide with the previous symbol's taps, as the thesis does",
    )
    add("--seed", type=between(0, 2**62), default=0, help="of all runs")
    add("-o", "--output", type=Path, default=Path("reproduced"), help="the folder for results")
