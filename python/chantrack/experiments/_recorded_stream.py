# SPDX-License-Identifier: GPL-3.0-or-later
"""Estimators on a recording of the continuous link. All get the same frames."""

from __future__ import annotations

import array
import math
import time
from collections import deque
from collections.abc import Iterator
from contextlib import closing
from typing import Any

import numpy as np

from .. import _native
from .._estimator import own_errors
from .._format import OfdmFormat, native_format
from .._pattern import PERIOD, WINDOW, find_place, pattern_bits
from .._track import tracker_config, tracker_options
from ._frames import Frame, Frames
from ._ideal import nearest_labels
from ._link import fitted
from ._recorded import Levels, Noise, RecordedLink, Samples, Source
from ._tally import Array, Tally

_UNKNOWN = -1  # the place of a frame that does not count
# The last cells of a frame show whether the signal lasted. Noise passes once in 8000 frames.
_TAIL_CELLS, _TAIL_SCORE = 100, 9


class _Receiver:
    """An estimator, which gives a frame's symbols once it has them all."""

    def __init__(self, fmt: OfdmFormat, options: dict[str, Any]) -> None:
        self._format, self._shape = (
            native_format(fmt),
            (fmt.data_len or 0, fmt.streams * len(fmt.data_carriers)),
        )
        self._config = tracker_config(fmt.symbol_len, **tracker_options(options))
        self._reader = _native.FrameReader(self._format, self._config)
        # frame_sync has put the paths around a quarter of the prefix, and `taps` start at 0.
        taps = self._config.taps
        self._advance = math.floor(fmt.cp_len / 4 - (taps - 1) / 2) if taps else 0
        self._waiting: deque[Frame] = deque()
        self._rows = np.zeros((0, self._shape[1]), np.complex64)
        self.status: Any = None
        self.seconds = 0.0  # that the last frame took

    def _shifted(self, frame: Frame) -> Samples:
        before, after = -self._advance * frame.first, self._advance * frame.last
        return np.pad(frame.samples[max(-before, 0) :], ((max(before, 0), max(after, 0)), (0, 0)))

    def push(self, frame: Frame) -> Iterator[tuple[Frame, Array]]:
        samples, began = self._shifted(frame), time.thread_time()
        with own_errors(self._config):
            found = self._reader.track(samples, frame.last, self._format, self._config, False)
        self.seconds, (_, count, self.status, symbols, *_) = time.thread_time() - began, found
        self._rows = np.concatenate([self._rows, symbols[:count]])
        self._waiting.append(frame)
        while self._waiting and (frame.last or len(self._rows) >= self._shape[0]):
            rows, self._rows = fitted(self._rows, self._shape), self._rows[self._shape[0] :]
            yield self._waiting.popleft(), rows
        if frame.last:
            self._rows = self._rows[:0]


class RecordedStream(RecordedLink):
    """A frame counts if its place in the pattern is known, from its own bits or its neighbours'."""

    unit = "frames"

    def __init__(self, source: Source, fmt: OfdmFormat) -> None:
        if fmt.data_len is None:
            raise ValueError("the format's data_len is None, but its training must repeat")
        super().__init__(source)
        self._fmt, self._shape = fmt, (fmt.data_len, fmt.streams * len(fmt.data_carriers))
        self._frame_bits = math.prod(self._shape) * fmt.bits_per_carrier
        self._weights = 1 << np.arange(fmt.bits_per_carrier)[::-1]
        self._places = array.array("i")  # of each frame's first bit

    def _labels(self, place: int) -> Array:
        return pattern_bits(self._frame_bits, place).reshape(*self._shape, -1) @ self._weights

    def _receiver(self, options: dict[str, Any]) -> _Receiver:
        return _Receiver(self._fmt, options)

    def _find(self, symbols: Array, expected: int | None) -> int | None:
        """First by the bits next to the training, where the phase cannot have slipped."""
        labels = nearest_labels(symbols, self._fmt.constellation)
        bits = (labels.reshape(-1, 1) & self._weights > 0).astype(np.uint8).ravel()
        place = find_place(bits[:WINDOW], expected)
        return find_place(bits, expected) if place is None else place

    def _lasts(self, symbols: Array, place: int) -> bool:
        """Whether the frame ends with the pattern, at whatever phase."""
        sent = self._fmt.constellation[self._labels(place)]
        turns = np.angle(symbols * sent.conj())[symbols != 0][-_TAIL_CELLS:]
        return abs(np.exp(1j * turns).sum()) ** 2 > _TAIL_SCORE * len(turns) and symbols[-1].any()

    def survey(self) -> None:
        frames, levels, places = Frames(self.source, self._fmt), Levels(), self._places
        receiver = self._receiver({"estimator": "auto"} | self._receiving)
        run_start, expected = 0, None
        with closing(frames.read()) as pushed:
            for frame, symbols in (done for each in pushed for done in receiver.push(each)):
                if frame.first:
                    run_start, expected = len(places), None
                place = self._find(symbols, expected)
                if place is not None and expected is None:
                    for back in range(1, len(places) - run_start + 1):
                        places[-back] = (place - back * self._frame_bits) % PERIOD
                place = expected if place is None else place
                # A sender that stops, or samples that go missing untagged, end a run.
                if place is None or (frame.last and not self._lasts(symbols, place)):
                    places.append(_UNKNOWN)
                    continue
                places.append(place)
                levels.add(receiver.status)
                expected = (place + self._frame_bits) % PERIOD
        self.count = len(places) - places.count(_UNKNOWN)
        if not self.count:
            raise ValueError(self._failure(frames.diagnosis()))
        self._take_levels(levels)
        self.notes += filter(None, [frames.problem()])
        if left := places.count(_UNKNOWN):
            self.notes.append(f"frames left out, in which the pattern breaks off: {left}")

    def _failure(self, diagnosis: str) -> str:
        if self._places:
            return (
                f"the {len(self._places)} frames of {self.source.path} do not hold the pattern of "
                "tx --stream or pattern_source; check --constellation"
            )
        return (
            f"no whole frame was found in {self.source.path}; check --format and --samp-rate, or "
            "give --no-stream for packets" + (diagnosis and f". {diagnosis}")
        )

    def _run(self, receiver: _Receiver, noise: Noise, tally: Tally) -> None:
        places = iter(self._places)
        with closing(Frames(self.source, self._fmt).read()) as frames:
            for frame, _ in zip(frames, self._places, strict=False):  # the file may have grown
                noisy = frame._replace(samples=noise.added_to(frame.samples))
                for _, symbols in receiver.push(noisy):
                    if (place := next(places)) != _UNKNOWN:
                        tally.add(symbols, self._labels(place), self._fmt.constellation)
                tally.add_time(len(frame.samples), receiver.seconds)
