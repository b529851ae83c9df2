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
from .._format import OfdmFormat
from .._track import track
from ..blocks._packets import ofdm_rx
from ..reference import modulate
from ._link import (
    FORMATS,
    Array,
    Scenario,
    channel_paths,
    named_format,
    perfect_receiver,
    symbol_gains,
)
from ._packets import GAP, OPTIONS, arrivals, bursts, payloads, stock_bytes
from ._pool import run_all
from ._runs import Effort, run_each
from ._table import Table
from ._tally import Interval, mean_interval, outcome_interval
from ._thesis import gaussian

_LAG = 32
_LOSSES_DB = (20, 6, 2, 0, -1)  # at which the ideal receiver's information is taken
_PACKET_BYTES = 300
_CODED_BITS = 2 * (8 * (_PACKET_BYTES + 4) + 6)  # with the CRC and the code's tail
_HEAD_SYMBOLS = 4  # two sync words, and the coded header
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
    faded, gains = fade(modulate(labels, fmt), seed=int(rng.integers(2**62)), **fading)
    noise, gains = gaussian(rng, len(faded)), symbol_gains(gains, fading["delays"], fmt)
    out = track(faded + noise * scenario.noise_var**0.5, fmt, lag=_LAG)
    results: list[tuple[Array, Array]] = [(out.symbols, out.noise_var)]
    for loss in _LOSSES_DB:
        noise_var = scenario.noise_var * 10 ** (loss / 10)
        cells, channel = perfect_receiver(
            faded + noise * noise_var**0.5, gains, fading["delays"], fmt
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


def _ideal_arrivals(
    sent: Array, received: Array, gains: Array, delays: Array, fmt: OfdmFormat, noise_var: float
) -> Array:
    """Of the packets whose payloads' samples are the rows, given the true channel and timing."""
    ratios = []
    for x, y, gain in zip(sent, received, gains, strict=True):
        means = symbol_gains(gain, delays, fmt)
        points = perfect_receiver(x, means, delays, fmt)[0]
        cells, channel = perfect_receiver(y, means, delays, fmt)
        labels = abs(points[..., None] - fmt.constellation).argmin(-1)
        found = sent_bit_ratios(
            cells / channel, noise_var / abs(channel) ** 2, labels, fmt.constellation
        )
        ratios.append(found.ravel()[interleaver(_CODED_BITS)])
    return decodable(np.array(ratios))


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
        delays, powers_db = channel_paths(self.channel, 1)
        return fade(
            sent,
            self.fdt / 64,
            delays=delays,
            powers_db=powers_db,
            noise_var=self.noise_var,
            seed=seed,
        )


def _detuned(samples: Array) -> Array:
    return samples * np.exp(2j * np.pi * _CARRIER_OFFSET / 64 * np.arange(len(samples)))


def packets_on_air(case: PacketCase, count: int, seed: int) -> tuple[Array, Array, Array]:
    """Their bytes, the samples that arrive, and which of them the ideal receiver delivers."""
    data = payloads(count, _PACKET_BYTES, seed)
    sent = bursts(data, **case.link)
    received, gains = case.faded(sent, seed)

    # The stock plan has the carriers of "wlan", and the header's symbols stand for its training.
    fmt = named_format("wlan", _NAMES[case.bits])
    symbols = -(-_CODED_BITS // (case.bits * len(fmt.data_carriers)))
    period = GAP + (_HEAD_SYMBOLS + symbols) * fmt.symbol_len
    length = (len(fmt.training_symbols) + symbols) * fmt.symbol_len
    rows = period * np.arange(1, count + 1)[:, None] + np.arange(-length, 0)
    delays, noise_var = channel_paths(case.channel, 1)[0], case.noise_var + _leakage(case.fdt)
    ideal = _ideal_arrivals(sent[rows], received[rows], gains[rows], delays, fmt, noise_var)
    return data, received, ideal


def packet_arrivals(
    case: PacketCase, receivers: Sequence[dict[str, Any]], count: int, seed: int
) -> list[Array]:
    """Which packets the ideal receiver delivers, and then `ofdm_rx` with each of these options."""
    data, received, ideal = packets_on_air(case, count, seed)
    received = _detuned(received)
    found = (arrivals(ofdm_rx(**case.link | own), received, data) for own in receivers)
    return [ideal, *found]


def _stock_arrivals(case: PacketCase, count: int, seed: int) -> Array:
    """With the same code and interleaver around GNU Radio's link, which gives hard decisions.

    Its own threshold misses most packets under 20 dB, so it gets the better of two lower ones.
    """
    rng, data = np.random.default_rng(seed), payloads(count, -(-_CODED_BITS // 8), seed)
    received = _detuned(case.faded(bursts(data), seed)[0])
    ratios = -np.ones((len(_STOCK_THRESHOLDS), count, _CODED_BITS))  # of a packet that is not read
    for rows, threshold in zip(ratios, _STOCK_THRESHOLDS, strict=True):
        read = stock_bytes(received, data.shape[1], threshold)
        for number in read.keys() & range(count):
            wrong = np.unpackbits(read[number] ^ data[number], bitorder="little")[
                interleaver(_CODED_BITS)
            ]
            rows[number] = 1 - 2.0 * wrong
    ratios += rng.normal(0, 1e-6, ratios.shape)  # settles ties by chance
    return max(map(decodable, ratios), key=np.sum)


def run_packets(
    bits: int, channel: str, fdt: float, snr_db: float, count: int, seed: int
) -> tuple[float, ...]:
    """The shares that the ideal receiver, the first pass alone and the whole receiver deliver."""
    found = packet_arrivals(PacketCase(bits, channel, fdt, snr_db), _PASSES, count, seed)
    return tuple(float(each.mean()) for each in found)


def _packet_row(case: PacketCase, count: int, seed: int) -> list[str]:
    ideal, first_pass, whole = packet_arrivals(case, _PASSES, count, seed)
    stock = [_stock_arrivals(case, count, seed)] if case.bits == 2 else []  # it has no QAM
    cells = [outcome_interval(each).text(".2f") for each in (ideal, whole, first_pass, *stock)]
    return cells + [""] * (not stock)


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
        ("case", "SNR (dB)", *receivers),
    )
    for index, case in enumerate(cases):
        table.add(str(case), case.snr_db, *results[index])
    return table


def coded(effort: Effort) -> Iterator[Table]:
    yield packets(20 if effort.quick else 1000, effort.seed)
    yield streams(effort.runs(50, 2), effort.seed)
