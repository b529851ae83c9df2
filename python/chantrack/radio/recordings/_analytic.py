# SPDX-License-Identifier: GPL-3.0-or-later
"""The analytic signal of a real stream."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

# By Kaiser's formulas, these hold negative frequencies 80 dB down, except within 0.25 % of the
# sample rate of 0 and of half the rate. That is 120 Hz in audio at 48 kHz.
_REACH = 511  # taps on each side of the middle
_KAISER_BETA = 8.0


def _hilbert_taps() -> NDArray[np.float32]:
    lags = np.arange(-_REACH, _REACH + 1)
    ideal = np.divide(2 / np.pi, lags, out=np.zeros(len(lags)), where=lags % 2 == 1)
    return (ideal * np.kaiser(len(lags), _KAISER_BETA)).astype(np.float32)


def analytic(
    pieces: Iterable[NDArray[np.float32]], channels: int
) -> Iterator[NDArray[np.complex64]]:
    """As many samples as came in, undelayed: the input, plus j times its Hilbert transform.

    The pieces are samples x `channels`.
    """
    from scipy.signal import oaconvolve  # slow to import, and few recordings need it

    taps, silence = _hilbert_taps()[:, None], np.zeros((_REACH, channels), np.float32)
    held = silence
    for piece in chain(pieces, [silence]):
        held = np.concatenate([held, piece])
        if len(held) >= len(taps):
            finite = np.where(np.isfinite(held), held, 0)  # an FFT would spread one NaN over all
            samples = held[_REACH:-_REACH].astype(np.complex64)
            samples.imag = oaconvolve(finite, taps, "valid", axes=0)
            yield samples
            held = held[-2 * _REACH :]
