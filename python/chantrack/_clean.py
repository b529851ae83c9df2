# SPDX-License-Identifier: GPL-3.0-or-later
"""The cleaner on an array of samples."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import array, fill


class Interferer(NamedTuple):
    frequency: float
    """In hertz from the centre of the samples."""
    bandwidth: float
    """In hertz; 0 for a tone."""
    level_db: float
    """Its power, over that of a sample of magnitude 1."""


@dataclass(frozen=True)
class CleanResult:
    """What `clean` left, and what it saw at the end of the samples."""

    samples: NDArray[np.complex64]
    """As many as went in, and at the same times."""
    level_db: float
    """The mean power of all that was received."""
    interferers: tuple[Interferer, ...]
    """Strongest first, each with its `frequency`, `bandwidth` and `level_db`."""
    image_db: float
    """The I/Q image that is taken out, over its signal; minus infinity if there is none."""
    impulses: float
    """The share of the samples that is blanked."""


def cleaner_config(arguments: dict[str, Any]) -> Any:
    """The C++ form of the options of `clean`, among a caller's `locals()`."""
    signal = {name: arguments[name] for name in ("fft_len", "cp_len", "samp_rate", "bandwidth")}
    stages = {name: bool(arguments[name]) for name in ("tones", "bands", "impulses", "image")}
    return fill(_native.CleanerConfig(), **signal, **stages)


def clean(
    samples: ArrayLike,
    fft_len: int = 64,
    cp_len: int = 16,
    samp_rate: float = 1.0,
    bandwidth: float | None = None,
    *,
    tones: bool = True,
    bands: bool = True,
    impulses: bool = True,
    image: bool = True,
) -> CleanResult:
    """Take out tones, narrow signals, neighbours, impulses and an I/Q image.

    It finds them by itself, within a few times 32 `fft_len` samples. A clean band stays as it is.

    Args:
        samples: as the radio gave them.
        fft_len, cp_len: of the wanted signal. If that is not OFDM, `fft_len` sets the resolution.
        samp_rate: in hertz.
        bandwidth: hertz that the wanted signal fills; by default 0.8 of `samp_rate`. Set it for a
            narrower signal, or that is taken for interference.

    Keyword Args:
        tones: subtract tones, and a DC.
        bands: filter out narrow signals and neighbours.
        impulses: set impulses to zero.
        image: correct the receiver's I/Q imbalance.
    """
    config = cleaner_config(locals())
    cleaned, band = _native.clean(array("samples", samples, np.complex64, 1), config)
    found = tuple(Interferer(i.frequency, i.bandwidth, i.level_db) for i in band.interferers)
    return CleanResult(cleaned, band.level_db, found, band.image_db, band.impulses)
