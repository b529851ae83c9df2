# SPDX-License-Identifier: GPL-3.0-or-later
"""The flowgraphs of `chantrack tx` and `rx` for the continuous link."""

from __future__ import annotations

import math
from typing import Any

from .._format import OfdmFormat
from ..blocks._ofdm import (
    channel_estimator,
    cp_insert,
    frame_sync,
    ofdm_modulator,
    one_tap_equalizer,
    soft_demapper,
)
from ..blocks._pattern import pattern_meter, pattern_source
from ..blocks._wiring import connect_all, side_by_side
from ._stations import Receiver, Transmitter


def largest_offset(fmt: OfdmFormat) -> float:
    """In carrier spacings: frame_sync's default, widened for narrow carriers."""
    return 8 * max(fmt.fft_len / 128, 1)


class StreamTransmitter(Transmitter):
    """Sends the pattern: without end, or in the whole frames that `samples` take."""

    def __init__(self, fmt: OfdmFormat, samples: float | None) -> None:
        self._symbols = fmt.training_len + (fmt.data_len or 0)
        frames = math.ceil(samples / (self._symbols * fmt.symbol_len)) if samples else 0
        cells = frames * (fmt.data_len or 0) * fmt.streams * len(fmt.data_carriers)
        self._modulator = ofdm_modulator(fmt)
        prefixes = side_by_side(fmt.transmitters, lambda: cp_insert(fmt.fft_len, fmt.cp_len))
        chain = pattern_source(cells * fmt.bits_per_carrier), self._modulator, prefixes
        super().__init__(fmt, chain, "")

    def _progress(self) -> str:
        return f"{self._modulator.nitems_written(0) // self._symbols} frames queued"


class StreamReceiver(Receiver):
    """Counts the errors in the pattern."""

    _link: OfdmFormat

    def count(self, options: dict[str, Any], clean: bool, seconds: float | None) -> None:
        """`options` are those of `channel_estimator`."""
        fmt, taps = self._link, options.get("taps")
        self._receiver = channel_estimator(
            fmt, samp_rate=self._rate, antennas=self._antennas, **options
        )
        delay = None if taps is None else (taps - 1) / 2
        self._sync = frame_sync(
            fmt, self._rate, largest_offset(fmt), delay, clean=clean, antennas=self._antennas
        )
        equalizer, demapper = one_tap_equalizer(fmt), soft_demapper(fmt)
        self.meter = pattern_meter()
        connect_all(self.top, self._signal(seconds), self._sync, self._receiver)
        for port in range(3):
            self.top.connect((self._receiver, port), (equalizer, port))
        self.top.connect(equalizer, demapper, self.meter)
        self._follow_status()
        self._shown = (0, 0)

    def diagnosis(self) -> str:
        return self._sync.diagnosis()

    def found_frames(self) -> bool:
        return self._sync.nitems_written(0) > 0

    def status(self) -> str:
        before, self._shown = self._shown, (self.meter.bit_errors(), self.meter.bits())
        errors, bits = self._shown
        if not bits:
            return "frames arrive, but not the pattern" if self.found_frames() else "no frames"
        text = f"{bits} bits, {errors} errors, BER {errors / bits:.2e}"
        if before[1] == bits:
            text += ", and no more since the last line"
        elif before[1]:
            text += f", lately {max(errors - before[0], 0) / (bits - before[1]):.2e}"
        text += f"; {self.meter.gaps()} gaps"
        for key, form in (("snr_db", "; SNR {:.1f} dB"), ("doppler", ", Doppler {:.0f} Hz")):
            if (value := self._status.figures.get(key)) is not None:
                text += form.format(value)
        return text + self._status.antennas
