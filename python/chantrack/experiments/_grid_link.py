# SPDX-License-Identifier: GPL-3.0-or-later
"""One run of a link on a resource grid, beside a receiver that knows the channel."""

from __future__ import annotations

import numpy as np

from .._grid import Cell, ResourceGrid, as_grid
from ..reference import modulate
from ._link import PERFECT, Array, Scenario, point_errors, through_channel, tracked
from ._specs import Spec

_QPSK = np.exp(0.5j * np.pi * (np.arange(4) + 0.5))


def cells_and_channel(
    received: Array, gains: Array, delays: Array, grid: ResourceGrid, symbols: int
) -> tuple[Array, Array]:
    """Both as antennas x symbols x fft_len, from an FFT with a margin on both sides."""
    size, early = grid.fft_len, max(int(min(grid.cp_lens) - max(delays)) // 2, 0)
    ends = np.cumsum(np.resize(grid.cp_lens, symbols) + size)
    windows = ends[:, None] - early + np.arange(-size, 0)
    cells = np.fft.fft(np.roll(received[:, windows], -early, axis=-1), norm="ortho")
    turns = np.exp(-2j * np.pi * np.outer(delays, np.arange(size) - size // 2) / size)
    means = gains[windows, :, 0].mean(axis=1)
    return np.fft.fftshift(cells, axes=-1), means.swapaxes(0, 1) @ turns


def run_grid(
    scenario: Scenario, estimators: tuple[Spec, ...], seed: tuple[int, ...]
) -> dict[str, tuple[float, float]]:
    """As `run_link`, over the data cells. Cells of unknown content carry QPSK."""
    rng, grid = np.random.default_rng(seed), as_grid(scenario.own or scenario.layout())
    symbols = scenario.frames * grid.frame_symbols
    constellations = *grid.constellations, _QPSK * scenario.cell_power**0.5
    filled = np.where(grid.kinds == Cell.UNKNOWN, len(grid.constellations), grid.kinds)
    kinds = np.resize(filled, (symbols, grid.fft_len))
    labels = rng.integers(np.array([len(each) for each in constellations])[kinds.clip(0)])
    sent = modulate(labels, ResourceGrid(filled, grid.values, grid.cp_lens, constellations))
    received, gains, delays = through_channel(sent, grid, scenario, rng)
    cells, channel = cells_and_channel(received, gains, delays, grid, symbols)
    data = (kinds >= 0) & (kinds < len(grid.constellations))

    def ber(values: Array) -> float:
        errors = sum(
            point_errors(values[kinds == kind], labels[kinds == kind], points)
            for kind, points in enumerate(grid.constellations)
        )
        return errors / (scenario.frames * grid.frame_bits)

    combined = np.sum(channel.conj() * cells, axis=0) / np.sum(abs(channel) ** 2, axis=0)
    results = {PERFECT: (ber(combined), 0.0)}
    for spec in estimators:
        out = tracked(received, grid, spec, scenario)
        results[spec.text] = (
            ber(out.symbols),
            float(np.mean(abs(out.channel - channel)[:, data] ** 2)),
        )
    return results
