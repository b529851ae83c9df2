# SPDX-License-Identifier: GPL-3.0-or-later
"""What recordings of the stream and of packets have in common, when estimators are compared."""

from __future__ import annotations

import array
import warnings
from abc import ABC, abstractmethod
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ._specs import Spec
from ._tally import Tally

Samples = NDArray[np.complex64]


@dataclass(frozen=True)
class Source:
    path: str
    datatype: str | None
    samp_rate: float
    limit: int  # samples


@contextmanager
def again() -> Iterator[None]:
    """For doing what has been done before, and has given its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class Noise:
    """The same for every estimator, and at every level but for its scale."""

    def __init__(self, variance: float, seed: int) -> None:
        self._scale, self._rng = np.float32((variance / 2) ** 0.5), np.random.default_rng(seed)

    def added_to(self, samples: Samples) -> Samples:
        if not self._scale:
            return samples
        parts = self._rng.standard_normal(2 * len(samples), np.float32)
        return samples + (self._scale * parts).view(np.complex64)


class Levels:
    """Collects the default tracker's status after each frame or packet."""

    def __init__(self) -> None:
        self._rows = array.array("d")

    def add(self, status: Any) -> None:
        power = status.noise_var * 10 ** (status.snr_db / 10)
        self._rows.extend((power, status.noise_var, status.doppler))

    def summary(self) -> tuple[float, float, float]:
        """A data carrier's mean power, the usual noise on it, and the usual Doppler."""
        power, noise_var, doppler = np.reshape(self._rows, (-1, 3)).T
        return float(np.mean(power)), float(np.median(noise_var)), float(np.median(doppler))


class RecordedLink(ABC):
    """A recording, with what the default tracker found in it. No estimator sees what was sent."""

    unit: str
    """What it is counted in: "frames" or "packets"."""
    extra_options: tuple[str, ...] = ()

    def __init__(self, source: Source) -> None:
        self.source = source
        self.count = 0
        self.power = self.noise_var = self.doppler = 0.0
        self.notes: list[str] = []

    @property
    def snr_db(self) -> float:
        return float(10 * np.log10(self.power / self.noise_var))

    def options(self, spec: Spec, added_noise: float) -> dict[str, Any]:
        measured = {"doppler": self.doppler, "noise_var": self.noise_var + added_noise}
        return spec.options(measured, self.extra_options) | {"samp_rate": self.source.samp_rate}

    def check(self, spec: Spec) -> None:
        """Raise now whatever its options would."""
        options = self.options(spec, 1.0)
        with spec.blamed():
            self._receiver(options)

    def measure(self, spec: Spec, added_noise: float, seed: int) -> Tally:
        options, tally = self.options(spec, added_noise), Tally(self.count)
        with spec.blamed():
            with again():
                receiver = self._receiver(options)
            self._run(receiver, Noise(added_noise, seed), tally)
        return tally

    @abstractmethod
    def survey(self) -> None:
        """Find what was sent and how well it arrived, or raise a ValueError."""

    @abstractmethod
    def _receiver(self, options: dict[str, Any]) -> Any: ...

    @abstractmethod
    def _run(self, receiver: Any, noise: Noise, tally: Tally) -> None: ...
