# SPDX-License-Identifier: GPL-3.0-or-later
"""How truly a simulated LTE cell's channel is sounded and replayed, and how long that takes."""

from __future__ import annotations

import time
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._fading import fade
from .._grid import Cell, ResourceGrid
from .._track import track
from ..blocks._channel import fading_channel, simulated_radio
from ..layouts import lte_downlink
from ..layouts._lte import Downlink
from ..models import delay_profile
from ..reference import modulate
from ..sounding import Sounding, _lte_sync, sound
from ..sounding._delay import spread, steering
from ..sounding._flowgraph import through_blocks
from ._link import FORMATS, Array, bit_errors, named_format
from ._runs import Effort, run_each
from ._table import Table
from ._tally import positive_interval

_CELL_ID, _SPACING, _FRAME_SECONDS = 77, 15e3, 0.01
_PROFILE, _DOPPLER, _SNR_DB = "ETU", 100, 25
_NOISE_VAR = 10 ** (-_SNR_DB / 10)
_CHEAP_RADIO: dict[str, Any] = {"carrier_offset": -48e3, "clock_offset_ppm": 60, "clip": False}
_RATE = FORMATS["wlan"]  # of the link that is replayed
_LINKS = ("qpsk", 12), ("qam16", 25)
_STEP = 100  # samples between the gains that are compared
_FREQUENCIES = np.linspace(-_RATE / 2, _RATE / 2, 41)
_SHIFTS, _LAGS = range(30), range(0, 200, 5)  # of those frequencies and steps


def _cell(resource_blocks: int, seconds: float, rng: np.random.Generator) -> tuple[Array, float]:
    """The samples of a fully loaded FDD cell, whose frames repeat, and their rate."""
    frame = lte_downlink(_CELL_ID, resource_blocks)
    kinds, values = np.where(frame.kinds == Cell.UNKNOWN, 0, frame.kinds), frame.values.copy()
    group, sector = divmod(_CELL_ID, _lte_sync.SECTORS)
    rows = np.array(_lte_sync.sync_rows(Downlink(_CELL_ID, resource_blocks)))
    for half, secondary in enumerate(_lte_sync.secondaries(sector)[group]):
        cells = np.ix_(rows + half * len(kinds) // 2, _lte_sync.CARRIERS + frame.fft_len // 2)
        kinds[cells], values[cells] = Cell.KNOWN, (_lte_sync.primary(sector), secondary)
    samples = modulate(
        rng.integers(4, size=kinds.shape), ResourceGrid(kinds, values, frame.cp_lens)
    )
    return np.tile(samples, round(seconds / _FRAME_SECONDS)), frame.fft_len * _SPACING


def _faded(
    samples: Array, samp_rate: float, seed: int, noise_var: float = 0
) -> tuple[Array, Array]:
    """With one seed, the channel is the same at any sample rate."""
    options = {"samp_rate": samp_rate, "profile": _PROFILE, "noise_var": noise_var, "seed": seed}
    return fade(samples, _DOPPLER, **options)


def _correlations(gains: Array, delays: Array) -> Array:
    """Over frequency and over time. Their phases are the radios' to choose, and are left out."""
    response, found = gains[::_STEP] @ steering(_FREQUENCIES, delays).T, []
    for rows, lags in ((response.T, _SHIFTS), (response, _LAGS)):
        sums = [np.vdot(rows[: len(rows) - lag], rows[lag:]) / (len(rows) - lag) for lag in lags]
        found.append(np.abs(sums) / abs(sums[0]))
    return np.concatenate(found)


def _bit_error_rates(
    link: tuple[str, float], sounded: Sounding, seed: int, rng: np.random.Generator
) -> list[float]:
    """On the replay, and on the channel itself."""
    fmt, noise_var = named_format("wlan", link[0]), 10 ** (-link[1] / 10)
    shape = int(sounded.summary["seconds"] * _RATE / fmt.symbol_len), len(fmt.data_carriers)
    labels = rng.integers(len(fmt.constellation), size=shape)
    sent = modulate(labels, fmt)
    power = np.mean(abs(_faded(sent, _RATE, seed)[0]) ** 2) / np.mean(abs(sent) ** 2)
    received = (
        fade(sent, samp_rate=_RATE, replay=sounded, noise_var=noise_var)[0],  # whose power is 1
        _faded(sent, _RATE, seed, noise_var * power)[0],
    )
    bits = labels.size * fmt.bits_per_carrier
    return [bit_errors(track(each, fmt).symbols, labels, fmt) / bits for each in received]


def _run(seconds: float, seed: tuple[int, ...]) -> list[Any]:
    """Pairs of what is sounded and what is true. The last is the correlations' distance from 0."""
    rng = np.random.default_rng(seed)
    (sent, samp_rate), channel = _cell(6, seconds, rng), int(rng.integers(2**62))
    faded = _faded(sent, samp_rate, channel, _NOISE_VAR)[0]
    radio = simulated_radio(samp_rate, **_CHEAP_RADIO)
    sounded = sound(through_blocks(faded, radio), samp_rate)

    first, end = np.rint(sounded.times[[0, -1]] * _RATE).astype(int)  # the same stretch of both
    gains = _faded(np.zeros(end), _RATE, channel)[1][first:]
    delays = delay_profile(_PROFILE, _RATE)[0] / _RATE
    replayed = fade(np.zeros(end - first), samp_rate=_RATE, replay=sounded)[1]
    distance = _correlations(replayed, sounded.delays) - _correlations(gains, delays)
    true_spread = spread(delays, np.mean(abs(gains[::_STEP]) ** 2, axis=0))
    return [
        (1e6 * sounded.summary["delay_spread"], 1e6 * true_spread),
        (sounded.summary["doppler_spread"], _DOPPLER / 2**0.5),
        *(_bit_error_rates(link, sounded, channel, rng) for link in _LINKS),
        (abs(distance).max(), 0),
    ]


def _replay(effort: Effort) -> Table:
    runs, seconds = effort.runs(10, 2), 0.2 if effort.quick else 1
    *pairs, distances = np.transpose(run_each(_run, [seconds], runs, effort.seed)[0], (1, 2, 0))
    table = Table(
        f"{seconds} s of {_PROFILE} at {_DOPPLER} Hz, sounded and replayed, in {runs} runs",
        ("quantity", "of the channel", "the sounding's over that"),
    )
    rates = (f"bit error rate, {name} at {snr_db} dB" for name, snr_db in _LINKS)
    names = "delay spread (us)", "Doppler spread (Hz)", *rates
    for name, (found, true) in zip(names, pairs, strict=True):
        table.add(name, f"{true.mean():.3g}", positive_interval(found, true).text(".3f"))
    table.add("correlation over frequency and time", "", f"within {distances.max():.3f}")
    return table


def _cost(effort: Effort) -> Table:
    table = Table("CPU time of sounding", ("cell", "MS/s", "recording (s)", "CPU seconds"))
    cases = (("1.4 MHz", 6, 0.2),) if effort.quick else (("1.4 MHz", 6, 4), ("20 MHz", 100, 0.5))
    for name, resource_blocks, seconds in cases:
        sent, samp_rate = _cell(resource_blocks, seconds, np.random.default_rng(effort.seed))
        # A block, since `fade` would also keep each path's gain at each sample.
        channel = fading_channel(_DOPPLER, samp_rate, profile=_PROFILE, noise_var=_NOISE_VAR)
        samples = through_blocks(sent, channel)
        began = time.process_time()
        sound(samples, samp_rate)
        table.add(name, samp_rate / 1e6, seconds, f"{time.process_time() - began:.2f}")
    return table


def sounding(effort: Effort) -> Iterator[Table]:
    yield _replay(effort)
    yield _cost(effort)
