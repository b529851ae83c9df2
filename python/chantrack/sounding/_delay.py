# SPDX-License-Identifier: GPL-3.0-or-later
"""The paths that explain a channel's covariance over frequency.

An inverse FFT would smear each path over the band's resolution, and put noise at every delay. Here
the powers on a fine grid of delays are fitted by maximum likelihood (sparse Bayesian learning),
which leaves most of them at zero.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ._snapshots import Array, Probe

_GRID_POINTS = 512  # at least, so that a narrow band gets many in each resolution
_OVERSAMPLING = 6  # points in the resolution, at least
_CLOSEST = 0.25  # of the resolution; two paths that near act as one, to -19 dB or better
_SPUR = 3.0  # times the usual noise, above which a frequency counts for less
_DYNAMIC_RANGE = 10 ** (-38 / 10)  # a weaker path, against all, is not told from a radio's faults
_FORERUNNERS = 0.02  # of the power, which may come before the signal counts as having arrived
_RINGING = 2.0  # resolutions by which a radio's filters spread a path forwards
_ROUNDS = 60  # the likelihood has all but stopped rising
_NEGLIGIBLE = 0.03  # of the noise at one delay; such a power no longer changes the fit
_MOST_PATHS = 512  # half of what fading_channel takes


class Paths(NamedTuple):
    delays: Array  # seconds, rising
    powers: Array  # at the scale of the covariance
    to_taps: Array  # frequencies x paths; a response times this gives the least-error gains


def steering(frequencies: Array, delays: Array) -> Array:
    """Frequencies x paths: the response of each."""
    return np.exp(-2j * np.pi * np.outer(frequencies, delays))


def _whitened(paths: Array, powers: Array, noise: float) -> Array:
    """The inverse of the modelled covariance, times each path's response."""
    size, count = paths.shape
    if count < size:
        gram = powers[:, None] * (paths.conj().T @ paths) + noise * size * np.eye(count)
        return np.linalg.solve(gram.T, paths.T).T
    return np.linalg.solve((paths * powers) @ paths.conj().T + noise * size * np.eye(size), paths)


def _fitted(covariance: Array, paths: Array, powers: Array, noise: float) -> Array:
    """MacKay's fixed point. `noise` is that at one delay."""
    powers = powers.copy()
    for _ in range(_ROUNDS):
        alive = np.flatnonzero(powers)
        whitened = _whitened(paths[:, alive], powers[alive], noise)
        seen = np.sum(whitened.conj() * (covariance @ whitened), axis=0).real
        powers[alive] *= seen / np.sum(paths[:, alive].conj() * whitened, axis=0).real
        powers[powers < min(_NEGLIGIBLE * noise, powers.max())] = 0
    return powers


def _merged(delays: Array, powers: Array, closest: float) -> tuple[Array, Array]:
    """Neighbours on the grid that stand for one path between them, as that path."""
    delays, powers = delays[powers > 0], powers[powers > 0]
    while len(delays) > 1 and (gaps := np.diff(delays)).min() < closest:
        first = int(gaps.argmin())
        pair = slice(first, first + 2)
        delays[first] = np.average(delays[pair], weights=powers[pair])
        powers[first] = powers[pair].sum()
        delays, powers = np.delete(delays, first + 1), np.delete(powers, first + 1)
    return delays, powers


def _without_forerunners(delays: Array, powers: Array, resolution: float) -> Array:
    """The powers. A replay starts at the first path, so a false one would make it all late."""
    arrival = delays[np.argmax(np.cumsum(powers) > _FORERUNNERS * powers.sum())]
    return powers * (delays > arrival - _RINGING * resolution)


def find_paths(covariance: Array, probe: Probe, noise_vars: Array, margin: float) -> Paths:
    """`covariance` is the mean of h h^H, and h has `noise_vars` at the probe's frequencies.

    A delay holds a path if its power is more than `margin` times the noise there.
    """
    frequencies, usual = probe.frequencies, float(np.median(noise_vars))
    weights = np.sqrt(_SPUR * usual / np.maximum(noise_vars, _SPUR * usual))
    covariance = covariance * np.outer(weights, weights)
    total, resolution = np.trace(covariance).real / len(frequencies), 1 / np.ptp(frequencies)
    floor = max(margin * usual / len(frequencies), _DYNAMIC_RANGE * total)
    count = max(_GRID_POINTS, int(_OVERSAMPLING * 2 * probe.reach / resolution))
    delays, step = np.linspace(-probe.reach, probe.reach, count, endpoint=False, retstep=True)

    def responses(delays: Array) -> Array:
        return steering(frequencies, delays) * weights[:, None]

    # The start is the tapered periodogram, whose sidelobes are too low to keep many delays alive.
    taper = np.hanning(len(frequencies) + 2)[1:-1, None]
    beams = responses(delays) * taper / taper.sum()
    start = np.sum(beams.conj() * (covariance @ beams), axis=0).real
    floor = min(floor, start.max() / 2)  # a channel under the noise keeps its best path
    start *= start > floor / 2
    powers = _fitted(covariance, responses(delays), start * total / start.sum(), floor)
    delays, powers = _merged(delays, powers, max(_CLOSEST * resolution, 1.5 * step))
    powers = _without_forerunners(delays, powers, resolution)
    powers[np.argsort(powers)[:-_MOST_PATHS]] = 0
    # Detection has taken its margin off every path. With the paths chosen, that is given back.
    powers = _fitted(covariance, responses(delays), powers, floor / margin)
    delays, powers = delays[powers > 0], powers[powers > 0]
    to_taps = _whitened(responses(delays), powers, floor / margin).conj() * powers
    return Paths(delays, powers, to_taps * weights[:, None])


def spread(places: Array, powers: Array) -> float:
    """The RMS width of a delay profile or of a Doppler spectrum."""
    mean = np.average(places, weights=powers)
    return float(np.sqrt(np.average((places - mean) ** 2, weights=powers)))
