# SPDX-License-Identifier: GPL-3.0-or-later
"""What a receiver that knows the channel makes of the cells of several antennas."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._format import OfdmFormat

Array = NDArray[Any]


def nearest_labels(symbols: Array, points: Array) -> Array:
    from scipy.spatial import cKDTree

    def plane(values: Array) -> Array:
        return np.ascontiguousarray(values, np.complex64).view(np.float32).reshape(-1, 2)

    return cKDTree(plane(points)).query(plane(symbols))[1].reshape(symbols.shape)


def _inner(first: Array, second: Array) -> Array:
    return np.sum(first.conj() * second, axis=0)


def _combined(cells: Array, gains: Array) -> Array:
    """By maximum ratio, along the first axis."""
    return _inner(gains, cells) / _inner(gains, gains).real


def _likeliest_pair(cells: Array, gains: tuple[Array, Array], points: tuple[Array, Array]) -> Array:
    """The x and y that fit cells = gains[0] x + gains[1] y best. Each x is tried."""
    least, best = np.full(cells.shape[1:], np.inf), np.zeros((2, *cells.shape[1:]), complex)
    for x in points[0]:
        rest = cells - gains[0] * x
        y = points[1][nearest_labels(_combined(rest, gains[1]), points[1])]
        misfit = np.sum(abs(rest - gains[1] * y) ** 2, axis=0)
        better = misfit < least
        least[better], best[0, better], best[1, better] = misfit[better], x, y[better]
    return best


def ideal_symbols(cells: Array, channel: Array, fmt: OfdmFormat) -> Array:
    """Values whose nearest points are the likeliest, as streams x symbols x data carriers.

    `cells` are antennas x symbols x data carriers, and `channel` has a second axis for the
    transmitters.
    """
    points = fmt.constellation
    if fmt.streams == 2:
        return _likeliest_pair(cells, (channel[:, 0], channel[:, 1]), (points, points))
    symbols = _combined(cells, channel[:, 0])
    if fmt.alamouti:  # with its second cell conjugated, a pair is linear in a and conj(b)
        even, odd = np.s_[..., 0 : cells.shape[-1] - 1 : 2], np.s_[..., 1::2]
        own, other = channel[:, 0], channel[:, 1]
        gains = (
            np.vstack([own[even], other[odd].conj()]),
            np.vstack([-other[even], own[odd].conj()]),
        )
        pairs = np.vstack([cells[even], cells[odd].conj()])
        a, b = _likeliest_pair(pairs, gains, (points, points.conj()))
        symbols[even], symbols[odd] = a, b.conj()
    return symbols[None]
