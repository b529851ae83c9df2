# SPDX-License-Identifier: GPL-3.0-or-later
"""Reads a cell's timing, width and downlink subframes from its reference signals alone."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from ..layouts._lte import BLOCK_CARRIERS, SLOTS, SPACING, TDD_CONFIGS, WIDTHS, Downlink
from . import _lte_pilots as pilots
from ._lte_cells import Timing, cells, pilot_gains
from ._snapshots import Array

# Shares of the sample rate. A whole channel brings its own guard bands, so little aliases into it.
# Of a wider one, only what a radio's filter leaves flat and free of aliases is used.
_WHOLE_CHANNEL = 0.98
_PART_OF_CHANNEL = 0.8
_LEAST_SHARE = 0.5  # of the usual power, in a symbol that counts as sent
_DOUBT = 0.5  # standard errors by which a symbol must pass that, or the uplink's noise would vote
_SHOWN = 7.0  # the significance of a frame whose delay counts; noise passes once in 1000
_FEWEST_SHOWN = 3  # frames, to tell a drift from noise
_ABSENT = 2.5  # standard errors; pilots in a fade still stand out by more
_SURE_DROP = 5.0  # standard errors, from a subframe's first symbol to its others
_MBSFN_PERIOD = 4  # frames in the longer of the standard's two patterns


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
    shown = [pilots.significance(each) > _SHOWN for each in pilots.products(gains, 0, 1)]
    if sum(shown) < _FEWEST_SHOWN:
        return replace(
            timing, start=timing.start + float(pilots.delay_of(np.angle(whole))) * samp_rate
        )
    middles = np.arange(len(phasors)) + 0.5
    drift, delay = np.polyfit(middles, delays, 1, w=abs(phasors) * shown)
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


def _pilot_terms(samples: Array, first: int, found: Found) -> Array:
    """Frames x slots x 2 x pilots, of a mean that is the power there; 0 if none are sent."""
    everywhere = Found(replace(found.link, tdd_config=None, mbsfn_subframes=()), found.timing)
    return pilots.products(frame_gains(samples, first, everywhere, limit=False), 0, 1).real


def _with_tdd_config(link: Downlink, terms: Array) -> Downlink:
    """The configuration whose reference signals are there. In doubt, a symbol is left out."""
    if link.tdd_config is None:
        return link
    powers = terms.mean(axis=(0, 3))
    errors = terms.std(axis=(0, 3)) / np.sqrt(terms.shape[0] * terms.shape[-1])
    surely = replace(link, tdd_config=0, special_subframe=0).sent()
    usual, usual_error = powers[surely].mean(), errors[surely].mean()
    margins = (powers - _LEAST_SHARE * usual) / np.maximum(errors, usual_error or 1)
    options = (
        replace(link, tdd_config=config, special_subframe=special)
        for config in range(len(TDD_CONFIGS))
        for special in link.special_subframes
    )
    return max(options, key=lambda each: np.sum(margins[each.sent()] - _DOUBT))


def _is_mbsfn(terms: Array) -> bool:
    """From frames x a subframe's 4 symbols x pilots: whether only the first symbol has them."""
    control, rest = (each[each != 0] for each in (terms[:, :1], terms[:, 1:]))
    if not len(control) or not len(rest):
        return False
    control_error, rest_error = (each.std() / np.sqrt(len(each)) for each in (control, rest))
    drop = (control.mean() - rest.mean()) / (np.hypot(control_error, rest_error) or 1)
    return bool(rest.mean() < _ABSENT * rest_error and drop > _SURE_DROP)


def _with_mbsfn(link: Downlink, terms: Array) -> Downlink:
    """A subframe counts if it is one in all frames, or in every fourth."""
    subframes = terms.reshape(len(terms), SLOTS // 2, -1, terms.shape[-1])
    choices = [subframes, *(subframes[n::_MBSFN_PERIOD] for n in range(_MBSFN_PERIOD))]
    found = (n for n in link.possible_mbsfn if any(_is_mbsfn(each[:, n]) for each in choices))
    return replace(link, mbsfn_subframes=tuple(found))


def survey(samples: Array, first: int, samp_rate: float, found: Found) -> tuple[Found, int | None]:
    """All of a cell that the search has found, and its width in resource blocks if that shows."""
    link = _with_tdd_config(found.link, _pilot_terms(samples, first, found))
    used, width = _width(samples, first, samp_rate, Found(link, found.timing))
    link = replace(link, resource_blocks=used)
    terms = _pilot_terms(samples, first, Found(link, found.timing))
    link = _with_mbsfn(_with_tdd_config(link, terms), terms)
    return refined(samples, first, samp_rate, Found(link, found.timing)), width
