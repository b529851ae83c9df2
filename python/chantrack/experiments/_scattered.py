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
from ._coded import decodable, interleaver, sent_bit_ratios
from ._grid_link import cells_and_channel
from ._link import PERFECT, point_errors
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
def loaded_cell(blocks: int, constellation: str) -> ResourceGrid:
    """A frame with data wherever antenna port 0 has no reference signal."""
    frame = lte_downlink(0, blocks)
    kinds = np.where(frame.kinds == Cell.UNKNOWN, 0, frame.kinds)
    return ResourceGrid(kinds, frame.values, frame.cp_lens, (constellation,))


def run_lattice(
    case: Lattice, estimators: tuple[Spec, ...], seed: tuple[int, ...]
) -> dict[str, tuple[int, int]]:
    """For each estimator, how many of how many bits were wrong; with a code, blocks."""
    rng, grid = np.random.default_rng(seed), loaded_cell(_BLOCKS, case.constellation)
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
        antennas=1,
        seed=int(rng.integers(2**62)),
    )
    perfect = cells_and_channel(received, gains, delays, grid, len(data))
    cells, channel = (values[0][data] for values in perfect)
    found = {PERFECT: (cells / channel, noise_var / abs(channel) ** 2)}
    truth = {"doppler": case.doppler, "noise_var": noise_var, "taps": round(max(delays)) + 1}
    for spec in estimators:
        out = track(received[0], grid, samp_rate=_SAMP_RATE, **spec.options(truth))
        found[spec.text] = out.symbols[data], out.noise_var[data]

    labels = labels[data]
    bits = labels.size * (len(points).bit_length() - 1)
    if not case.coded:
        return {name: (point_errors(x, labels, points), bits) for name, (x, _) in found.items()}
    count = bits // _BLOCK_BITS
    ratios = np.array([sent_bit_ratios(*each, labels, points).ravel() for each in found.values()])
    blocks = ratios[:, : count * _BLOCK_BITS].reshape(-1, _BLOCK_BITS)[:, interleaver(_BLOCK_BITS)]
    lost = np.sum(~decodable(blocks).reshape(-1, count), axis=1)
    return {name: (int(each), count) for name, each in zip(found, lost, strict=True)}
