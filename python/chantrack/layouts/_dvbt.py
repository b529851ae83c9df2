# SPDX-License-Identifier: GPL-3.0-or-later
"""DVB-T, by ETSI EN 300 744, clauses 4.3.5 to 4.6."""

from __future__ import annotations

import numpy as np
from numpy.typing import NDArray

from .._arguments import choice
from .._grid import Cell, ResourceGrid

# Carriers count from the band's lower edge. The 8k mode has those of the 2k mode four times over.
_PERIOD = 1704
_CONTINUAL_PILOTS = (
    *(0, 48, 54, 87, 141, 156, 192, 201, 255, 279, 282, 333, 432, 450, 483, 525, 531, 618, 636),
    *(714, 759, 765, 780, 804, 873, 888, 918, 939, 942, 969, 984, 1050, 1101, 1107, 1110, 1137),
    *(1140, 1146, 1206, 1269, 1323, 1377, 1491, 1683, 1704),
)
_TPS = (34, 50, 209, 346, 413, 569, 595, 688, 790, 901, 1073, 1219, 1262, 1286, 1469, 1594, 1687)
_PILOT_SPACING, _PILOT_STEP, _PILOT_AMPLITUDE = 12, 3, 4 / 3
_FFT_LENS = {"2k": 2048, "8k": 8192}
_AXIS_BITS = {"qpsk": 1, "qam16": 2, "qam64": 3}


def _pilot_signs(count: int) -> NDArray[np.int_]:
    """From the shift register x^11 + x^2 + 1, which starts full of ones."""
    bits = [1] * 11
    while len(bits) < count:
        bits.append(bits[-11] ^ bits[-9])
    return 1 - 2 * np.array(bits)


def _points(axis_bits: int, alpha: int) -> NDArray[np.complex128]:
    """A label's bits go to the two axes in turn: the sign, then a Gray code from the outside in."""
    bits = np.arange(4**axis_bits)[:, None] >> np.arange(2 * axis_bits)[::-1] & 1
    signs, codes = 1 - 2 * bits[:, :2], bits[:, 2:].reshape(len(bits), axis_bits - 1, 2)
    steps = 2 ** np.arange(axis_bits - 1)[::-1] @ (codes.cumsum(axis=1) % 2)
    points = signs * (alpha + 2**axis_bits - 2 - 2 * steps) @ [1, 1j]
    return points / np.sqrt(np.mean(abs(points) ** 2))


def dvbt(
    mode: str = "2k", guard: float = 1 / 8, constellation: str | None = "qam16", alpha: int = 1
) -> ResourceGrid:
    """DVB-T: four rows, after which the scattered pilots repeat. At 8 MHz the rate is 64/7 MS/s.

    Kind 0 is the payload, with the standard's labels. Kind 1 is the signalling (TPS), as BPSK.

    Args:
        mode: "2k" or "8k".
        guard: the prefix over the FFT length: 1/4, 1/8, 1/16 or 1/32.
        constellation: "qpsk", "qam16" or "qam64". None leaves the payload's cells unknown.
        alpha: 1, or 2 or 4 for the uneven constellations of hierarchical modulation.
    """
    fft_len = _FFT_LENS[choice("mode", mode, tuple(_FFT_LENS))]
    choice("guard", guard, (1 / 4, 1 / 8, 1 / 16, 1 / 32))
    choice("constellation", constellation, (*_AXIS_BITS, None))
    copies = _PERIOD * np.arange(fft_len // _FFT_LENS["2k"])[:, None]
    carriers = np.arange(_PERIOD * len(copies) + 1)
    shifts = np.arange(0, _PILOT_SPACING, _PILOT_STEP)[:, None]
    payload = Cell.UNKNOWN if constellation is None else 0
    kinds = np.where(carriers % _PILOT_SPACING == shifts, Cell.KNOWN, payload)
    kinds[:, copies + _CONTINUAL_PILOTS] = Cell.KNOWN
    kinds[:, copies + _TPS] = 1
    values = _PILOT_AMPLITUDE * _pilot_signs(len(carriers)) * (kinds == Cell.KNOWN)
    below = fft_len // 2 - len(carriers) // 2
    guards = ((0, 0), (below, below - 1))
    return ResourceGrid(
        np.pad(kinds, guards, constant_values=Cell.EMPTY),
        np.pad(values, guards),
        round(guard * fft_len),
        [_points(_AXIS_BITS[constellation or "qpsk"], choice("alpha", alpha, (1, 2, 4))), "bpsk"],
    )
