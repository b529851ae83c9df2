# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams and packets on several antennas, also beside an interferer as wide as the signal."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from .._fading import fade
from .._track import track
from ..reference import modulate
from ._ideal import ideal_symbols
from ._link import (
    FORMATS,
    PERFECT,
    Array,
    Scenario,
    bit_errors,
    perfect_receiver,
    symbol_gains,
    through_channel,
)
from ._packet_link import PacketScenario, delivered_by, sent_packets
from ._runs import Effort, excess, run_each
from ._specs import Spec
from ._table import Table
from ._tally import share_interval
from ._thesis import gaussian

_LAG = 16
_SPACING = FORMATS["wlan"] / 64


class _Interferer(NamedTuple):
    """White noise over one path, whose gain at each antenna fades."""

    level_db: float
    fdt: float = 0.001

    def heard(self, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        sent = gaussian(rng, shape[1]) * 10 ** (self.level_db / 20)
        return fade(sent, self.fdt / 64, antennas=shape[0], seed=int(rng.integers(2**62)))[0]


def _link(fdt: float, snr_db: float, **more: Any) -> dict[str, Any]:
    """As arguments of a scenario."""
    usual = {"format": "wlan", "samp_rate": FORMATS["wlan"], "antennas": 2}
    return usual | {"doppler": fdt * _SPACING, "snr_db": snr_db} | more


def _whitener(interference: Array, noise_var: float) -> Array:
    """Symbols x antennas x antennas, from the interferer's antennas x symbols x carriers."""
    antennas, _, carriers = interference.shape
    covariance = np.einsum("ank,bnk->nab", interference, interference.conj()) / carriers
    return np.linalg.inv(np.linalg.cholesky(covariance + noise_var * np.eye(antennas)))


def _run_stream(case: tuple[Scenario, _Interferer | None], seed: tuple[int, ...]) -> list[float]:
    """The bit error rates of the ideal receiver and of ours."""
    (scenario, interferer), rng = case, np.random.default_rng(seed)
    fmt = scenario.layout()
    shape = fmt.streams, scenario.frames * (fmt.data_len or 0), len(fmt.data_carriers)
    labels = rng.integers(len(fmt.constellation), size=shape)
    received, gains, delays = through_channel(modulate(labels, fmt), fmt, scenario, rng)
    added = interferer.heard(received.shape, rng) if interferer else np.zeros_like(received)
    gains = symbol_gains(gains, delays, fmt)
    whitener = _whitener(perfect_receiver(added, gains, delays, fmt)[0], scenario.noise_var)
    cells, channel = (
        np.einsum("nab,b...nk->a...nk", whitener, each)
        for each in perfect_receiver(received + added, gains, delays, fmt)
    )
    found = ideal_symbols(cells, channel, fmt), track(received + added, fmt, lag=_LAG).symbols
    bits = labels.size * fmt.bits_per_carrier
    by_stream = (each.reshape(fmt.streams, -1, shape[-1]) for each in found)
    return [sum(map(bit_errors, each, labels, [fmt] * fmt.streams)) / bits for each in by_stream]


def _streams(effort: Effort) -> Table:
    qam, beside = {"constellation": "qam16"}, _link(0.005, 15)
    cases = {
        "2 antennas, 16-QAM": (_link(0.01, 15, **qam), None),
        "8 antennas, QPSK": (_link(0.01, -3, antennas=8), None),
        "2 streams to 2 antennas, QPSK": (_link(0.01, 11, streams=2), None),
        "the same with 16-QAM": (_link(0.01, 21, streams=2, **qam), None),
        "2 antennas, QPSK, an interferer at 0 dB": (beside, _Interferer(0)),
        "the same at +12 dB": (beside, _Interferer(12)),
        "the same at +25 dB": (beside, _Interferer(25)),
        "the same at +10 dB, fading at fdT 0.01": (beside, _Interferer(10, 0.01)),
    }
    runs, frames = effort.runs(40, 2), 1 if effort.quick else 2
    scenarios = [(Scenario(frames=frames, **link), other) for link, other in cases.values()]
    table = Table(
        f"Streams, in {runs} runs of {frames * 200} symbols",
        ("case", "fdT", "SNR (dB)", "the ideal's bit error rate", "ours over that", "median run"),
    )
    results = map(np.array, run_each(_run_stream, scenarios, runs, effort.seed))
    for name, (scenario, _), rates in zip(cases, scenarios, results, strict=True):
        ideal, ours = rates.T
        ratio = excess({PERFECT: rates[:, :1], name: rates[:, 1:]}, [name])
        median = np.median(ours / np.maximum(ideal, np.finfo(np.float32).tiny))
        conditions = scenario.doppler / _SPACING, scenario.snr_db, f"{ideal.mean():.2g}"
        table.add(name, *conditions, ratio, f"{median:.2f}")
    return table


def _run_packets(case: tuple[PacketScenario, _Interferer | None], seed: tuple[int, ...]) -> int:
    (scenario, interferer), rng = case, np.random.default_rng(seed)
    received = through_channel(sent_packets(scenario, rng)[1], scenario.layout(), scenario, rng)[0]
    if interferer:
        received += interferer.heard(received.shape, rng)
    return delivered_by(scenario, Spec("auto"), received)


def _packets(effort: Effort) -> Table:
    cases = {
        "uncoded": (_link(0.01, 20, fec=False), None),
        "coded": (_link(0.01, 4), None),
        "coded, an interferer at +10 dB": (_link(0.005, 20), _Interferer(10)),
        "coded, Alamouti": (_link(0.01, 4, alamouti=True), None),
        "coded, 2 streams, at twice the rate": (_link(0.01, 8, streams=2), None),
    }
    runs, count = effort.runs(10, 1), 8 if effort.quick else 40
    table = Table(
        f"Share delivered of {runs * count} QPSK packets of {PacketScenario.packet_bytes} bytes",
        ("case", "fdT", "SNR (dB)", "1 antenna", "2 antennas"),
    )
    for name, (link, other) in cases.items():
        both = PacketScenario(packets=count, **{"fec": True} | link)
        scenarios = [(replace(both, antennas=each), other) for each in range(both.streams, 3)]
        shares = [
            share_interval(np.array(each), np.full(runs, count)).text(".2f")
            for each in run_each(_run_packets, scenarios, runs, effort.seed)
        ]
        table.add(name, both.doppler / _SPACING, both.snr_db, *[""] * (both.streams - 1), *shares)
    return table


def antennas(effort: Effort) -> Iterator[Table]:
    yield _streams(effort)
    yield _packets(effort)
