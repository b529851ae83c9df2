# SPDX-License-Identifier: GPL-3.0-or-later
"""Holds a channel's estimates in a temporary file, with the sums that describe them all."""

from __future__ import annotations

import array
from collections.abc import Iterator
from typing import IO

import numpy as np

from ._file import BLOCK
from ._smoothing import estimates
from ._snapshots import REPEAT, Array, Probe

_MEANS = ("signal_var", "noise_var", "cell_noise_var", "smoothed_noise_var")


class Spool:
    def __init__(self, file: IO[bytes], probe: Probe) -> None:
        self._file, self._dtype, self.probe = file, estimates(0, probe).dtype, probe
        self.count = self.measured = 0
        self.segments = array.array("q")
        self._products = np.zeros((len(probe.frequencies),) * 2, complex)
        self._residues = np.zeros(len(probe.frequencies))
        self._sums = dict.fromkeys(_MEANS, 0.0)
        self._fill_error = self._repeated = 0.0

    def add(self, batch: Array) -> None:
        self._file.write(batch.tobytes())
        self.segments.extend(self.count + np.flatnonzero(batch["opens_segment"]))
        self.count += len(batch)
        self._fill_error += batch["error_var"][~batch["measured"]].sum()
        measured = batch[batch["measured"]]
        self.measured += len(measured)
        smoothed = measured["smoothed"].astype(complex)
        self._products += smoothed.T @ smoothed.conj()
        residues = (batch["response"] - batch["smoothed"]).astype(complex) * batch["measured"][
            :, None
        ]
        self._residues += np.sum(abs(residues) ** 2, axis=0)
        self._repeated += np.vdot(residues[:-REPEAT], residues[REPEAT:]).real
        for name in _MEANS:
            self._sums[name] += measured[name].sum()

    def column(self, name: str, start: int = 0, count: int | None = None) -> Iterator[Array]:
        """One field of all estimates, or of some, a block at a time."""
        end = self.count if count is None else start + count
        for at in range(start, end, BLOCK):
            self._file.seek(at * self._dtype.itemsize)
            raw = self._file.read(min(BLOCK, end - at) * self._dtype.itemsize)
            yield np.frombuffer(raw, self._dtype)[name]

    def mean(self, name: str) -> float:
        """Of a variance, over the snapshots that were measured."""
        return self._sums[name] / self.measured

    @property
    def covariance(self) -> Array:
        """Of the smoothed response, over frequency."""
        return self._products / self.measured

    @property
    def noise_shape(self) -> Array:
        """The noise at each frequency, over the usual."""
        usual = np.median(self._residues)
        return self._residues / usual if usual else np.ones(len(self._residues))

    @property
    def repeated_share(self) -> float:
        """Of the noise: that which is the same in every frame, as another cell's pilots are."""
        return max(self._repeated / (self._residues.sum() or 1), 0)

    @property
    def fill_error_var(self) -> float | None:
        """Of the snapshots that were not measured, if there are any."""
        filled = self.count - self.measured
        return self._fill_error / filled if filled else None
