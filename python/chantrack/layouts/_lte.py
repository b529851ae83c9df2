# SPDX-License-Identifier: GPL-3.0-or-later
"""The LTE downlink of 3GPP TS 36.211, as antenna port 0 sends it."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from .._arguments import whole
from .._grid import Cell, ResourceGrid

SPACING = 15e3  # hertz between carriers
SLOTS = 20  # in a frame
FRAME = 10e-3  # seconds
CELL_IDS = 504
BLOCK_CARRIERS = 12
PILOT_STEP = 6  # carriers between the reference signals of a symbol
WIDTHS = (6, 15, 25, 50, 75, 100)  # resource blocks of the channels of 1.4 to 20 MHz
MOST_BLOCKS = 110

# Table 4.2-2: each subframe is downlink, special or uplink.
TDD_CONFIGS = (
    "DSUUUDSUUU",
    "DSUUDDSUUD",
    "DSUDDDSUDD",
    "DSUUUDDDDD",
    "DSUUDDDDDD",
    "DSUDDDDDDD",
    "DSUUUDSUUD",
)
# Table 4.2-1: the downlink symbols of a special subframe, with the normal and extended prefix.
_DWPTS = {False: (3, 9, 10, 11, 12, 3, 9, 10, 11, 6), True: (3, 8, 9, 10, 3, 8, 9, 5)}
_FDD_MBSFN, _TDD_MBSFN = (1, 2, 3, 6, 7, 8), (3, 4, 7, 8, 9)  # TS 36.331: the subframes that may

_UNIT_FFT = 128  # the shortest FFT at which every prefix is a whole number of samples
_FFT_LENS = (128, 256, 512, 1024, 1536, 2048)  # the usual ones for WIDTHS
_GOLD_SKIP = 1600  # 7.2
_GOLD_STAGES = 31


@dataclass(frozen=True)
class Downlink:
    """All that sets where a cell's reference signals are, and what they hold."""

    cell_id: int
    resource_blocks: int = WIDTHS[0]
    extended_prefix: bool = False
    tdd_config: int | None = None
    special_subframe: int = 0
    mbsfn_subframes: tuple[int, ...] = ()

    @property
    def prefixes(self) -> tuple[int, ...]:
        """Those of a slot, in samples of the shortest FFT (table 6.12-1)."""
        return (32,) * 6 if self.extended_prefix else (10, *(9,) * 6)

    @property
    def slot_rows(self) -> int:
        return len(self.prefixes)

    @property
    def special_subframes(self) -> range:
        """The configurations that there are."""
        return range(len(_DWPTS[self.extended_prefix]))

    @property
    def possible_mbsfn(self) -> tuple[int, ...]:
        if self.tdd_config is None:
            return _FDD_MBSFN
        return tuple(n for n in _TDD_MBSFN if TDD_CONFIGS[self.tdd_config][n] == "D")

    def body_starts(self) -> NDArray[np.float64]:
        """Where each symbol's prefix ends, in frames."""
        ends = np.cumsum(np.tile(self.prefixes, SLOTS) + _UNIT_FFT)
        return (ends - _UNIT_FFT) / ends[-1]

    def carriers(self) -> NDArray[np.int_]:
        """Signed, in order. The standard numbers them without DC, which carries nothing."""
        edge = self.resource_blocks * BLOCK_CARRIERS // 2
        return np.r_[-edge:0, 1 : edge + 1]

    def pilot_rows(self) -> NDArray[np.int_]:
        """Slots x 2: the symbols that may hold reference signals (6.10.1.2)."""
        return np.arange(SLOTS)[:, None] * self.slot_rows + (0, self.slot_rows - 3)

    def pilot_carriers(self) -> NDArray[np.int_]:
        """2 x pilots: the carriers of a slot's first and second such symbol."""
        shifts = (self.cell_id % PILOT_STEP, (self.cell_id + PILOT_STEP // 2) % PILOT_STEP)
        return np.array([self.carriers()[shift::PILOT_STEP] for shift in shifts])

    def pilots(self) -> NDArray[np.complex64]:
        """Slots x 2 x pilots. A narrow cell sends the middle of a wide one's sequence."""
        middle = slice(MOST_BLOCKS - self.resource_blocks, MOST_BLOCKS + self.resource_blocks)
        return _sequences(self.cell_id, self.extended_prefix)[..., middle]

    def sent(self) -> NDArray[np.bool_]:
        """Slots x 2: which of those symbols the cell does send."""
        length = 2 * self.slot_rows
        lengths = {"D": length, "S": _DWPTS[self.extended_prefix][self.special_subframe], "U": 0}
        kinds = "D" * (SLOTS // 2) if self.tdd_config is None else TDD_CONFIGS[self.tdd_config]
        downlink = np.array([lengths[kind] for kind in kinds])
        downlink[list(self.mbsfn_subframes)] = 1  # the control region has only the first
        rows = self.pilot_rows()
        return rows % length < downlink[rows // length]

    def shortest_fft(self) -> int:
        usual = (
            size
            for width, size in zip(WIDTHS, _FFT_LENS, strict=True)
            if width >= self.resource_blocks
        )
        return next(usual, _FFT_LENS[-1])

    def grid(self, fft_len: int) -> ResourceGrid:
        kinds = np.full((SLOTS * self.slot_rows, fft_len), int(Cell.EMPTY))
        values = np.zeros(kinds.shape, np.complex64)
        kinds[:, self.carriers() + fft_len // 2] = Cell.UNKNOWN
        places = self.pilot_rows()[..., None], self.pilot_carriers() + fft_len // 2
        values[places] = self.pilots() * self.sent()[..., None]
        kinds[values != 0] = Cell.KNOWN
        return ResourceGrid(kinds, values, [n * fft_len // _UNIT_FFT for n in self.prefixes])


def _gold(seeds: NDArray[np.int_], count: int) -> NDArray[np.uint8]:
    """The bits of section 7.2, along a new last axis."""
    length = _GOLD_SKIP + count
    first, second = np.zeros((2, length + _GOLD_STAGES, *seeds.shape), np.uint8)
    first[0] = 1
    second[:_GOLD_STAGES] = [seeds >> bit & 1 for bit in range(_GOLD_STAGES)]
    step = _GOLD_STAGES - 3  # the newest feedback tap lies so far back
    for start in range(0, length, step):
        n = np.arange(start, min(start + step, length))
        first[n + _GOLD_STAGES] = first[n + 3] ^ first[n]
        second[n + _GOLD_STAGES] = second[n + 3] ^ second[n + 2] ^ second[n + 1] ^ second[n]
    return np.moveaxis((first ^ second)[_GOLD_SKIP:length], 0, -1)


@functools.lru_cache(maxsize=16)
def _sequences(cell_id: int, extended_prefix: bool) -> NDArray[np.complex64]:
    """Section 6.10.1.1 at the greatest width."""
    slot, row = (
        np.arange(SLOTS, dtype=np.int64)[:, None],
        np.array((0, 3 if extended_prefix else 4)),
    )
    seeds = 2**10 * (7 * (slot + 1) + row + 1) * (2 * cell_id + 1) + 2 * cell_id
    signs = 1 - 2 * _gold(seeds + (not extended_prefix), 4 * MOST_BLOCKS).astype(np.float32)
    return ((signs[..., ::2] + 1j * signs[..., 1::2]) / 2**0.5).astype(np.complex64)


def lte_downlink(
    cell_id: int,
    resource_blocks: int,
    *,
    fft_len: int | None = None,
    extended_prefix: bool = False,
    tdd_config: int | None = None,
    special_subframe: int = 0,
    mbsfn_subframes: Sequence[int] = (),
) -> ResourceGrid:
    """One 10 ms frame of an LTE cell, for a sample rate of `fft_len` times 15 kHz.

    The reference signals of antenna port 0 are known, and DC and the guard bands are empty. All
    else is unknown, since it may come from another antenna or sender: the sync signals, which
    the standard ties to no port, the other ports' reference signals, data, and TDD's uplink.

    Args:
        cell_id: the physical cell identity, 0 to 503.
        resource_blocks: 6 to 110, of 12 carriers each. Fewer than the cell has give its middle.

    Keyword Args:
        fft_len: a multiple of 128; by default the usual one, from 128 for 6 blocks to 2048 for 100.
        extended_prefix: 6 symbols a slot, in place of 7.
        tdd_config: the uplink-downlink configuration, 0 to 6; None for FDD.
        special_subframe: TDD's special subframe configuration. Every TDD cell sends the reference
            signals of `tdd_config` 0 with `special_subframe` 0, so use those if in doubt.
        mbsfn_subframes: the subframes, 0 to 9, that have reference signals in their first symbol
            only, in any frame. Cells that share their band with 5G have some.
    """
    blocks = whole("resource_blocks", resource_blocks, WIDTHS[0], MOST_BLOCKS)
    cell_id = whole("cell_id", cell_id, 0, CELL_IDS - 1)
    if tdd_config is not None:
        if isinstance(tdd_config, bool):
            raise ValueError(f"tdd_config is {tdd_config}, but must be 0 to 6, or None for FDD")
        tdd_config = whole("tdd_config", tdd_config, 0, len(TDD_CONFIGS) - 1)
    elif special_subframe:
        raise ValueError("special_subframe is for TDD, and needs a tdd_config")
    plain = Downlink(cell_id, blocks, bool(extended_prefix), tdd_config)
    special = whole("special_subframe", special_subframe, 0, plain.special_subframes[-1])
    mbsfn = tuple(whole("a value of mbsfn_subframes", n, 0, 9) for n in np.ravel(mbsfn_subframes))
    if not set(mbsfn) <= set(plain.possible_mbsfn):
        raise ValueError(
            f"mbsfn_subframes is {mbsfn}, but this cell allows only {plain.possible_mbsfn}"
        )
    size = whole("fft_len", plain.shortest_fft() if fft_len is None else fft_len, _UNIT_FFT, 2**16)
    if size % _UNIT_FFT or size <= blocks * BLOCK_CARRIERS:
        raise ValueError(
            f"fft_len is {size}, but must be a multiple of {_UNIT_FFT} above the "
            f"{blocks * BLOCK_CARRIERS} carriers"
        )
    return replace(plain, special_subframe=special, mbsfn_subframes=mbsfn).grid(size)
