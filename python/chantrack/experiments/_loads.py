# SPDX-License-Identifier: GPL-3.0-or-later
"""Kinds of link, each with a signal and the block that receives it."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from .._fading import fade
from .._format import OfdmFormat
from ..blocks._ofdm import channel_estimator
from ..blocks._packets import ofdm_rx
from ..reference import modulate
from ._link import Array
from ._packets import GAP, OPTIONS, bursts, payloads

_FOUR_PATHS = (0, 1, 2, 3)


def _heard(sent: Array, doppler: float, snr_db: float, delays: Any, antennas: int) -> Array:
    """The SNR is that of each antenna."""
    noise_var = 10 ** (-snr_db / 10)
    return fade(sent, doppler, delays=delays, noise_var=noise_var, antennas=antennas)[0]


@dataclass(frozen=True)
class Packets:
    bits: int = 2
    fec: bool = True
    antennas: int = 1
    size: int = 500
    threads: int = 1

    def signal(self, samples: int, fdt: float, snr_db: float) -> Array:
        symbols = 4 + self.size * 8 * (2 if self.fec else 1) // (48 * self.bits)
        count = max(samples // (80 * symbols + GAP), 2)
        sent = bursts(payloads(count, self.size, 0), bps_payload=self.bits, fec=self.fec)
        return _heard(sent, fdt / 64, snr_db, _FOUR_PATHS, self.antennas)

    def receiver(self) -> Any:
        options = OPTIONS | {"bps_payload": self.bits, "fec": self.fec}
        return ofdm_rx(**options, antennas=self.antennas, threads=self.threads)


@dataclass(frozen=True)
class Stream:
    """Frames of 2 and 98 symbols, with 13/16 of the carriers in use and a pilot on every 14th."""

    constellation: str = "qpsk"
    fft_len: int = 64
    delays: Sequence[float] = _FOUR_PATHS
    antennas: int = 1
    lag: int = 4
    as_grid: bool = False

    def format(self) -> OfdmFormat:
        edge = 13 * self.fft_len // 32
        used = [k for k in range(-edge, edge + 1) if k]
        pilots = [k for k in used if k % 14 == 7]
        data = [k for k in used if k % 14 != 7]
        return OfdmFormat(
            self.fft_len,
            self.fft_len // 4,
            self.constellation,
            data,
            pilots,
            [1] * len(pilots),
            2,
            98,
        )

    def signal(self, samples: int, fdt: float, snr_db: float) -> Array:
        fmt = self.format()
        shape = max(samples // (100 * fmt.symbol_len), 1) * 98, len(fmt.data_carriers)
        sent = modulate(np.random.default_rng(0).integers(0, len(fmt.constellation), shape), fmt)
        return _heard(sent, fdt / self.fft_len, snr_db, self.delays, self.antennas)

    def receiver(self) -> Any:
        layout = self.format().grid() if self.as_grid else self.format()
        return channel_estimator(layout, lag=self.lag, antennas=self.antennas)


Load = Packets | Stream
