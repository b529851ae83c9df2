# SPDX-License-Identifier: GPL-3.0-or-later
"""How time and memory grow with the size of a link."""

from __future__ import annotations

import multiprocessing
import re
from dataclasses import replace
from pathlib import Path

from gnuradio import gr

from ._loads import Load, Packets, Stream
from ._stopwatch import net_seconds, stored, stream_seconds
from ._table import Table


def _peak_megabytes() -> float:
    """Linux's own figure, since getrusage() carries the parent's peak into a new process."""
    status = Path("/proc/self/status")
    peak = re.search(r"VmHWM:\s*(\d+)", status.read_text()) if status.exists() else None
    return int(peak[1]) / 1024 if peak else float("nan")


def _cost(load: Load, paths: list[str], count: int) -> tuple[float, float]:
    """Nanoseconds a sample, and the megabytes by which the receiver raises a new process's peak."""
    gr.logging().set_default_level(gr.log_levels.err)
    stream_seconds(paths, count, None)
    before = _peak_megabytes()
    seconds = net_seconds(paths, count, load.receiver())
    return 1e9 * seconds / count, _peak_megabytes() - before


def scaling(size: int, quick: bool) -> Table:
    header = ("what grows", "from", "to", "ns a sample", "then", "MB", "then")
    table = Table("At the usual size, and at ten times that", header)
    narrow, weak = Stream(fft_len=256, delays=(0, 3, 8)), Stream("qam16", lag=25)
    easy, hard = (0.01, 25), (0.05, 9)
    cases: list[tuple[str, int, int, Load, Load, tuple[float, float]]] = [
        ("samples of packets", size // 3, 10 * (size // 3), Packets(), Packets(), hard),
        ("carriers", 256, 2560, narrow, Stream(fft_len=2560, delays=(0, 30, 80)), easy),
        ("bytes a packet", 400, 4000, Packets(size=400), Packets(size=4000), hard),
        ("antennas of a stream", 1, 8, Stream(), Stream(antennas=8), easy),
        ("antennas of packets", 1, 8, Packets(), Packets(antennas=8), easy),
        ("lag, at 10 dB", 25, 250, weak, replace(weak, lag=250), (0.01, 10)),
    ]
    for name, small, large, first, second, channel in cases[: 1 if quick else None]:
        costs = []
        for load, repeats in ((first, 1), (second, 10 if second == first else 1)):
            samples = load.signal(
                size if load.antennas == 1 and channel == easy else size // 3, *channel
            )
            with stored(samples) as paths, multiprocessing.get_context("spawn").Pool(1) as pool:
                costs.append(pool.apply(_cost, (load, paths, repeats * samples.shape[-1])))
        times, sizes = zip(*costs, strict=True)
        table.add(name, small, large, *(f"{x:.0f}" for x in times), *(f"{x:.1f}" for x in sizes))
    return table
