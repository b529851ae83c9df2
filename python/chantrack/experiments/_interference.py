# SPDX-License-Identifier: GPL-3.0-or-later
"""Packets on a shared band and from cheap radios, with the cleaner and without."""

from __future__ import annotations

import itertools
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from gnuradio import gr

from ..blocks._channel import simulated_radio
from ..blocks._ofdm import channel_estimator, frame_sync
from ..blocks._packets import ofdm_rx
from ..sounding._flowgraph import through_blocks
from ._link import Array
from ._loads import Packets, Stream
from ._packets import OPTIONS, arrivals, bursts, payloads
from ._runs import Effort, run_each
from ._stopwatch import streaming
from ._table import Table
from ._tally import Interval, outcome_interval, positive_interval
from ._thesis import gaussian

_BYTES = 300
_SPACING = 1e3  # hertz
_RATE = 64 * _SPACING
_OFFSET = 0.3  # spacings
_SNR_DB = 30
_PATHS = (0.9, 0.3j, -0.2)
_LINKS: dict[str, dict[str, Any]] = {
    "QPSK": {},
    "coded QPSK": {"fec": True},
    "coded 64-QAM": {"fec": True, "bps_payload": 6},
}


def _beside(carrier: float, level_db: float, **more: float) -> dict[str, Any]:
    return {"interferers": [{"frequency": carrier * _SPACING, "level_db": level_db, **more}]}


# The options of `simulated_radio` for a signal of power 1, or the "paths".
_FAULTS: dict[str, dict[str, Any]] = {
    "none": {},
    "a tone at -10 dB": _beside(10.7, -10),
    "a tone at +20 dB, on a pilot": _beside(7 + _OFFSET, 20),
    "a tone at 0 dB that drifts a carrier in 256000 samples": _beside(-12, 0, drift=250),
    "a tone at +10 dB, on and off every 19200 samples": _beside(4.6, 10, period=0.6),
    "a signal 3 carriers wide, at 0 dB": _beside(-13, 0, bandwidth=3e3),
    "a neighbour 2 carriers wide, 4 off the edge, at +20 dB": _beside(31, 20, bandwidth=2e3),
    "a DC at 0 dB that wanders, 0.05 carriers wide": _beside(0, 0, bandwidth=50),
    "impulses at +30 dB on 0.2 % of the samples": {"impulse_rate": 128, "impulse_db": 30},
    "an I/Q image at -15 dB": {"iq_gain_db": 2, "iq_phase_deg": 15},
    "I and Q swapped": {"swap_iq": True},
    "a sender 0.1 carriers off, settling in 5 symbols": {"pull": 100, "pull_time": 400 / _RATE},
    "an echo at -9 dB, 6 samples past the prefix": {"paths": (*_PATHS, *[0] * 19, 0.35)},
}


def _run(case: tuple[str, str, int], seed: tuple[int, ...]) -> list[Array]:
    """Which packets arrive with the cleaner, and without."""
    rng, fault, link = np.random.default_rng(seed), dict(_FAULTS[case[0]]), _LINKS[case[1]]
    data = payloads(case[2], _BYTES, int(rng.integers(2**62)))
    sent = bursts(data, **link)
    sent /= np.sqrt(np.mean(abs(sent[sent != 0]) ** 2))
    echoed = np.convolve(sent, fault.pop("paths", _PATHS))
    radio = simulated_radio(
        _RATE, carrier_offset=_OFFSET * _SPACING, clip=False, seed=int(rng.integers(2**31)), **fault
    )
    samples = through_blocks(echoed, radio)
    samples += gaussian(rng, len(samples)) * 10 ** (-_SNR_DB / 20)
    return [arrivals(ofdm_rx(**OPTIONS | link, clean=on), samples, data) for on in (True, False)]


def _delivered(effort: Effort) -> Table:
    runs, count = effort.runs(4, 1), 12 if effort.quick else 100
    links = list(_LINKS)[:1] if effort.quick else list(_LINKS)
    cases = itertools.product(_FAULTS, links, [count])
    results = iter(run_each(_run, cases, runs, effort.seed))
    table = Table(
        f"Per cent delivered of {runs * count} packets",
        ("fault", *(name for link in links for name in (link, f"{link}, clean=False"))),
    )
    for fault in _FAULTS:
        shares = [outcome_interval(row) for _ in links for row in np.hstack(next(results))]
        table.add(fault, *(Interval(*100 * np.array(share)).text(".0f") for share in shares))
    return table


def _stream_receiver(load: Stream, clean: bool) -> Any:
    fmt = load.format()
    finder, estimator = frame_sync(fmt, clean=clean), channel_estimator(fmt)
    sizes = gr.sizeof_gr_complex, estimator.output_signature().sizeof_stream_item(0)
    both = gr.hier_block2("receiver", *(gr.io_signature(1, 1, size) for size in sizes))
    both.connect(both, finder, estimator, both)
    return both


def _cost(effort: Effort) -> Table:
    size, repeats, runs = (10**5, 1, 2) if effort.quick else (10**6, 8, 12)
    packets, narrow, wide = partial(ofdm_rx, **OPTIONS), Stream(), Stream(fft_len=1024)
    cases: dict[str, tuple[Array, Callable[..., Any]]] = {
        "ofdm_rx, QPSK packets at 34 dB": (Packets(fec=False).signal(size, 0.003, 34), packets),
        "ofdm_rx, noise alone": (gaussian(np.random.default_rng(effort.seed), size), packets),
    }
    for load in (narrow, wide):
        name = f"frame_sync and channel_estimator, {load.fft_len} carriers at 28 dB"
        cases[name] = load.signal(size, 0.003, 28), partial(_stream_receiver, load)
    table = Table(
        f"Speed on a clean band over that with clean=False, in {runs} pairs of runs",
        ("input", "ratio"),
    )
    for name, (samples, make) in cases.items():
        rates = [
            [streaming(samples, repeats, partial(make, clean=on)) for on in (True, False)]
            for _ in range(runs)
        ]
        table.add(name, positive_interval(*np.transpose(rates)).text(".2f"))
    return table


def interference(effort: Effort) -> Iterator[Table]:
    yield _delivered(effort)
    yield _cost(effort)
