# SPDX-License-Identifier: GPL-3.0-or-later
"""LTE's primary and secondary synchronisation signals: TS 36.211, section 6.11."""

from __future__ import annotations

import functools

import numpy as np

from ..layouts._lte import CELL_IDS, Downlink
from ._snapshots import Array

EDGE = 31
CARRIERS = np.r_[-EDGE:0, 1 : EDGE + 1]
SECTORS = 3  # a cell's identity is 3 times its group, plus its sector
_ROOTS = (25, 29, 34)


def primary(sector: int) -> Array:
    """A Zadoff-Chu sequence of 63, whose middle falls on DC and is left out."""
    n = CARRIERS + EDGE
    return np.exp(-1j * np.pi * _ROOTS[sector] * n * (n + 1) / (2 * EDGE + 1))


def _m_sequence(*taps: int) -> Array:
    bits = [0, 0, 0, 0, 1]
    while len(bits) < EDGE:
        bits.append(sum(bits[tap - 5] for tap in taps) % 2)
    return 1 - 2 * np.array(bits, np.float32)


@functools.cache
def secondaries(sector: int) -> Array:
    """Groups x the two halves of a frame x carriers."""
    group = np.arange(CELL_IDS // SECTORS)
    rough = group // 30
    wraps = (group + rough * (rough + 1) // 2) // 30
    index = group + wraps * (wraps + 1) // 2
    shifts = np.stack([index % EDGE, (index % EDGE + index // EDGE + 1) % EDGE], axis=1)[..., None]
    s, c, z = _m_sequence(2, 0), _m_sequence(3, 0), _m_sequence(4, 2, 1, 0)
    n = np.arange(EDGE)
    even = s[(n + shifts) % EDGE] * c[(n + sector) % EDGE]
    odd = s[(n + shifts[:, ::-1]) % EDGE] * c[(n + sector + 3) % EDGE] * z[(n + shifts % 8) % EDGE]
    return np.stack([even, odd], axis=-1).reshape(len(group), 2, -1)


def sync_rows(link: Downlink) -> tuple[int, int]:
    """The symbols of the primary and the secondary signal, in each half of a frame."""
    slot = link.slot_rows
    return (slot - 1, slot - 2) if link.tdd_config is None else (2 * slot + 2, 2 * slot - 1)
