# SPDX-License-Identifier: GPL-3.0-or-later
"""One run on LTE's lattice of scattered pilots, which is what estimators on pilots are made for."""

from __future__ import annotations

import functools
from dataclasses import dataclass

import numpy as np

from .._fading import fade
from .._format import OfdmFormat
from .._grid import Cell, ResourceGrid
from .._track import track
from ..layouts import lte_downlink
from ..models import delay_profile
from ..reference import modulate
from ._coded import decodable, sent_bit_ratios
from ._link import PERFECT, Array, point_errors
from ._specs import Spec

_BLOCKS, _SAMP_RATE = 15, 3.84e6  # a cell of 3 MHz
_BLOCK_BITS = 2400  # after a code of rate 1/2


@dataclass(frozen=True)
class Lattice:
    channel: str
    doppler: float
    snr_db: float
    constellation: str
    coded: bool = False


@functools.cache
def _grid(constellation: str) -> ResourceGrid:
    """A frame with data wherever antenna port 0 has no reference signal."""
    frame = lte_downlink(0, _BLOCKS)
    kinds = np.where(frame.kinds == Cell.UNKNOWN, 0, frame.kinds)
    return ResourceGrid(kinds, frame.values, frame.cp_lens, (constellation,))


def _perfect(
    received: Array, gains: Array, delays: Array, grid: ResourceGrid
) -> tuple[Array, Array]:
    """The cells and their true channel."""
    size = grid.fft_len
    early = max(int(min(grid.cp_lens) - max(delays)) // 2, 0)
    ends = np.cumsum(np.resize(grid.cp_lens, len(grid.kinds)) + size)
    windows = (ends - size - early)[:, None] + np.arange(size)
    cells = np.fft.fft(np.roll(received[windows], -early, axis=1), norm="ortho")
    paths = np.exp(-2j * np.pi * np.outer(delays, np.arange(size) - size // 2) / size)
    return np.fft.fftshift(cells, axes=1), gains[windows].mean(axis=1) @ paths


def run_lattice(
    case: Lattice, estimators: tuple[Spec, ...], seed: tuple[int, ...]
) -> dict[str, tuple[int, int]]:
    """For each estimator, how many of how many bits were wrong; with a code, blocks."""
    rng, grid = np.random.default_rng(seed), _grid(case.constellation)
    points, data = OfdmFormat(constellation=case.constellation).constellation, grid.kinds >= 0
    labels = rng.integers(len(points), size=data.shape)
    delays, powers_db = delay_profile(case.channel, _SAMP_RATE)
    noise_var = 10 ** (-case.snr_db / 10)
    received, gains = fade(
        modulate(labels, grid),
        case.doppler,
        samp_rate=_SAMP_RATE,
        delays=delays,
        powers_db=powers_db,
        noise_var=noise_var,
        seed=int(rng.integers(2**62)),
    )
    cells, channel = (values[data] for values in _perfect(received, gains, delays, grid))
    found = {PERFECT: (cells / channel, noise_var / abs(channel) ** 2)}
    truth = {"doppler": case.doppler, "noise_var": noise_var, "taps": round(max(delays)) + 1}
    for spec in estimators:
        out = track(received, grid, samp_rate=_SAMP_RATE, **spec.options(truth))
        found[spec.text] = out.symbols[data], out.noise_var[data]

    labels = labels[data]
    bits = labels.size * (len(points).bit_length() - 1)
    if not case.coded:
        return {name: (point_errors(x, labels, points), bits) for name, (x, _) in found.items()}
    count, interleaver = bits // _BLOCK_BITS, rng.permutation(_BLOCK_BITS)
    ratios = np.array([sent_bit_ratios(*each, labels, points).ravel() for each in found.values()])
    blocks = ratios[:, : count * _BLOCK_BITS].reshape(-1, _BLOCK_BITS)[:, interleaver]
    lost = np.sum(~decodable(blocks).reshape(-1, count), axis=1)
    return {name: (int(each), count) for name, each in zip(found, lost, strict=True)}
