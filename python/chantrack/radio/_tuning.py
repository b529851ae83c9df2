# SPDX-License-Identifier: GPL-3.0-or-later
"""What is asked of a radio, and whether it has complied."""

from __future__ import annotations

import warnings
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

_RATE_TOLERANCE = 1e-6  # less than two radios' crystals differ by
_FREQ_TOLERANCE = 1e3  # hertz; far more than a tuning step, and well within the receiver's search


@dataclass(frozen=True)
class Tuning:
    """Drivers round and clamp without an error, so each setting is read back and checked."""

    args: str
    freq: float
    samp_rate: float
    gain_db: float
    antenna: str | None = None
    api: Literal["uhd", "soapy"] = "uhd"
    channels: int = 1  # the radio's first, all with the same settings

    def which_channels(self) -> str:
        """For an error."""
        return f" and {self.channels} channels" if self.channels > 1 else ""

    def check_rate(self, rate: float) -> None:
        if not abs(rate / self.samp_rate - 1) <= _RATE_TOLERANCE:
            raise ValueError(
                f"this radio cannot sample at {self.samp_rate:g}; the nearest is {rate:.9g}"
            )

    def check_gain(self, least: float, most: float) -> None:
        if not least <= self.gain_db <= most:
            warnings.warn(
                f"the gain is {self.gain_db:g} dB, but this radio has {least:g} to {most:g} dB, "
                "and takes the nearest",
                stacklevel=2,
            )

    def check_antenna(self, antennas: Sequence[str]) -> None:
        if self.antenna not in antennas:
            raise ValueError(f"antenna is {self.antenna!r}, but this radio has {list(antennas)}")

    def is_tuned(self, freq: float) -> bool:
        return abs(freq - self.freq) <= _FREQ_TOLERANCE

    def check_freq(self, freq: float) -> None:
        if not self.is_tuned(freq):
            raise ValueError(f"this radio cannot tune to {self.freq:g} Hz; it went to {freq:g}")
