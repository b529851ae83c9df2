# SPDX-License-Identifier: GPL-3.0-or-later
"""The options of a fading channel whose gains were measured or computed."""

from __future__ import annotations

import os
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from . import _native
from ._arguments import array, fill, positive, warn

if TYPE_CHECKING:
    from .sounding import Sounding


def as_sounding(replay: Any) -> Sounding | None:
    """None if `replay` is neither a sounding nor the path of one."""
    from .sounding import Sounding  # here, since its receivers import the fader

    if isinstance(replay, (str, os.PathLike)):
        return Sounding(replay)
    return replay if isinstance(replay, Sounding) else None


def warn_of_jumps(sounding: Sounding) -> None:
    if (count := len(sounding.segments)) > 1:
        warn(f"the sounding has {count} segments, and its gains jump from each to the next")


def first_antennas(sounding: Sounding, antennas: int) -> NDArray[Any]:
    """Their taps, if it has so many."""
    return sounding.taps[:, :antennas] if sounding.taps.ndim > 2 else sounding.taps


def _measured(
    sounding: Sounding, antennas: int, samp_rate: float
) -> tuple[NDArray[Any], NDArray[Any], float]:
    if samp_rate < sounding.snapshot_rate:
        raise ValueError(
            f"samp_rate is {samp_rate:g}, but a sounding needs the rate in hertz, and this one "
            f"{sounding.snapshot_rate:g} or more"
        )
    warn_of_jumps(sounding)
    return first_antennas(sounding, antennas), sounding.delays * samp_rate, sounding.snapshot_rate


def _given(
    replay: ArrayLike, delays: ArrayLike, replay_rate: float | None
) -> tuple[NDArray[Any], NDArray[Any], float]:
    taps = array("replay", replay, np.complex64, 1, 2, 3, 4)
    if replay_rate is None:
        raise ValueError("replay is an array, which needs replay_rate, its rows a second")
    taps = taps[:, None] if taps.ndim == 1 else taps
    return taps, array("delays", delays, float, 1), replay_rate


def replay_config(
    replay: Any,
    delays: ArrayLike,
    links: tuple[int, int],
    samp_rate: float,
    replay_rate: float | None,
    replay_start: float,
) -> tuple[Any, NDArray[np.float64]]:
    """The C++ form of a sounding or of an array of taps, and the delays in samples.

    `links` are the numbers of antennas and of transmitters.
    """
    positive("samp_rate", samp_rate)
    if sounding := as_sounding(replay):
        taps, delays, rate = _measured(sounding, links[0], samp_rate)
    else:
        taps, delays, rate = _given(replay, delays, replay_rate)
    if taps.shape[-1] != len(delays):
        raise ValueError(
            f"replay has {taps.shape[-1]} paths in a row, but delays has {len(delays)}"
        )
    if (held := (*taps.shape[1:-1], 1, 1)[:2]) != links:
        raise ValueError(
            "replay is for antennas={} and transmitters={}, but they are {} and {}".format(
                *held, *links
            )
        )
    rate = positive("replay_rate", rate if replay_rate is None else replay_rate)
    config = fill(_native.Replay(), rate=rate / samp_rate, start=replay_start * rate)
    config.set_taps(taps)
    return config, delays
