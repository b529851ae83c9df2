# SPDX-License-Identifier: GPL-3.0-or-later
"""Streams and packets at the SNR where a code of rate 1/2 works, beside ideal receivers."""

from __future__ import annotations

import functools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from scipy.special import logsumexp

from .._fading import fade
from .._track import track
from ..blocks._packets import ofdm_rx
from ..reference import modulate
from ._link import (
    FORMATS,
    Array,
    Scenario,
    named_format,
    perfect_receiver,
    symbol_gains,
)
from ._packets import OPTIONS, arrivals, bursts, faded, ideal_payloads, payloads, stock_bytes
from ._pool import run_all
from ._runs import Effort, run_each
from ._table import Table
from ._tally import Interval, mean_interval, outcome_interval
from ._thesis import gaussian

_LAG = 32
_LOSSES_DB = (20, 6, 2, 0, -1)  # at which the ideal receiver's information is taken
_PACKET_BYTES = 300
_CODED_BITS = 2 * (8 * (_PACKET_BYTES + 4) + 6)  # with the CRC and the code's tail
_GENERATORS = (109, 79)
_SHUFFLE_FACTOR, _SHUFFLE_MODULUS = 48271, 2**31 - 1  # those of std::minstd_rand
_CARRIER_OFFSET = 0.3  # spacings
_STOCK_THRESHOLDS = (0.8, 0.5)
_PASSES: tuple[dict[str, Any], ...] = ({"effort": 0}, {})
_NAMES = {2: "qpsk", 4: "qam16", 6: "qam64"}


def _leakage(fdt: float) -> float:
    """The power between the carriers, over the signal's."""
    return (np.pi * fdt) ** 2 / 6


def sent_bit_ratios(symbols: Array, variances: Array, labels: Array, points: Array) -> Array:
    """Each bit's log-likelihood ratio in favour of what was sent, along a new last axis."""
    logs = -(abs(symbols[..., None] - points) ** 2) / variances[..., None]
    differing = labels[..., None] ^ np.arange(len(points))
    ratios = []
    for bit in range(len(points).bit_length() - 1):
        wrong = differing >> bit & 1
        ratios.append(logsumexp(logs, -1, 1 - wrong) - logsumexp(logs, -1, wrong))
    return np.clip(np.stack(ratios, -1), -1e4, 1e4)


def information(symbols: Array, variances: Array, labels: Array, points: Array) -> float:
    """The share of each bit that a decoder gets, if it trusts the variances."""
    ratios = sent_bit_ratios(symbols, variances, labels, points)
    return float(1 - np.mean(np.logaddexp(0, -ratios)) / np.log(2))


def run_stream(scenario: Scenario, seed: tuple[int, ...]) -> Array:
    """The share locked, the tracker's information, and the ideal's at each of `_LOSSES_DB`."""
    rng, fmt = np.random.default_rng(seed), named_format(scenario.format, scenario.constellation)
    shape = scenario.frames * (fmt.data_len or 0), len(fmt.data_carriers)
    labels = rng.integers(len(fmt.constellation), size=shape)
    fading = scenario.fading(fmt) | {"noise_var": 0}
    quiet, gains = fade(modulate(labels, fmt), seed=int(rng.integers(2**62)), **fading)
    noise, gains = gaussian(rng, len(quiet)), symbol_gains(gains, fading["delays"], fmt)
    out = track(quiet + noise * scenario.noise_var**0.5, fmt, lag=_LAG)
    results: list[tuple[Array, Array]] = [(out.symbols, out.noise_var)]
    for loss in _LOSSES_DB:
        noise_var = scenario.noise_var * 10 ** (loss / 10)
        cells, channel = perfect_receiver(
            quiet + noise * noise_var**0.5, gains, fading["delays"], fmt
        )
        noise_var += _leakage(scenario.doppler / scenario.samp_rate * fmt.fft_len)
        results.append((cells / channel, noise_var / abs(channel) ** 2))
    some = slice(0, len(out.symbols), 5)  # neighbouring symbols add little
    shares = [information(x[some], v[some], labels[some], fmt.constellation) for x, v in results]
    return np.array([out.locked.mean(), *shares])


def streams(runs: int, seed: int) -> Table:
    wlan = Scenario("wlan", channel="indoor", samp_rate=FORMATS["wlan"], frames=2)
    cases = {
        f"wlan, {name}, fdT {fdt}": replace(
            wlan, constellation=name, doppler=fdt / 64 * wlan.samp_rate, snr_db=snr_db
        )
        for name, fdt, snr_db in (
            ("qpsk", 0.01, 4),
            ("qpsk", 0.05, 4),
            ("qam16", 0.01, 10),
            ("qam16", 0.05, 10),
            ("qam64", 0.02, 16),
        )
    } | {"thesis, qpsk, fdT 0.01": Scenario(snr_db=3, frames=4)}
    results = map(np.array, run_each(run_stream, cases.values(), runs, seed))
    table = Table(
        f"Soft values with a lag of {_LAG}, against a one-tap receiver that knows the channel",
        ("case", "SNR (dB)", "dB lost", "in the median run", "locked"),
    )
    for (name, scenario), rows in zip(cases.items(), results, strict=True):
        ideal = rows[:, 2:].mean(axis=0)
        gap = mean_interval(rows[:, 1] - rows[:, 2 + _LOSSES_DB.index(0)])  # run by run
        mean, most, least = np.interp(ideal[_LOSSES_DB.index(0)] + np.array(gap), ideal, _LOSSES_DB)
        median = np.median([np.interp(row[1], row[2:], _LOSSES_DB) for row in rows])
        loss = Interval(mean, least, most).text(".2f")
        table.add(name, scenario.snr_db, loss, f"{median:.2f}", f"{rows[:, 0].mean():.2f}")
    return table


@functools.cache
def interleaver(count: int) -> Array:
    """Where the packet link sends each of so many coded bits, as `ChannelCode` has it."""
    places, state = list(range(count)), count
    for last in range(count - 1, 0, -1):
        state = state * _SHUFFLE_FACTOR % _SHUFFLE_MODULUS
        other = state % (last + 1)
        places[last], places[other] = places[other], places[last]
    return np.array(places)


def decodable(ratios: Array) -> Array:
    """For each row of ratios in favour of the sent bits: whether a Viterbi decoder finds them.

    The code is linear, so that is whether any other path beats the one of all zeros.
    """
    registers = np.arange(128)
    outputs = np.array([[(int(r) & g).bit_count() % 2 for r in registers] for g in _GENERATORS])
    losses = np.full((len(ratios), 64), np.inf)
    losses[:, 0] = 0
    for step in range(0, ratios.shape[1], 2):
        branches = np.repeat(losses, 2, axis=1) + ratios[:, step : step + 2] @ outputs
        losses = branches.reshape(-1, 2, 64).min(axis=1)
    return losses[:, 0] >= 0


class PacketCase(NamedTuple):
    bits: int
    channel: str
    fdt: float
    snr_db: float

    def __str__(self) -> str:
        return f"{_NAMES[self.bits]}, {self.channel}, fdT {self.fdt}"

    @property
    def link(self) -> dict[str, Any]:
        """As arguments of `ofdm_tx` and `ofdm_rx`."""
        return OPTIONS | {"bps_payload": self.bits, "fec": True}

    @property
    def noise_var(self) -> float:
        return 10 ** (-self.snr_db / 10)

    def faded(self, sent: Array, seed: int) -> tuple[Array, Array]:
        return faded(sent, self.channel, self.fdt, self.snr_db, seed)


def _detuned(samples: Array) -> Array:
    return samples * np.exp(2j * np.pi * _CARRIER_OFFSET / 64 * np.arange(len(samples)))


def packets_on_air(case: PacketCase, count: int, seed: int) -> tuple[Array, Array, Array]:
    """Their bytes, the samples that arrive, and which of them the ideal receiver delivers."""
    data = payloads(count, _PACKET_BYTES, seed)
    sent = bursts(data, **case.link)
    air, fmt = case.faded(sent, seed), named_format("wlan", _NAMES[case.bits])
    noise_var, places = case.noise_var + _leakage(case.fdt), interleaver(_CODED_BITS)
    ratios = [
        sent_bit_ratios(y / h, noise_var / abs(h) ** 2, x, fmt.constellation).ravel()[places]
        for x, y, h in ideal_payloads(sent, air, case.channel, fmt, count, _CODED_BITS)
    ]
    return data, air[0], decodable(np.array(ratios))


def packet_arrivals(
    case: PacketCase, receivers: Sequence[dict[str, Any]], count: int, seed: int
) -> list[Array]:
    """Which packets the ideal receiver delivers, and then `ofdm_rx` with each of these options."""
    data, received, ideal = packets_on_air(case, count, seed)
    received = _detuned(received)
    found = (arrivals(ofdm_rx(**case.link | own), received, data) for own in receivers)
    return [ideal, *found]


def _stock_arrivals(case: PacketCase, count: int, seed: int) -> tuple[Array, Array]:
    """Which packets GNU Radio's link delivers with our code around it, and which it reads at all.

    It gives hard decisions. Its own threshold misses most packets under 20 dB, so it gets the
    better of two lower ones.
    """
    rng, data = np.random.default_rng(seed), payloads(count, -(-_CODED_BITS // 8), seed)
    received = _detuned(case.faded(bursts(data), seed)[0])
    ratios = -np.ones((len(_STOCK_THRESHOLDS), count, _CODED_BITS))  # of a packet that is not read
    reads = [stock_bytes(received, data.shape[1], each) for each in _STOCK_THRESHOLDS]
    for rows, read in zip(ratios, reads, strict=True):
        for number in read.keys() & range(count):
            wrong = np.unpackbits(read[number] ^ data[number], bitorder="little")[
                interleaver(_CODED_BITS)
            ]
            rows[number] = 1 - 2.0 * wrong
    ratios += rng.normal(0, 1e-6, ratios.shape)  # settles ties by chance
    found, read = max(zip(map(decodable, ratios), reads, strict=True), key=lambda x: x[0].sum())
    return found, np.isin(np.arange(count), list(read))


def run_packets(
    bits: int, channel: str, fdt: float, snr_db: float, count: int, seed: int
) -> tuple[float, ...]:
    """The shares that the ideal receiver, the first pass alone and the whole receiver deliver."""
    found = packet_arrivals(PacketCase(bits, channel, fdt, snr_db), _PASSES, count, seed)
    return tuple(float(each.mean()) for each in found)


def _packet_row(case: PacketCase, count: int, seed: int) -> list[str]:
    ideal, first_pass, whole = packet_arrivals(case, _PASSES, count, seed)
    stock = _stock_arrivals(case, count, seed) if case.bits == 2 else ()  # it has no QAM
    cells = [outcome_interval(each).text(".2f") for each in (ideal, whole, first_pass, *stock)]
    return cells if stock else [*cells, "", ""]


def packets(count: int, seed: int) -> Table:
    cases = (
        PacketCase(2, "equal4", 0.001, 7),
        PacketCase(2, "equal4", 0.01, 7),
        PacketCase(2, "indoor", 0.05, 7),
        PacketCase(2, "indoor", 0.001, 25),
        PacketCase(2, "indoor", 0.01, 25),
        PacketCase(4, "equal4", 0.01, 13),
        PacketCase(4, "indoor", 0.05, 13),
        PacketCase(6, "indoor", 0.03, 18),
    )
    results = dict(run_all(_packet_row, [(case, count, seed) for case in cases]))
    receivers = "ideal", "chantrack.ofdm_rx", "with effort=0", "digital.ofdm_rx"
    table = Table(
        f"Share delivered of {count} coded packets of {_PACKET_BYTES} bytes",
        ("case", "SNR (dB)", *receivers, "headers that it reads"),
    )
    for index, case in enumerate(cases):
        table.add(str(case), case.snr_db, *results[index])
    return table


def coded(effort: Effort) -> Iterator[Table]:
    yield packets(20 if effort.quick else 1000, effort.seed)
    yield streams(effort.runs(50, 2), effort.seed)
