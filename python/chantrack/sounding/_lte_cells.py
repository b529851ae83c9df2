# SPDX-License-Identifier: GPL-3.0-or-later
"""The cells of an LTE frame, from samples at any rate.

A chirp-z transform evaluates each symbol's spectrum at the sender's carriers. That takes out the
carrier offset and the clock offset too, so nothing is resampled.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..layouts._lte import FRAME, SPACING, Downlink
from ._snapshots import Array, turns

BODIES = round(SPACING * FRAME)  # lengths of a symbol's body in a frame
# A window is no whole number of samples. With sloping ends, the sum over it is close to the
# integral that keeps carriers apart, and far neighbours leak less. This is in bodies.
_SLOPE = 1 / 128
# The share of the prefix that is left for paths before the mean delay. Most come after it.
_EARLY = 0.3


@dataclass(frozen=True)
class Timing:
    """Where one frame lies in the samples."""

    start: float  # the sample at which it arrives by the mean delay
    length: float  # samples
    offset: float  # of the carrier, in turns a sample
    phase: float = 0.0  # turns at its start

    def later(self, frames: int) -> Timing:
        passed = frames * self.length
        return replace(self, start=self.start + passed, phase=self.phase + passed * self.offset)

    def first_from(self, sample: float) -> Timing:
        """The first frame in the same rhythm that starts at this sample or later."""
        return self.later(math.ceil((sample - self.start) / self.length))

    def span(self) -> tuple[int, int]:
        """The first sample that `cells` needs, and their number."""
        return math.ceil(self.start), math.floor(self.length)


def cells(
    samples: Array, first: int, timing: Timing, link: Downlink, rows: Array, edge: int
) -> Array:
    """`rows` x the carriers from -`edge` to `edge`. A cell's square is its power in the samples.

    `samples` begin with number `first`, and are taken as zero beyond their ends. A row may lie
    outside the frame.
    """
    from scipy.signal import ZoomFFT

    starts = link.body_starts()
    bodies = (starts[rows % len(starts)] + rows // len(starts)) * timing.length + timing.start
    body = timing.length / BODIES
    slope = max(_SLOPE * body, 1)
    opens = bodies - _EARLY * (starts[-1] - starts[-2] - 1 / BODIES) * timing.length
    taken = np.ceil(opens - slope / 2).astype(int)
    steps = np.arange(math.ceil(body + slope) + 1)
    into = (taken - opens)[:, None].astype(np.float32) + steps.astype(np.float32)
    window = np.clip(np.minimum(into, body - into) / slope + 0.5, 0, 1)
    places = (taken - first)[:, None] + steps
    window *= (places >= 0) & (places < len(samples))
    carriers = np.arange(-edge, edge + 1) / body
    ends = timing.offset + carriers[[0, -1]]
    transform = ZoomFFT(len(steps), ends, len(carriers), fs=1, endpoint=True)
    spectra = transform(samples.take(places, mode="clip") * window).astype(np.complex64)
    common = timing.phase + timing.offset * (taken - timing.start)
    return spectra * turns(np.outer(bodies - taken, carriers) - common[:, None]) / np.float32(body)


def pilot_gains(pilot_cells: Array, link: Downlink) -> Array:
    """Frames x slots x 2 x pilots: received over sent, from the cells of whole frames' pilot rows.

    It is zero where the cell sends none.
    """
    rows = pilot_cells.reshape(-1, *link.sent().shape, pilot_cells.shape[-1])
    columns = link.pilot_carriers() + rows.shape[-1] // 2
    return rows[:, :, [[0], [1]], columns] * (link.pilots().conj() * link.sent()[..., None])
