# SPDX-License-Identifier: GPL-3.0-or-later
"""Finds the cells in some frames' worth of samples.

The primary signal gives candidates for timing and frequency, and the secondary one an identity for
each. Both have false peaks, so a cell counts only if its reference signals are there too.
"""

from __future__ import annotations

import itertools
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from ..layouts._lte import FRAME, SLOTS, SPACING, Downlink
from . import _lte_pilots as pilots
from ._lte_cells import BODIES, Timing, cells
from ._lte_survey import Found, frame_gains, refined
from ._lte_sync import CARRIERS, EDGE, SECTORS, primary, secondaries, sync_rows
from ._snapshots import Array

_BODY = 128  # samples, at the rate of the search
_RATE = _BODY * SPACING
_HALF = _BODY * BODIES // 2
_NARROWEST = 36.5 * SPACING  # hertz from a cell's centre to the edge of its middle 6 blocks

_OFFSET_STEP = SPACING / 3  # a peak between two steps loses 0.4 dB
_DRIFT_STEP = 2.0  # samples over the whole search, so that each end is off by at most 0.5
_CANDIDATES = 6  # for each sector; a cell also gives peaks at whole carriers from its own
_PEAK_WIDTH = 12  # samples on each side that belong to one candidate: a prefix and a little
_SPUR_WIDTH = 2e3  # hertz over which the spectrum is averaged, to tell spurs from the cell's lines
_SPUR_LEVEL = 4  # times the median; the sync signals of an idle cell stay under it
_SMOOTHING = 7  # carriers over which a channel that fits the prefix is nearly steady
# Over the mean that the median identity suggests. Noise passes it about once in 20 searches, and
# only costs a look at the reference signals.
_SECONDARY_SCORE = 13.0
_IDENTITIES = 4  # for each candidate: neighbours may share it, and a strong cell has look-alikes
_CHECKED = 8  # cells whose reference signals are looked at


@dataclass(frozen=True)
class Scope:
    """What is searched."""

    cell_id: int | None = None
    offset: float = 0.0  # hertz
    offset_range: float = 105e3  # on each side
    clock: float = 0.0  # the receiver's over the cell's, less 1
    clock_range: float = 110e-6


class _Peak(NamedTuple):
    sector: int
    place: float  # of the primary signal's body in the first half frame
    half: float  # samples in half a frame
    offset: float  # turns a sample


def _narrowed(samples: Array, samp_rate: float, scope: Scope) -> Array:
    """The middle of the band at about the search's rate, with its spurs turned down."""
    from scipy import fft

    count = round(len(samples) * _RATE / samp_rate)
    spectrum = fft.fft(samples - samples.mean(), norm="forward")
    resolution = samp_rate / len(samples)
    reach = (_NARROWEST + abs(scope.offset) + scope.offset_range) / resolution
    width = max(round(_SPUR_WIDTH / resolution), 1)
    edge = int(min(reach, min(count, len(samples)) / 2 - 1)) // width * width
    bins = np.arange(-edge, edge).reshape(-1, width)
    levels = np.mean(abs(spectrum[bins]).astype(float) ** 2, axis=1, keepdims=True)
    usual = np.median(levels)
    kept = np.zeros(count, np.complex64)
    if usual > 0:
        scale = np.where(levels > _SPUR_LEVEL * usual, levels, usual) * bins.size
        kept[bins] = spectrum[bins] / np.sqrt(scale)
    return fft.ifft(kept, norm="forward")


def _steps(middle: float, reach: float, step: float) -> Array:
    count = int(np.ceil(reach / step - 0.5))
    return middle + step * np.arange(-count, count + 1)


def _matches(x: Array, sector: int, offsets: Array) -> Iterator[Array]:
    """For each offset, the share of each body's energy that is the primary signal."""
    from scipy import fft, ndimage

    block = 16 * _BODY
    hop = block - _BODY
    padded = np.pad(x, (0, block))
    blocks = fft.fft(np.lib.stride_tricks.sliding_window_view(padded, block)[::hop])
    energy = ndimage.uniform_filter1d(abs(x) ** 2, _BODY, origin=-(_BODY // 2), mode="wrap")
    # The floor keeps the near silence of a TDD cell's uplink from counting as much as its signal.
    weights = 1 / (energy + np.float32(0.1 * energy.mean()))
    time = np.arange(_BODY)
    body = np.exp(2j * np.pi * np.outer(time, CARRIERS) / _BODY) @ primary(sector)
    for offset in offsets:
        matched = fft.fft(body * np.exp(2j * np.pi * offset * time), block).conj()
        sums = fft.ifft(blocks * matched.astype(np.complex64))[:, :hop].ravel()[: len(x)]
        yield (sums.real**2 + sums.imag**2) * weights


def _peaks(x: Array, rate: float, sector: int, scope: Scope) -> Iterator[_Peak]:
    """The best places in half a frame, with the matches of all halves added along each drift."""
    halves = len(x) // _HALF
    offsets = _steps(scope.offset, scope.offset_range, _OFFSET_STEP) / rate
    nominal = rate * FRAME / 2
    lengths = _steps(nominal * (1 + scope.clock), nominal * scope.clock_range, _DRIFT_STEP / halves)
    starts = np.rint(np.outer(lengths, np.arange(halves))).astype(int)
    scores = np.zeros((len(offsets), _HALF), np.float32)
    drifts = np.zeros(scores.shape, int)
    for row, match in enumerate(_matches(x, sector, offsets)):
        match = np.pad(match, (0, _HALF))
        sums = np.zeros((len(lengths), _HALF), np.float32)
        for total, firsts in zip(sums, starts, strict=True):
            for first in firsts:
                total += match[first : first + _HALF]
        scores[row], drifts[row] = sums.max(axis=0), sums.argmax(axis=0)
    left = scores.copy()
    for _ in range(_CANDIDATES):
        row, place = map(int, np.unravel_index(left.argmax(), left.shape))
        around = np.arange(place - _PEAK_WIDTH, place + _PEAK_WIDTH + 1) % _HALF
        left[max(row - 2, 0) : row + 3, around] = 0
        offset = offsets[row]
        if 0 < row < len(offsets) - 1:
            offset += _vertex(*scores[row - 1 : row + 2, place]) * _OFFSET_STEP / rate
        yield _Peak(sector, place, lengths[drifts[row, place]], offset)


def _vertex(before: float, at: float, after: float) -> float:
    """Of the parabola through three values, in steps from the middle one."""
    bend = 2 * at - before - after
    return float(np.clip((after - before) / (2 * bend), -0.5, 0.5)) if bend > 0 else 0.0


def _identities(x: Array, peak: _Peak, cell_id: int | None) -> Iterator[tuple[float, Found]]:
    """The cells that the secondary signal suggests, under each duplex mode and prefix."""
    from scipy import ndimage

    halves = np.arange(len(x) // (2 * _HALF) * 2)
    for extended, tdd_config in itertools.product((False, True), (None, 0)):
        link = Downlink(0, extended_prefix=extended, tdd_config=tdd_config)
        rows, starts, length = np.array(sync_rows(link)), link.body_starts(), 2 * peak.half
        timing = Timing(peak.place - starts[rows[0]] * length, length, peak.offset)
        wanted = np.add.outer(rows, halves * link.slot_rows * SLOTS // 2).ravel()
        both = cells(x, 0, timing, link, wanted, EDGE)[:, CARRIERS + EDGE]
        first, second = both.reshape(2, len(halves), -1)
        channel = ndimage.uniform_filter1d(first * primary(peak.sector).conj(), _SMOOTHING)
        noise = np.mean(abs(second) ** 2, axis=1, keepdims=True) + np.mean(abs(first) ** 2)
        seen = (second * channel.conj() / noise).reshape(-1, 2, len(CARRIERS)).sum(axis=0)
        sums = np.stack(
            [np.tensordot(secondaries(peak.sector), each) for each in (seen, seen[::-1])]
        )
        scores = abs(sums) ** 2 / (np.median(abs(sums) ** 2) / np.log(2) or 1)
        if cell_id is not None:
            scores[:, np.arange(scores.shape[1]) != cell_id // SECTORS] = 0
        for best in np.argsort(-scores, axis=None)[:_IDENTITIES]:
            half, group = map(int, np.unravel_index(best, scores.shape))
            if scores[half, group] > _SECONDARY_SCORE:
                apart = (starts[rows[1]] - starts[rows[0]]) * length
                offset = peak.offset + np.angle(sums[half, group]) / (2 * np.pi * apart)
                found = Timing(timing.start + half * peak.half, length, offset)
                named = replace(link, cell_id=SECTORS * group + peak.sector)
                yield abs(sums[half, group]), Found(named, found.first_from(0))


def _confirmed(x: Array, rate: float, suggested: Found) -> tuple[float, Found] | None:
    """The cell's power and its finer timing, if its reference signals are there."""
    if pilots.evidence(frame_gains(x, 0, suggested)) < pilots.LIKELY:
        return None
    found = refined(x, 0, rate, suggested)
    gains = frame_gains(x, 0, found)
    if pilots.evidence(gains) < pilots.CERTAIN:
        return None
    return pilots.power(frame_gains(x, 0, found, limit=False)), found


def search(samples: Array, first: int, samp_rate: float, scope: Scope) -> list[Found]:
    """The cells in two frames or more that begin with sample `first`, the strongest first."""
    x = _narrowed(samples, samp_rate, scope)
    if not x.any():
        return []
    scale = len(samples) / len(x)
    rate = samp_rate / scale
    sectors = range(SECTORS) if scope.cell_id is None else [scope.cell_id % SECTORS]
    peaks = (peak for sector in sectors for peak in _peaks(x, rate, sector, scope))
    suggestions = [each for peak in peaks for each in _identities(x, peak, scope.cell_id)]
    suggestions.sort(key=lambda each: -each[0])
    best: dict[int, tuple[float, Found]] = {}
    for _, suggested in suggestions[:_CHECKED]:
        cell_id = suggested.link.cell_id
        if checked := _confirmed(x, rate, suggested):
            best[cell_id] = max(checked, best.get(cell_id, checked), key=lambda each: each[0])
    return [
        Found(
            link, Timing(first + timing.start * scale, timing.length * scale, timing.offset / scale)
        )
        for _, (link, timing) in sorted(best.values(), key=lambda each: -each[0])
    ]
