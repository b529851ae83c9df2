# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds one LTE cell, follows its frames, and finds it again when it is lost."""

from __future__ import annotations

import enum
from collections import deque
from collections.abc import Generator, Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from .._arguments import positive, whole
from ..layouts._lte import CELL_IDS, FRAME, PILOT_STEP, SLOTS, SPACING, Downlink
from . import _lte_pilots as pilots
from ._lte_cells import Timing, cells, pilot_gains
from ._lte_search import Scope, search
from ._lte_survey import Found, refined, survey
from ._lte_sync import CARRIERS, SECTORS, secondaries, sync_rows
from ._samples import Stretch
from ._snapshots import Array, Probe, snapshots

LOWEST_RATE = 1.1e6  # the middle 6 resource blocks, which every cell has
HIGHEST_RATE = 250e6  # a search holds 80 ms, and so 160 MB
_SEARCH_FRAMES = 8
_FEWEST_FRAMES = 2  # which hold a whole one wherever they start
_SEARCH_EVERY = 0.4  # seconds, when nothing is found; a search takes about as long
_QUICK_RETRIES = 3  # searches that follow a loss at once
_WANDER = Scope(offset_range=7.5e3, clock_range=10e-6)  # of a radio, while its cell is lost
_PATIENCE = 8  # frames of a fade through which the timing coasts

# The loops only keep the FFT's window and the carriers in place, so they can be slow and quiet.
_TIMING_GAIN = 0.03  # of the mean delay, in each frame
_DRIFT_GAIN = _TIMING_GAIN**2 / 4  # critically damped
_CARRIER_GAIN = 0.03
# Seconds. A gain that differs between the combs, as a dongle's AGC makes it, looks like an echo
# 11 us from each path, so the search for paths stops short of that.
_REACH = 0.75 / (PILOT_STEP * SPACING)
_SLIP = 6e-6  # seconds; the pilots take a delay beyond 5.6 us for a smaller one
_SLIP_SIGNIFICANCE = 12.0  # noise passes it once in 160000 frames

_ADVICE = """\
no LTE cell{which} was found in {seconds:.3g} s of samples at {rate:g} MS/s. Check that:
  - the radio is tuned to within 100 kHz of the centre of an LTE downlink, and not of a 5G one
  - --samp-rate is the true rate, and --datatype the true type of a raw file
  - the antenna is on, and the gain lifts the band above the noise without clipping
  - I and Q are not swapped
If the cell comes later, --wait searches for longer."""


class _State(enum.Enum):
    SEARCHING = "searching"
    FOLLOWING = "following"
    LOST = "lost"


def _probe(link: Downlink, antennas: int) -> Probe:
    """A slot's two symbols with pilots are the combs, and together have every third carrier."""
    carriers = link.pilot_carriers().ravel()
    order = np.argsort(carriers)
    starts = link.body_starts()[link.pilot_rows()[0]] * SLOTS
    return Probe(
        frequencies=carriers[order] * SPACING,
        snapshot_rate=SLOTS / FRAME,
        reach=_REACH,
        combs=order // (len(carriers) // 2),
        lags=tuple(starts - starts[0]),
        antennas=antennas,
    )


class _Run:
    """Frames that follow each other, as one snapshot for each slot."""

    def __init__(self, link: Downlink, samp_rate: float, antennas: int) -> None:
        self._probe, self._samp_rate, self._sent = _probe(link, antennas), samp_rate, link.sent()
        self._order = np.argsort(link.pilot_carriers().ravel())
        self._places = link.body_starts()[:: link.slot_rows]
        self._frames, self._origin = 0, 0.0

    def add(self, timing: Timing, gains: Array) -> Array:
        if not self._frames:
            self._origin = timing.start / self._samp_rate
        batch = snapshots(SLOTS, self._probe)
        batch["time"] = (timing.start + self._places * timing.length) / self._samp_rate
        batch["phase"] = timing.phase + self._places * timing.length * timing.offset
        batch["delay"] = batch["time"] - self._origin - (self._frames + self._places) * FRAME
        batch["response"] = gains.reshape(len(gains), SLOTS, -1).swapaxes(0, 1)[..., self._order]
        batch["known"], batch["energy"] = self._sent, 1
        batch["opens_run"][0] = batch["opens_segment"][0] = not self._frames
        self._frames += 1
        return batch


def _read_frame(samples: Array, timing: Timing, link: Downlink) -> tuple[Array, Array]:
    """The gains on a frame's reference signals, and on its two secondary sync signals."""
    halves = np.array([0, link.slot_rows * SLOTS // 2])
    rows, edge = np.r_[sync_rows(link)[1] + halves, link.pilot_rows().ravel()], link.carriers()[-1]
    found = cells(samples - samples.mean(), timing.span()[0], timing, link, rows, edge)
    sent = secondaries(link.cell_id % SECTORS)[link.cell_id // SECTORS]
    return pilot_gains(found[len(halves) :], link), found[: len(halves), CARRIERS + edge] * sent


def _pooled(gains: list[Array]) -> Array:
    """Those of all antennas at one level, so that none outweighs the others by its gain."""
    return np.concatenate([each / (abs(each).mean() or 1) for each in gains])


def _slipped(sync_gains: Array) -> bool:
    """Whether samples went missing, by a number that the pilots alone would not show."""
    terms = sync_gains[:, 1:].astype(complex) * sync_gains[:, :-1].conj()
    delay = np.angle(terms.sum()) / (2 * np.pi * SPACING)
    return abs(delay) > _SLIP and pilots.significance(terms) > _SLIP_SIGNIFICANCE


class LteSounder:
    """A Sounder. It gives up if it has found no cell after `wait` seconds of samples."""

    def __init__(self, samp_rate: float, cell_id: int | None, wait: float, antennas: int) -> None:
        if not LOWEST_RATE <= samp_rate <= HIGHEST_RATE:
            raise ValueError(
                f"samp_rate is {samp_rate:g}, but LTE needs {LOWEST_RATE:g} to {HIGHEST_RATE:g} Hz"
            )
        self._samp_rate, self._wait = samp_rate, positive("wait", wait)
        self._scope = Scope(None if cell_id is None else whole("cell_id", cell_id, 0, CELL_IDS - 1))
        self._state, self._antennas = _State.SEARCHING, antennas
        self._link: Downlink | None = None
        self._width: int | None = None
        self._others: list[int] = []
        self._searched = 0.0  # seconds, up to the end of the last search
        self._next_search = self._retries = 0

    @property
    def probe(self) -> Probe:
        assert self._link
        return _probe(self._link, self._antennas)

    def follow(self, stretches: Iterator[Stretch]) -> Iterator[Array]:
        for stretch in stretches:
            position = stretch.start
            while found := self._find(stretch, position):
                position = yield from self._follow(stretch, found)
                self._state, self._retries = _State.LOST, _QUICK_RETRIES
            if self._given_up(max(self._next_search, stretch.start)):
                return

    def _given_up(self, position: int) -> bool:
        return self._link is None and position > self._wait * self._samp_rate

    def _find(self, stretch: Stretch, position: int) -> Found | None:
        frame = FRAME * self._samp_rate
        count = round(_SEARCH_FRAMES * frame)
        while not self._given_up(position := max(position, self._next_search)):
            stretch.release(position)
            samples = stretch.read(position, count)
            if len(samples) < _FEWEST_FRAMES * frame:
                break
            self._searched = (position + len(samples)) / self._samp_rate
            for column in sorted(samples.T, key=np.var, reverse=True):
                centred = column - column.mean()
                if found := search(centred, position, self._samp_rate, self._scope):
                    return self._adopt(centred, position, found)
            self._retries -= 1
            if self._retries <= 0:  # the radio may have wandered anywhere by now
                self._scope = Scope(self._scope.cell_id)
            pause = count // 2 if self._retries > 0 else _SEARCH_EVERY * self._samp_rate
            self._next_search = position + round(pause)
        return None

    def _adopt(self, samples: Array, first: int, found: list[Found]) -> Found:
        if self._link:
            link, timing = refined(
                samples, first, self._samp_rate, Found(self._link, found[0].timing)
            )
        else:
            (link, timing), self._width = survey(samples, first, self._samp_rate, found[0])
            self._link, self._others = link, [each.link.cell_id for each in found[1:]]
        return Found(link, timing.first_from(first))

    def _follow(self, stretch: Stretch, found: Found) -> Generator[Array, None, int]:
        """Snapshots until the cell is lost. Returns the sample from which to search again."""
        link, timing = found
        run = _Run(link, self._samp_rate, self._antennas)
        # The last frame that showed the cell, and those since. If the cell does not come back, it
        # may have gone within that frame.
        held: deque[tuple[Timing, Array]] = deque()
        length, misses, seen = timing.length, 0, False
        resume = timing.span()[0]
        while misses < _PATIENCE:
            first, count = timing.span()
            samples = stretch.read(first, count)
            if len(samples) < count:
                break
            read = [_read_frame(column, timing, link) for column in samples.T]
            frame = np.concatenate([each for each, _ in read])  # antennas in the place of frames
            gains = _pooled([pilots.limited(each) for each, _ in read])
            sync_gains = _pooled([each for _, each in read])
            following = replace(timing.later(1), length=length)
            if pilots.evidence(gains) < pilots.LIKELY or _slipped(sync_gains):
                misses += 1
                held.append((timing, frame))
            else:
                yield from (run.add(*each) for each in held if seen)
                # A cell that was absent from the first frames may have come within this one.
                held = deque([(timing, frame)] if seen or not misses else [])
                misses, seen, resume = 0, True, first + count
                stretch.release(resume - 1)
                length, following = self._steered(following, gains)
            timing = following
        if seen and not misses:
            yield from (run.add(*each) for each in held)
        return resume if seen else resume + round(_SEARCH_FRAMES * length / 2)

    def _steered(self, timing: Timing, gains: Array) -> tuple[float, Timing]:
        """The length of a frame, and the next frame's timing, which makes up some of the delay."""
        late = float(pilots.delay_of(np.angle(pilots.delay_phasors(gains).sum()))) * self._samp_rate
        length = timing.length + _DRIFT_GAIN * late
        offset = timing.offset + _CARRIER_GAIN * pilots.fine_offset(gains) / self._samp_rate
        assert self._link
        self._state = _State.FOLLOWING
        self._scope = replace(
            _WANDER,
            cell_id=self._link.cell_id,
            offset=offset * self._samp_rate,
            clock=length / (FRAME * self._samp_rate) - 1,
        )
        return length, replace(timing, length=length + _TIMING_GAIN * late, offset=offset)

    def facts(self) -> dict[str, Any]:
        link = self._link
        assert link
        return {
            "signal": "lte",
            "cell_id": link.cell_id,
            "duplex": "FDD" if link.tdd_config is None else "TDD",
            "tdd_config": link.tdd_config,
            "extended_prefix": link.extended_prefix,
            "mbsfn_subframes": list(link.mbsfn_subframes),
            "resource_blocks": link.resource_blocks,
            "cell_resource_blocks": self._width,
            "other_cells": self._others,
        }

    def state(self) -> str:
        if not self._link:
            return "searching for a cell"
        return f"cell {self._link.cell_id} {self._state.value}".removesuffix(" following")

    def failure(self) -> str:
        if self._link:
            return f"cell {self._link.cell_id} was found, but is too weak or too brief to follow"
        if not self._searched:
            shortest = 1e3 * _FEWEST_FRAMES * FRAME
            return (
                f"a search needs {shortest:g} ms of samples with no gap, and there were fewer. "
                "Check --samp-rate, and lower it if a radio overflows"
            )
        which = "" if self._scope.cell_id is None else f" {self._scope.cell_id}"
        return _ADVICE.format(which=which, seconds=self._searched, rate=self._samp_rate / 1e6)
