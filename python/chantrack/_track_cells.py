# SPDX-License-Identifier: GPL-3.0-or-later
"""The channel estimators on the carriers of someone else's FFT."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from . import _native
from ._format import OfdmFormat
from ._grid import Layout, ResourceGrid, as_grid, native_layout
from ._track import TrackResult, by_antenna, track_result, tracker_config, tracker_options


class CellStream:
    """`track_cells`, a piece at a time. Each call returns the rows that have become ready."""

    def __init__(self, grid: Layout, lag: int = 4, samp_rate: float = 1.0, **options: Any) -> None:
        self._grid = grid
        self._config = tracker_config(grid.symbol_len, lag=lag, samp_rate=samp_rate, **options)
        self._native = _native.CellStream(native_layout(grid), self._config)

    def push(self, cells: ArrayLike, last: bool = False, channel: bool = True) -> TrackResult:
        rows, antennas = by_antenna("cells", cells, 2)
        if antennas != self._config.antennas:
            raise ValueError(
                f"cells has {antennas} antennas, but must have {self._config.antennas}"
            )
        if rows.shape[1] != self._grid.fft_len:
            raise ValueError(
                f"cells has {rows.shape[1]} columns, but must be symbols x {self._grid.fft_len}, "
                "with DC in the middle and the guard carriers included"
            )
        found = self._native.track(rows, last, native_layout(self._grid), self._config, channel)
        return track_result(found, channel, self._grid, rows.ndim > 2)

    def flush(self) -> TrackResult:
        antennas = [self._config.antennas] * (self._config.antennas > 1)
        return self.push(np.empty((*antennas, 0, self._grid.fft_len)), last=True)


def track_cells(
    cells: ArrayLike,
    grid: ResourceGrid | OfdmFormat,
    estimator: str = "auto",
    *,
    lag: int = 4,
    channel: bool = False,
    doppler: float | None = None,
    noise_var: float | None = None,
    samp_rate: float = 1.0,
) -> TrackResult:
    """Estimate the channel and equalize, from carriers that another FFT gave, or measured CSI.

    The caller chose the timing, so paths may lie on either side of delay 0. The results are symbols
    x fft_len, at the scale and timing of the input, on cells of unknown content too.

    Args:
        cells: symbols x fft_len, with DC in column ``fft_len // 2``, from the grid's row 0. For 1
            to 8 receive antennas, antennas x symbols x fft_len.
        grid: what was sent. A format with two transmit antennas gives the results of `track`.
        estimator: "auto", "wiener" or "pilot_ls"; the others take their own FFT.

    Keyword Args:
        lag: later symbols that each estimate waits for. 32 is nearly as good as all.
        channel: also return the channel on each cell.
        doppler: the largest shift in hertz, if it is known.
        noise_var: the complex variance of a cell, if it is known.
        samp_rate: in hertz, of the samples that the FFT took.
    """
    if not (isinstance(grid, OfdmFormat) and grid.transmitters > 1):
        grid = as_grid(grid)
    antennas = by_antenna("cells", cells, 2)[1]
    return CellStream(grid, **tracker_options(locals())).push(cells, True, channel)
