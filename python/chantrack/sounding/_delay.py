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
_MERGINGS = (0.5, 0.35, 0.25, 0.18, 0.12, 0.06)  # resolutions within which paths may become one
_MERGING_LOSS = 1.2  # by which that may raise the error
_LEAST_SHARE = 0.1  # of its own power, for a path that a near one cancels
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
    """Neighbours as one path between them. A group spreads over less than `closest`."""
    firsts = [0]
    for index, delay in enumerate(delays):
        if index and delay - delays[firsts[-1]] >= closest:
            firsts.append(index)
    sums = np.add.reduceat(powers, firsts)
    return np.add.reduceat(powers * delays, firsts) / sums, sums


def _shares(covariance: Array, paths: Array, to_taps: Array, noise: float) -> Array:
    """What each path adds to the channel's power, with what the taps have lost to the noise.

    A fitted power is a prior, and comes out too large where it makes up for a path's place.
    """
    of_taps, overlaps = to_taps.T @ covariance @ to_taps.conj(), paths.T @ paths.conj() / len(paths)
    added = np.sum(of_taps * overlaps, axis=1).real + noise * np.sum(to_taps * paths, axis=0).real
    return np.maximum(added, _LEAST_SHARE * np.diag(of_taps).real)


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
    delays = np.linspace(-probe.reach, probe.reach, count, endpoint=False)

    def responses(delays: Array) -> Array:
        return steering(frequencies, delays) * weights[:, None]

    # The start is the tapered periodogram, whose sidelobes are too low to keep many delays alive.
    taper = np.hanning(len(frequencies) + 2)[1:-1, None]
    beams = responses(delays) * taper / taper.sum()
    start = np.sum(beams.conj() * (covariance @ beams), axis=0).real
    floor = min(floor, start.max() / 2)  # a channel under the noise keeps its best path
    start *= start > floor / 2
    powers = _fitted(covariance, responses(delays), start * total / start.sum(), floor)
    powers = _without_forerunners(delays, powers, resolution)
    powers[np.argsort(powers)[:-_MOST_PATHS]] = 0
    # Detection has taken its margin off every path. With the paths chosen, that is given back.
    powers = _fitted(covariance, responses(delays), powers, floor / margin)
    delays, powers = delays[powers > 0], powers[powers > 0]

    def attempt(closest: float) -> tuple[Paths, float]:
        """With the power of the channel that they miss."""
        places, sums = _merged(delays, powers, closest * resolution)
        to_taps = _whitened(responses(places), sums, floor / margin).conj() * sums
        left = np.eye(len(frequencies)) - responses(places) @ to_taps.T
        missed = np.vdot(left, left @ covariance).real / len(frequencies)
        return Paths(
            places,
            _shares(covariance, responses(places), to_taps, floor / margin),
            to_taps * weights[:, None],
        ), missed

    # Every path costs a replay time, so take the fewest that do as well.
    unmerged, least = attempt(0)
    allowed = _MERGING_LOSS * least + _DYNAMIC_RANGE * total
    return next((paths for paths, missed in map(attempt, _MERGINGS) if missed < allowed), unmerged)


def spread(places: Array, powers: Array) -> float:
    """The RMS width of a delay profile or of a Doppler spectrum."""
    mean = np.average(places, weights=powers)
    return float(np.sqrt(np.average((places - mean) ** 2, weights=powers)))
