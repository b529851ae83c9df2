# SPDX-License-Identifier: GPL-3.0-or-later
"""A channel's Doppler spectrum, by Welch's method within each segment."""

from __future__ import annotations

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._delay import spread
from ._snapshots import FASTEST, REPEAT, Array

BINS = 4096  # also the longest window: 2 s of LTE
_SHORTEST = 8  # snapshots; a shorter segment shows nothing but its window
_KEPT_POWER = 0.97  # of the channel, in its strongest components; the rest add mostly noise
_MOST_COMPONENTS = 32
_DETECTION = 3.0  # times the noise's density
_COARSE = (
    BINS // REPEAT + 1
)  # bins over which the lines that other cells leave are as even as noise
_EMPTY_SHARE = 0.1  # of the spectrum, which no Doppler that can be measured reaches
_TAIL = 0.005  # of the power, on each side: phase noise and leakage, which reach far


class Doppler(NamedTuple):
    shares: Array  # of the power in each bin, from minus to plus half the snapshot rate
    spread: float  # RMS, in turns a snapshot
    resolution: float


def components(paths: Array, powers: Array) -> Array:
    """Frequencies x components: the strongest shapes that the paths make, to act on a response."""
    shapes, sizes, _ = np.linalg.svd(paths * np.sqrt(powers), full_matrices=False)
    count = int(np.searchsorted(np.cumsum(sizes**2), _KEPT_POWER * np.sum(sizes**2))) + 1
    return shapes[:, : min(count, _MOST_COMPONENTS)].conj().astype(np.complex64)


def windows(start: int, count: int) -> Iterator[tuple[int, int]]:
    """The start and length of each window in a segment. They overlap by half or more."""
    length = min(count, BINS)
    if length >= _SHORTEST:
        steps = -(-2 * (count - length) // length)
        yield from (
            (int(at), length) for at in np.linspace(start, start + count - length, steps + 1)
        )


class Periodogram:
    def __init__(self) -> None:
        self._sum = np.zeros(BINS)
        self._weight = self._blur = 0.0

    def add(self, gains: Array) -> None:
        """One window, as snapshots x components."""
        from scipy import fft

        length = len(gains)
        taper = np.sin(np.pi * (np.arange(length, dtype=np.float32) + 0.5) / length) ** 2
        spectra = fft.fft(gains * taper[:, None], BINS, axis=0)
        self._sum += np.sum(abs(spectra).astype(float) ** 2, axis=1)
        weight = float(np.sum(taper**2))
        self._weight += weight
        self._blur += weight / (3 * length**2)  # the variance of a Hann window's spectrum

    def result(self, noise: float) -> Doppler | None:
        """`noise` is the variance that the components of a snapshot have together."""
        from scipy import ndimage

        if not self._sum.any():
            return None
        density = np.fft.fftshift(self._sum) / self._weight
        frequencies = np.arange(BINS) / BINS - 0.5
        coarse = ndimage.uniform_filter1d(density, _COARSE, mode="wrap")
        # A radio's phase noise or AGC may lift the floor above the noise.
        floor = min(max(noise, np.quantile(coarse, _EMPTY_SHARE)), coarse.max() / (2 * _DETECTION))
        clear = (density - floor) * (np.minimum(density, coarse) > _DETECTION * floor)
        clear *= abs(frequencies) < FASTEST
        if not clear.any():
            return None
        below = np.cumsum(clear) / clear.sum()
        inner = np.diff(np.clip(below, _TAIL, 1 - _TAIL), prepend=_TAIL)
        blur = self._blur / self._weight
        width = np.sqrt(max(spread(frequencies, inner) ** 2 - blur, 0))
        return Doppler(density / density.sum(), float(width), (3 * blur) ** 0.5)
