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
    antennas: int = 1


@contextmanager
def again() -> Iterator[None]:
    """For doing what has been done before, and has given its warnings."""
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        yield


class Noise:
    """The same for every estimator, and at every level but for its scale.

    Samples have a column for each antenna, and the `variance` may have a value for each.
    """

    def __init__(self, variance: Any, seed: int) -> None:
        self._scale = np.sqrt(np.divide(variance, 2)).astype(np.float32)
        self._rng = np.random.default_rng(seed)

    def added_to(self, samples: Samples) -> Samples:
        if not self._scale.any() or not len(samples):
            return samples
        parts = self._rng.standard_normal((len(samples), 2 * samples.shape[1]), np.float32)
        return samples + self._scale * parts.view(np.complex64)


class Levels:
    """Collects the default tracker's status after each frame or packet."""

    def __init__(self) -> None:
        self._rows = array.array("d")
        self._noises = array.array("d")

    def add(self, status: Any) -> None:
        power = status.noise_var * 10 ** (status.snr_db / 10)
        self._rows.extend((power, status.noise_var, status.doppler))
        self._noises.extend([each.noise_var for each in status.antennas])

    def noise_shares(self) -> Any:
        """Each antenna's usual noise, over that which the status gives."""
        if not self._noises:
            return 1.0
        noises = np.median(np.reshape(self._noises, (len(self._rows) // 3, -1)), axis=0)
        return np.nan_to_num(noises / self.summary()[1], posinf=0)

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
        self._noise_shares: Any = 1.0  # so that added noise costs every antenna as many dB
        self.notes: list[str] = []

    @property
    def snr_db(self) -> float:
        return float(10 * np.log10(self.power / self.noise_var))

    @property
    def _receiving(self) -> dict[str, Any]:
        return {"samp_rate": self.source.samp_rate, "antennas": self.source.antennas}

    def _take_levels(self, levels: Levels) -> None:
        self.power, self.noise_var, self.doppler = levels.summary()
        self._noise_shares = levels.noise_shares()

    def options(self, spec: Spec, added_noise: float) -> dict[str, Any]:
        measured = {"doppler": self.doppler, "noise_var": self.noise_var + added_noise}
        return spec.options(measured, self.extra_options) | self._receiving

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
            self._run(receiver, Noise(added_noise * self._noise_shares, seed), tally)
        return tally

    @abstractmethod
    def survey(self) -> None:
        """Find what was sent and how well it arrived, or raise a ValueError."""

    @abstractmethod
    def _receiver(self, options: dict[str, Any]) -> Any: ...

    @abstractmethod
    def _run(self, receiver: Any, noise: Noise, tally: Tally) -> None: ...
