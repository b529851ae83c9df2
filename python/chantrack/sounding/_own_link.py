# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding with our own packets, or our continuous link.

The link's receiver says where the bursts are, and what was sent. It corrects each burst by itself,
which would hide how the channel moves between them, so the channel is read from the samples again.
"""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

import numpy as np

from .._clean import clean
from .._format import OfdmFormat
from .._grid import Cell
from .._track import track
from ..blocks._ofdm import frame_sync
from ..blocks._packets import ofdm_rx, ofdm_tx
from ..radio._stations import packet_options
from ..radio._stream import largest_offset
from ..radio._transfer import LINK_ADVICE
from ._bursts import Joiner
from ._flowgraph import Burst, bursts
from ._samples import Stretch
from ._snapshots import Array, Probe

_BATCH = 1 << 20  # samples at a time, at least
_LONGEST_PACKET = 1400  # symbols: 4091 bytes of coded BPSK
_HEADER_ROWS = slice(2, 4)  # they hold the packet's number, which a rebuilt packet has wrong
_UNUSED = 1e-3  # the size of a cell that holds nothing but rounding
_FEWEST_CARRIERS = 4
_LAG = 32  # symbols that the tracker smooths over; a sounding can wait


class _LinkSounder(ABC):
    """Goes through the samples in batches that overlap by the `longest` burst, in symbols."""

    def __init__(
        self,
        samp_rate: float,
        carriers: Array,
        fft_len: int,
        cp_len: int,
        longest: int,
        *,
        continuous: bool,
        antennas: int,
    ) -> None:
        self._samp_rate, self._fft_len, self._cp_len = samp_rate, fft_len, cp_len
        self._symbol_len = fft_len + cp_len
        self._joiner = Joiner(carriers, fft_len, cp_len, samp_rate, continuous, antennas)
        self._carriers, self._longest = carriers, longest * self._symbol_len
        self._count = 0
        self._diagnosis = ""

    @property
    def probe(self) -> Probe:
        return self._joiner.probe

    @abstractmethod
    def _find(self, samples: Array) -> Iterator[Burst]:
        """Each has whole symbols, and the tag carrier_offset."""

    @abstractmethod
    def _sent(self, burst: Burst) -> Array:
        """Symbols x carriers, at a mean power of 1, and 0 where it is not known."""

    def follow(self, stretches: Iterator[Stretch]) -> Iterator[Array]:
        size, symbol = max(_BATCH, 4 * self._longest), self._symbol_len
        for stretch in stretches:
            self._joiner.restart()
            first = done = stretch.start
            while True:
                columns = stretch.read(first, size).T
                cleaned = [clean(each, self._fft_len, self._cp_len).samples for each in columns]
                samples = np.stack(cleaned, axis=1)
                for burst in self._find(samples):
                    start = first + burst.start
                    if start >= max(done - symbol // 2, first):
                        done = start + len(burst.output)
                        yield self._measure(samples, start, burst)
                if len(samples) < size:
                    break
                first = max(done, first + size - self._longest) - symbol
                stretch.release(first)

    def _measure(self, samples: Array, start: int, burst: Burst) -> Array:
        cut = samples[burst.start :][: len(burst.output)]
        cut = np.pad(cut, ((0, len(burst.output) - len(cut)), (0, 0)))
        offset = burst.tags["carrier_offset"] / self._samp_rate
        received = self._cells(self._joiner.derotated(cut, start, offset), self._cp_len // 4)
        return self._joiner.add(received, self._sent(burst))

    def _cells(self, samples: Array, early: int = 0) -> Array:
        """Symbols x antennas x carriers, from windows that open `early`, each squared a power."""
        symbols = samples.reshape(-1, self._symbol_len, samples.shape[1])
        bodies = np.roll(symbols[:, self._cp_len - early :][:, : self._fft_len], -early, axis=1)
        return np.fft.fft(bodies.swapaxes(1, 2), norm="forward")[..., self._carriers]

    def _because(self) -> str:
        return self._diagnosis and f". {self._diagnosis}"


class PacketSounder(_LinkSounder):
    """A Sounder. A packet that passes its CRC is modulated again, and so is all training."""

    def __init__(self, samp_rate: float, constellation: str, fec: bool, antennas: int) -> None:
        self._options = packet_options(constellation, fec)
        sender = ofdm_tx(**self._options)
        carriers = np.sort([*sender.occupied_carriers[0], *sender.pilot_carriers[0]])
        super().__init__(
            samp_rate,
            carriers,
            sender.fft_len,
            sender.cp_len,
            _LONGEST_PACKET,
            continuous=False,
            antennas=antennas,
        )

    def _find(self, samples: Array) -> Iterator[Burst]:
        receiver = ofdm_rx(
            samp_rate=self._samp_rate, clean=False, antennas=self.probe.antennas, **self._options
        )
        yield from bursts(samples, self._samp_rate, receiver, ofdm_tx(**self._options))
        self._diagnosis = receiver.diagnosis() or self._diagnosis

    def _sent(self, burst: Burst) -> Array:
        sent = self._cells(burst.output)[:, 0]
        sent /= np.sqrt(np.mean(abs(sent) ** 2))
        sent[_HEADER_ROWS] = 0
        self._count += 1
        return sent * (abs(sent) > _UNUSED)

    def facts(self) -> dict[str, Any]:
        return {"signal": "packets", "packets": self._count}

    def state(self) -> str:
        return f"{self._count} packets"

    def failure(self) -> str:
        if self._count:
            return "the packets were too few and too short to show a channel"
        return f"no packet arrived; check {LINK_ADVICE}{self._because()}"


class StreamSounder(_LinkSounder):
    """A Sounder. The tracker's decisions stand for the data, wherever it is locked."""

    def __init__(self, samp_rate: float, fmt: OfdmFormat, antennas: int) -> None:
        if fmt.data_len is None:
            raise ValueError("the format's data_len is None, but its training must repeat")
        carriers = np.sort([*fmt.data_carriers, *fmt.pilot_carriers])
        if len(carriers) < _FEWEST_CARRIERS:
            raise ValueError(f"sounding needs a format with {_FEWEST_CARRIERS} carriers or more")
        grid, columns = fmt.grid(), carriers + fmt.fft_len // 2
        self._fmt, self._known = fmt, grid.values[:, columns]
        self._data_rows = np.any(grid.kinds > Cell.EMPTY, axis=1)
        self._data_columns = np.searchsorted(carriers, fmt.data_carriers)
        super().__init__(
            samp_rate,
            carriers,
            fmt.fft_len,
            fmt.cp_len,
            len(self._known),
            continuous=True,
            antennas=antennas,
        )

    def _find(self, samples: Array) -> Iterator[Burst]:
        """Frames that follow each other with the same timing are one burst."""
        finder = frame_sync(
            self._fmt,
            self._samp_rate,
            largest_offset(self._fmt),
            clean=False,
            antennas=self.probe.antennas,
        )
        runs: list[list[Burst]] = []
        for frame in bursts(samples, self._samp_rate, finder):
            if len(frame.output) == self._longest:
                if not (runs and frame.start == runs[-1][-1].start + self._longest):
                    runs.append([])
                runs[-1].append(frame)
        self._diagnosis = finder.diagnosis() or self._diagnosis
        for run in runs:
            offset = np.mean([frame.tags["carrier_offset"] for frame in run])
            output = np.concatenate([frame.output for frame in run])
            yield Burst(run[0].start, {"carrier_offset": offset}, output)

    def _sent(self, burst: Burst) -> Array:
        from scipy.spatial import cKDTree

        frames, points = len(burst.output) // self._longest, self._fmt.constellation
        tracked = track(burst.output.T, self._fmt, lag=_LAG)
        plane = np.ascontiguousarray(tracked.symbols).view(np.float32).reshape(-1, 2)
        nearest = cKDTree(np.c_[points.real, points.imag]).query(plane)[1]
        sent = np.tile(self._known, (frames, 1))
        rows = np.flatnonzero(np.tile(self._data_rows, frames))
        sent[np.ix_(rows, self._data_columns)] = points[nearest].reshape(len(rows), -1)
        sent /= np.sqrt(np.mean(abs(sent) ** 2))
        sent[rows[~tracked.locked]] = 0
        self._count += frames
        return sent

    def facts(self) -> dict[str, Any]:
        return {"signal": "stream", "frames": self._count}

    def state(self) -> str:
        return f"{self._count} frames"

    def failure(self) -> str:
        return (
            "no frame could be tracked; check the frequency, gain and --samp-rate, and the "
            f"sender's --format and --constellation{self._because()}"
        )
