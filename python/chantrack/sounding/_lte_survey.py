# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a cell's timing, width and downlink subframes from its reference signals alone."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..layouts._lte import BLOCK_CARRIERS, SPACING, TDD_CONFIGS, WIDTHS, Downlink
from . import _lte_pilots as pilots
from ._lte_cells import Timing, cells, pilot_gains
from ._snapshots import Array

# Shares of the sample rate. A whole channel brings its own guard bands, so little aliases into it.
# Of a wider one, only what a radio's filter leaves flat and free of aliases is used.
_WHOLE_CHANNEL = 0.98
_PART_OF_CHANNEL = 0.8
_LEAST_SHARE = 0.5  # of the usual power, in a symbol that counts as sent
_DOUBT = 0.5  # standard errors by which a symbol must pass that, or the uplink's noise would vote


class Found(NamedTuple):
    link: Downlink
    timing: Timing  # of a frame


def frame_gains(samples: Array, first: int, found: Found, limit: bool = True) -> Array:
    """The pilots' gains in the frames from `found`'s on that the samples hold, if only in part."""
    link, timing = found
    frames = max(round((first + len(samples) - timing.start) / timing.length), 1)
    rows, edge = link.pilot_rows().ravel(), link.carriers()[-1]
    each = [cells(samples, first, timing.later(n), link, rows, edge) for n in range(frames)]
    gains = pilot_gains(np.array(each), link)
    return pilots.limited(gains) if limit else gains


def _retimed(timing: Timing, gains: Array, samp_rate: float) -> Timing:
    """With a line through the frames' mean delays taken out."""
    phasors = pilots.delay_phasors(gains)
    whole = phasors.sum()
    delays = pilots.delay_of(np.angle(phasors * whole.conj()) + np.angle(whole)) * samp_rate
    middles = np.arange(len(phasors)) + 0.5
    if np.count_nonzero(phasors) < 3:  # too few to tell a drift from noise
        return replace(timing, start=timing.start + pilots.delay_of(np.angle(whole)) * samp_rate)
    drift, delay = np.polyfit(middles, delays, 1, w=abs(phasors))
    return replace(timing, start=timing.start + delay, length=timing.length + drift)


def refined(samples: Array, first: int, samp_rate: float, found: Found) -> Found:
    """From within 2 kHz and some microseconds."""
    link = found.link
    timing = _retimed(found.timing, frame_gains(samples, first, found), samp_rate)
    missed = pilots.wide_offset(frame_gains(samples, first, Found(link, timing)), link)
    return Found(link, replace(timing, offset=timing.offset + missed / samp_rate))


def _blocks_within(share: float, samp_rate: float, offset: float) -> int:
    return int((share * samp_rate - 2 * abs(offset) - SPACING) / (BLOCK_CARRIERS * SPACING))


def _width(samples: Array, first: int, samp_rate: float, found: Found) -> tuple[int, int | None]:
    """The resource blocks to use, and those of the cell if its edge can be seen."""
    offset = found.timing.offset * samp_rate
    seen = int(np.clip(_blocks_within(_WHOLE_CHANNEL, samp_rate, offset), WIDTHS[0], WIDTHS[-1]))
    gains = frame_gains(
        samples, first, Found(replace(found.link, resource_blocks=seen), found.timing)
    )
    from_middle = abs(np.arange(2 * seen) + 0.5 - seen)
    width = WIDTHS[0]
    for inner, outer in pairwise(WIDTHS):  # a fade may hide one ring
        ring = (inner < from_middle) & (from_middle < outer)
        if pilots.evidence(gains * ring) > pilots.CERTAIN:
            width = outer
    if width > seen:
        part = _blocks_within(_PART_OF_CHANNEL, samp_rate, offset)
        return max(part, *(each for each in WIDTHS if each <= seen)), None
    return width, width if width < seen or width == WIDTHS[-1] else None


def _subframes(samples: Array, first: int, found: Found) -> Downlink:
    """The configuration whose reference signals are there. In doubt, a symbol is left out."""
    link = found.link
    everywhere = Found(replace(link, tdd_config=None), found.timing)
    terms = pilots.products(frame_gains(samples, first, everywhere, limit=False), 0, 1)
    count = terms.shape[0] * terms.shape[-1]
    powers = terms.real.mean(axis=(0, 3))
    errors = terms.real.std(axis=(0, 3)) / np.sqrt(count)
    surely = replace(link, tdd_config=0).sent()  # by FDD cells too
    usual, usual_error = powers[surely].mean(), errors[surely].mean()
    margins = (powers - _LEAST_SHARE * usual) / np.maximum(errors, usual_error or 1)
    if link.tdd_config is not None:
        options = (
            replace(link, tdd_config=config, special_subframe=special)
            for config in range(len(TDD_CONFIGS))
            for special in link.special_subframes
        )
        link = max(options, key=lambda each: np.sum(margins[each.sent()] - _DOUBT))
    after_control = margins.reshape(-1, 4)[:, 1:].sum(axis=1)
    return replace(
        link, mbsfn_subframes=tuple(n for n in link.possible_mbsfn if after_control[n] < 0)
    )


def survey(samples: Array, first: int, samp_rate: float, found: Found) -> tuple[Found, int | None]:
    """All of a cell that the search has found, and its width in resource blocks if that shows."""
    found = Found(_subframes(samples, first, found), found.timing)
    used, width = _width(samples, first, samp_rate, found)
    link = replace(found.link, resource_blocks=used, mbsfn_subframes=())
    link = _subframes(samples, first, Found(link, found.timing))
    return refined(samples, first, samp_rate, Found(link, found.timing)), width
