# SPDX-License-Identifier: GPL-3.0-or-later
"""Any OFDM waveform, cell by cell."""

from __future__ import annotations

from collections.abc import Sequence
from enum import IntEnum
from typing import TYPE_CHECKING, Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import array, whole
from ._format import OfdmFormat, constellation_points

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_MOST_CELLS = 2**26


class Cell(IntEnum):
    """The kinds of cell that hold no data. A kind of 0 or more is the index of a constellation."""

    EMPTY = -1
    """Nothing is sent."""
    KNOWN = -2
    """A pilot or training, whose value the grid has."""
    UNKNOWN = -3
    """Anything may be sent, or nothing."""


def _frozen(values: NDArray[Any], dtype: Any) -> NDArray[Any]:
    copy = np.array(values, dtype, order="C")
    copy.flags.writeable = False
    return copy


def _kinds(kinds: ArrayLike) -> NDArray[np.int8]:
    values = np.atleast_2d(array("kinds", kinds, float, 1, 2))
    wrong = values[~((values == np.round(values)) & (abs(values) < 128))]
    if wrong.size:
        raise ValueError(
            f"kinds holds {wrong[0]:g}, but a kind is a Cell or the index of a constellation"
        )
    return _frozen(values, np.int8)


def prefix_lengths(cp_len: int | Sequence[int]) -> tuple[int, ...]:
    """One length or a list of them, as a tuple."""
    return tuple(whole("cp_len", each, 0) for each in np.ravel(np.array(cp_len, object)))


def _is_one_constellation(constellations: Any) -> bool:
    if isinstance(constellations, str) or hasattr(constellations, "points"):
        return True
    if not hasattr(constellations, "__len__"):
        raise ValueError(f"constellations is {constellations!r}, but must be names or points")
    return len(constellations) > 0 and isinstance(
        constellations[0], (int, float, complex, np.number)
    )


class ResourceGrid:
    """Any OFDM waveform: scattered pilots, unequal prefixes, cells of mixed or unknown content.

    A cell is one carrier of one symbol. The rows and the prefixes repeat, and a *frame* lasts until
    both do. A grid that cannot be tracked raises a `ValueError` with the reason. `layouts` has
    ready-made ones, and `OfdmFormat.grid` makes one of a format.

    Args:
        kinds: rows x fft_len whole numbers, with DC in column ``fft_len // 2``. Each is a `Cell`,
            or the index of the constellation of its data.
        values: the same shape, with the value of each known cell. The others are not read.
        cp_len: samples in the prefix: one length, or a list for symbol after symbol.
        constellations: each a name or points, as `OfdmFormat` takes them.
    """

    def __init__(
        self,
        kinds: ArrayLike,
        values: ArrayLike,
        cp_len: int | Sequence[int],
        constellations: Sequence[Any] = ("qpsk",),
    ) -> None:
        self._kinds = _kinds(kinds)
        given = np.atleast_2d(array("values", values, np.complex64, 1, 2))
        if given.shape != self._kinds.shape:
            raise ValueError(f"values has the shape {given.shape}, but kinds {self._kinds.shape}")
        self._values = _frozen(np.where(self._kinds == Cell.KNOWN, given, 0), np.complex64)
        self._cp_lens = prefix_lengths(cp_len)
        listed = [constellations] if _is_one_constellation(constellations) else constellations
        self._points = tuple(_frozen(constellation_points(each), np.complex64) for each in listed)
        self._native = _native.ResourceGrid(self._kinds, self._values, self._cp_lens, self._points)

    @property
    def kinds(self) -> NDArray[np.int8]:
        return self._kinds

    @property
    def values(self) -> NDArray[np.complex64]:
        """Of the known cells, and 0 elsewhere."""
        return self._values

    @property
    def cp_lens(self) -> tuple[int, ...]:
        return self._cp_lens

    @property
    def constellations(self) -> tuple[NDArray[np.complex64], ...]:
        """The points of each, indexed by label."""
        return self._points

    @property
    def fft_len(self) -> int:
        return self._kinds.shape[1]

    @property
    def symbol_len(self) -> float:
        """Samples in a symbol with its prefix, on average."""
        return self.fft_len + sum(self._cp_lens) / len(self._cp_lens)

    @property
    def frame_symbols(self) -> int:
        """Symbols after which both the rows and the prefixes repeat."""
        return self._native.frame_symbols()

    @property
    def frame_bits(self) -> int:
        """Bits in the data cells of a frame."""
        bits = sum(
            np.count_nonzero(self._kinds == index) * (len(points).bit_length() - 1)
            for index, points in enumerate(self._points)
        )
        return int(bits) * self.frame_symbols // len(self._kinds)

    @property
    def delay_span(self) -> float:
        """The widest spread of delays, in samples, that the known cells tell from its aliases."""
        return self._native.delay_span()

    def plot(self, axes: Axes | None = None) -> Axes:
        """Draw the cells with Matplotlib, in a new figure unless `axes` are given."""
        from ._grid_plot import draw

        return draw(self._kinds, [len(points) for points in self._points], axes)

    def __reduce__(self) -> tuple[Any, ...]:
        return ResourceGrid, (self._kinds, self._values, self._cp_lens, self._points)

    def _lengths(self) -> str:
        return f"{self.fft_len}+{'/'.join(map(str, sorted(set(self._cp_lens))))}"

    def __str__(self) -> str:
        """Short, since GRC shows it on a block and cuts it at 21 characters."""
        return f"grid, FFT {self._lengths()}"

    def __repr__(self) -> str:
        counts = [np.count_nonzero(self._kinds == kind) for kind in (Cell.KNOWN, Cell.UNKNOWN)]
        return (
            f"<ResourceGrid {self._lengths()} samples, {len(self._kinds)} rows with "
            f"{np.count_nonzero(self._kinds >= 0)} data, {counts[0]} known and {counts[1]} unknown "
            "cells>"
        )


Layout: TypeAlias = OfdmFormat | ResourceGrid


def grid_of_format(fmt: OfdmFormat) -> ResourceGrid:
    """One frame of a format."""
    if fmt.transmitters > 1:
        raise ValueError("the format has two transmit antennas, but a grid describes one")
    training, dc = fmt.training_symbols, fmt.fft_len // 2
    if fmt.data_len is None or (len(training) + fmt.data_len) * fmt.fft_len > _MOST_CELLS:
        raise ValueError(
            f"data_len is {fmt.data_len}, but a grid's rows repeat within {_MOST_CELLS} cells"
        )
    values = np.vstack([training, np.zeros((fmt.data_len, fmt.fft_len), np.complex64)])
    if fmt.pilot_carriers:
        rows = np.arange(fmt.data_len) % len(fmt.pilot_symbols)
        values[len(training) :, np.add(fmt.pilot_carriers, dc)] = fmt.pilot_symbols[rows]
    kinds = np.where(values != 0, Cell.KNOWN, Cell.EMPTY)
    kinds[len(training) :, np.add(fmt.data_carriers, dc)] = 0
    return ResourceGrid(kinds, values, fmt.cp_len, [fmt.constellation])


def as_grid(grid: Layout) -> ResourceGrid:
    """A grid as it is, or that of a format."""
    if isinstance(grid, OfdmFormat):
        return grid.grid()
    if not isinstance(grid, ResourceGrid):
        raise ValueError(f"grid is {grid!r}, but must be a chantrack.ResourceGrid")
    return grid


def native_layout(fmt: Layout) -> Any:
    """The C++ form of either."""
    if not isinstance(fmt, (OfdmFormat, ResourceGrid)):
        raise ValueError(f"fmt is {fmt!r}, but must be a chantrack.OfdmFormat or ResourceGrid")
    return fmt._native
