# SPDX-License-Identifier: GPL-3.0-or-later
"""A Wiener filter over time, which fills the gaps among snapshots and brings the combs together.

A receiver's tracker has a model of the Doppler, and would print it on the measurement. So what was
measured keeps its noise here, and the smoothed response goes beside it.

The filter's spectrum is a sum of flat bands around 0 and white noise, fitted by maximum likelihood
to a fraction of a second at a time.
"""

from __future__ import annotations

import functools
import itertools
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ._snapshots import FASTEST, REPEAT, Array, Probe

# Half-widths in turns a snapshot. Over a block, the narrowest is all but steady.
_BANDS = np.r_[FASTEST / 1.35 ** np.arange(17), 0]
_CORE, _MARGIN = 2 * REPEAT, REPEAT  # snapshots that a block gives, and sees on each side
_BLOCKS = 12  # that share a fit
_PATTERNS = 2  # of gaps in whole blocks that a fit looks at, which bounds its work
_ROUNDS = 12
_STEP = 0.9  # of the way to the next fit, so that no power falls to 0 at once
_SETTLED = 0.2  # a change of the noise by less than this share ends the fit
_LEAST_NOISE = 1e-6  # of the power
_SPUR = 6.0  # times the median power, above which a frequency counts for less


def estimates(count: int, probe: Probe) -> Array:
    """Blank records, with the `time` and `opens_segment` of a snapshot.

    response: as measured, or the filter's where it was not.
    smoothed: the filter's.
    measured: whether all combs were.
    signal_var, noise_var: of the response at one frequency.
    cell_noise_var: of a received cell.
    smoothed_noise_var: what the filter lets through.
    error_var: of `smoothed`, with what the filter cannot know.
    """
    variances = ("signal", "noise", "cell_noise", "smoothed_noise", "error")
    fields: list[tuple] = [
        ("time", np.float64),
        *((f"{name}_var", np.float64) for name in variances),
        *((name, np.complex64, probe.frequencies.shape) for name in ("response", "smoothed")),
        *((name, np.bool_) for name in ("measured", "opens_segment")),
    ]
    return np.zeros(count, np.dtype(fields, align=True))


class _Block(NamedTuple):
    core: slice
    seen: slice


class _Look(NamedTuple):
    """What was measured of one comb in a block."""

    places: Array  # snapshots from the first that the block sees
    values: Array  # places x frequencies


class _Pattern(NamedTuple):
    """The measurements y of all blocks that have the same gaps."""

    distances: Array  # between each two of their places
    products: Array  # the real part of the sum of y y^H
    looks: int  # their number


def _blocks(window: Array) -> Iterator[_Block]:
    edges = np.union1d(np.flatnonzero(window["opens_segment"]), (0, len(window)))
    for first, end in itertools.pairwise(edges):
        for start in range(first, end, _CORE):
            seen = slice(max(start - _MARGIN, first), min(start + _CORE + _MARGIN, end))
            yield _Block(slice(start, min(start + _CORE, end)), seen)


@functools.cache
def _correlations(lag: float) -> Array:
    """Bands x the distances in a block, less `lag`. An index may be negative."""
    span = 2 * (_CORE + 2 * _MARGIN)
    return np.sinc(2 * np.outer(_BANDS, np.fft.fftfreq(span, 1 / span) - lag))


def _patterns(looks: list[_Look], weights: list[Array]) -> list[_Pattern]:
    """The commonest patterns of gaps."""
    alike: dict[bytes, list[int]] = {}
    for index, look in enumerate(looks):
        if len(look.places):
            alike.setdefault((look.places - look.places[0]).tobytes(), []).append(index)
    groups = sorted(alike.values(), key=lambda each: -len(each) * len(looks[each[0]].places))
    patterns, work = [], 0.0
    for group in groups[:_BLOCKS]:
        weighted = np.hstack([looks[index].values * weights[index] for index in group])
        parts, places = weighted.astype(complex).view(float), looks[group[0]].places
        patterns.append(_Pattern(places[:, None] - places, parts @ parts.T, weighted.shape[1]))
        work += len(places) / (_CORE + 2 * _MARGIN)
        if work > _PATTERNS - 0.5:
            break
    return patterns


def _scored(patterns: list[_Pattern], powers: Array) -> Array:
    """One step of Fisher's scoring, with no power under 0. The last power is the noise."""
    from scipy.optimize import lsq_linear

    information, score = np.zeros((len(powers),) * 2), np.zeros(len(powers))
    for distances, products, count in patterns:
        shapes = np.concatenate([_correlations(0.0).take(distances, axis=1), [distances == 0]])
        inverse = np.linalg.inv(np.tensordot(powers, shapes, 1))
        whitened = shapes @ inverse
        transposed = whitened.transpose(0, 2, 1).reshape(len(powers), -1)
        information += count * whitened.reshape(len(powers), -1) @ transposed.T
        score += np.tensordot(shapes, inverse @ products @ inverse)
    scale = np.sqrt(np.diag(information))
    sizes, axes = np.linalg.eigh(information / np.outer(scale, scale))
    roots = np.sqrt(np.maximum(sizes, np.finfo(np.float32).eps * sizes[-1]))
    target = axes.T @ (score / scale) / roots
    return lsq_linear(roots[:, None] * axes.T, target, (0, np.inf), "bvls").x / scale


class Smoother:
    """For one of the probe's antennas."""

    def __init__(self, probe: Probe, antenna: int) -> None:
        self._probe, self._antenna = probe, antenna
        self._columns = [np.flatnonzero(probe.combs == comb) for comb in range(len(probe.lags))]
        self._shares = np.full(len(_BANDS) + 1, 1 / (len(_BANDS) + 1))  # the last is the noise
        self._power = 0.0

    def run(self, window: Array) -> Iterator[Array]:
        """The estimates for some snapshots, in batches."""
        blocks = list(_blocks(window))
        for group in np.array_split(np.arange(len(blocks)), -(-len(blocks) // _BLOCKS)):
            yield self._smoothed(window, [blocks[index] for index in group])

    def _look(self, seen: Array, comb: int) -> _Look:
        places = np.flatnonzero(seen["known"][:, comb])
        return _Look(
            places, seen["response"][:, self._antenna][np.ix_(places, self._columns[comb])]
        )

    def _fit(self, looks: list[_Look], weights: list[Array]) -> None:
        patterns = _patterns(looks, weights)
        total = sum(np.trace(products) for _, products, _ in patterns)
        if not total > 0:
            self._power = 0.0
            return
        self._power = total / sum(len(distances) * count for distances, _, count in patterns)
        patterns = [each._replace(products=each.products / self._power) for each in patterns]
        for _ in range(_ROUNDS):
            noise = self._shares[-1]
            self._shares += _STEP * (_scored(patterns, self._shares) - self._shares)
            self._shares[-1] = max(self._shares[-1], _LEAST_NOISE)
            if abs(self._shares[-1] / noise - 1) < _SETTLED:
                break

    def _filter(self, places: Array, wanted: Array, lag: float) -> tuple[Array, Array, Array]:
        """Weights for the response at `wanted`, and for that `lag` later; the first's error."""
        signal, noise = self._shares[:-1], self._shares[-1]
        same, earlier = signal @ _correlations(0.0), signal @ _correlations(lag)
        covariance = same[places[:, None] - places] + noise * np.eye(len(places))
        distances = wanted[:, None] - places
        cross = np.vstack([earlier[distances], same[distances]])
        aligned, own = np.split(np.linalg.solve(covariance, cross.T).T, 2)
        error = signal.sum() - np.sum(aligned * earlier[distances], axis=1)
        return aligned.astype(np.float32), own.astype(np.float32), np.maximum(error, 0)

    def _smoothed(self, window: Array, blocks: list[_Block]) -> Array:
        first, combs = blocks[0].core.start, range(len(self._columns))
        given = window[first : blocks[-1].core.stop]
        jobs = list(itertools.product(blocks, combs))
        looks = [self._look(window[block.seen], comb) for block, comb in jobs]
        counts = np.maximum(given["known"].sum(axis=0), 1)[self._probe.combs]
        response = given["response"][:, self._antenna]
        levels = np.sum(abs(response).astype(float) ** 2, axis=0) / counts
        limit = _SPUR * np.median(levels) or 1
        weights = np.sqrt(limit / np.maximum(levels, limit))
        self._fit(looks, [weights[self._columns[comb]] for _, comb in jobs])

        out = estimates(len(given), self._probe)
        out["time"], out["opens_segment"] = given["time"], given["opens_segment"]
        out["measured"] = given["known"].all(axis=1)
        out["noise_var"] = noise_var = self._power * self._shares[-1]
        out["signal_var"] = max(np.mean(levels * weights**2) - noise_var, _LEAST_NOISE * noise_var)
        out["cell_noise_var"] = noise_var * given["energy"]
        filters: dict[tuple[bytes, bytes, int], tuple[Array, Array, Array]] = {}
        for (block, comb), look in zip(jobs, looks, strict=True):
            wanted = np.arange(block.core.start, block.core.stop) - block.seen.start
            key = look.places.tobytes(), wanted.tobytes(), comb
            if key not in filters:
                filters[key] = self._filter(look.places, wanted, self._probe.lags[comb])
            aligned, own, error = filters[key]
            core, columns = window[block.core], self._columns[comb]
            smoothed, fitted = (_applied(each, look.values) for each in (aligned, own))
            rest = (core["response"][:, self._antenna, columns] - fitted) * core["known"][:, [comb]]
            rows = out[block.core.start - first : block.core.stop - first]
            rows["smoothed"][:, columns], rows["response"][:, columns] = smoothed, smoothed + rest
            rows["smoothed_noise_var"] += noise_var * np.sum(aligned**2, axis=1) / len(combs)
            rows["error_var"] += self._power * error / len(combs)
        return out


def _applied(weights: Array, values: Array) -> Array:
    """Real weights on complex values, at half the work of a complex product."""
    return (weights @ values.view(np.float32)).view(np.complex64)
