# SPDX-License-Identifier: GPL-3.0-or-later
"""What passes from the receiver of any signal to the stages that store and describe a channel."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from ._samples import Stretch

Array = NDArray[Any]
# The largest Doppler, in turns a snapshot. What lies beyond shows the noise, and also a receiver's
# gain that follows LTE's subframes.
FASTEST = 0.45
REPEAT = 20  # snapshots after which other LTE cells repeat


@dataclass(frozen=True)
class Probe:
    """Where and how densely a signal samples its channel.

    A comb is a set of frequencies that are measured at the same moment.
    """

    frequencies: Array  # hertz from the carrier, rising
    snapshot_rate: float  # hertz
    reach: float  # seconds on each side of the mean delay in which paths may lie
    combs: Array  # for each frequency, the index of its comb
    lags: tuple[float, ...] = (0.0,)  # for each comb, snapshots after the snapshot's own time
    antennas: int = 1  # of the receiver, which share its oscillators


def snapshots(count: int, probe: Probe) -> Array:
    """Blank records, one for each snapshot of the channel.

    time: seconds from the first sample, lost samples included.
    response: antennas x the probe's frequencies: received over sent, with its noise.
    known: for each comb, whether it was measured. If not, its response is 0.
    energy: the noise of one cell over that of the response.
    phase, delay: the turns and seconds that the receiver has taken out. The radio gave
        response * exp(2j pi (phase - frequencies * delay)).
    opens_segment: the snapshot before does not lead up to this one.
    opens_run: nor do its phase and delay.
    """
    fields: list[Any] = [
        *((name, np.float64) for name in ("time", "phase", "delay", "energy")),
        ("response", np.complex64, (probe.antennas, len(probe.frequencies))),
        ("known", np.bool_, (len(probe.lags),)),
        *((name, np.bool_) for name in ("opens_segment", "opens_run")),
    ]
    return np.zeros(count, np.dtype(fields, align=True))


def turns(count: Array | float) -> Array:
    """exp(2j pi count) in single precision, however large the count."""
    angle = (2 * np.pi * (count - np.rint(count))).astype(np.float32)
    phasors = np.empty(angle.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(angle), np.sin(angle)
    return phasors


class Sounder(Protocol):
    """The receiver of one kind of signal."""

    @property
    def probe(self) -> Probe:
        """Valid once there are snapshots."""

    def follow(self, stretches: Iterator[Stretch]) -> Iterator[Array]:
        """Batches of snapshots, in order."""

    def facts(self) -> dict[str, Any]:
        """What the summary says of the signal."""

    def state(self) -> str:
        """For a line of progress."""

    def failure(self) -> str:
        """Why there were no snapshots, and what to check."""
