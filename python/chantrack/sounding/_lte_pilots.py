# SPDX-License-Identifier: GPL-3.0-or-later
"""What the products of neighbouring reference signals show, before any channel is estimated.

`gains` are frames x slots x 2 x pilots, as `pilot_gains` gives them. Noise and other cells average
out of a product, and the cell's power stays, turned by its delay or its carrier offset.
"""

from __future__ import annotations

import numpy as np

from ..layouts._lte import FRAME, PILOT_STEP, SLOTS, SPACING, Downlink
from ._snapshots import Array

SLOT = FRAME / SLOTS
_NEIGHBOURS = ((1, 0), (2, 0), (0, 1), (1, 1), (1, -1))  # slots and pilots apart
# Without the cell, `evidence` is a sum of five exponential variables. It passes these once in 500
# and once in 3e8 tries.
LIKELY, CERTAIN = 14.0, 30.0
_LIMIT = 3  # times the median size; Gaussian cells pass it once in 500


def limited(gains: Array) -> Array:
    """So that a spur, or a phone that sends nearby, cannot outweigh the rest."""
    sizes = abs(gains)
    if not sizes.any():
        return gains
    limit = _LIMIT * np.median(sizes[sizes > 0])
    return gains * (limit / np.maximum(sizes, limit))


def products(gains: Array, slots: int, pilots: int) -> Array:
    """Each gain times the conjugate of the one that lies so many slots and pilots before."""
    count = gains.shape[-1]
    later = gains[:, slots:, :, max(pilots, 0) : count + min(pilots, 0)]
    earlier = gains[:, : gains.shape[1] - slots, :, max(-pilots, 0) : count - max(pilots, 0)]
    return later.astype(complex) * earlier.conj()


def significance(terms: Array) -> float:
    """The power of their sum, over what it would be if their phases were random."""
    chance = np.sum(abs(terms) ** 2)
    return float(abs(terms.sum()) ** 2 / chance) if chance else 0.0


def evidence(gains: Array) -> float:
    """That the cell is there. Frames are added first, since other cells repeat with them."""
    return sum(significance(products(gains, *apart).sum(axis=0)) for apart in _NEIGHBOURS)


def power(gains: Array) -> float:
    """Of a reference signal without the noise. Fading spoils one direction, or echoes the other."""
    pairs = products(gains, 1, 0), products(gains, 0, 1)
    return max(float(abs(each.sum())) / max(np.count_nonzero(each), 1) for each in pairs)


def delay_phasors(gains: Array) -> Array:
    """One for each frame, whose angle `delay_of` reads."""
    return products(gains, 0, 1).sum(axis=(1, 2, 3))


def delay_of(angle: Array) -> Array:
    """The mean delay in seconds."""
    return -angle / (2 * np.pi * PILOT_STEP * SPACING)


def fine_offset(gains: Array) -> float:
    """The carrier offset in hertz, if it is within 1 kHz."""
    return float(np.angle(products(gains, 1, 0).sum())) / (2 * np.pi * SLOT)


def wide_offset(gains: Array, link: Downlink) -> float:
    """The same within 2 kHz. The two symbols of a slot choose among its aliases.

    The mean delay must be near 0, since their pilots are on different carriers.
    """
    near = gains[..., :-1] + gains[..., 1:]
    within = np.vdot(near[:, :, 0], near[:, :, 1])
    across = np.vdot(near[:, :-1, 1], near[:, 1:, 0])
    apart = np.diff(link.body_starts()[link.pilot_rows()[0]])[0] * FRAME
    fine = fine_offset(gains)
    aliases = np.array([fine, fine - np.copysign(1 / SLOT, fine)])
    back = np.exp(-2j * np.pi * np.outer(aliases, (apart, SLOT - apart)))
    return float(aliases[np.argmax((back @ (within, across)).real)])
