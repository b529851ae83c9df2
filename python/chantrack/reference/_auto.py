# SPDX-License-Identifier: GPL-3.0-or-later
"""The default tracker: what it learns of the channel, and the order of its steps."""

from __future__ import annotations

from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from .._format import OfdmFormat
from ._filters import Matrix
from ._ofdm import _columns, _data_rows
from ._propagation import Smoother, cavity, data_sites, known_sites, residual, softmax

HOP = 8  # symbols between backward rounds; more rounds gain little
STEP = 0.7  # of the way to the new sites, which overshoot when all move at once
HISTORY = 32  # settled symbols to filter and learn from; older ones add little
YOUNG = 64  # symbols whose decisions rest on poor statistics, and so are taken again
REGROWTH = (1, STEP, STEP)  # the steps that grow those decisions from the pilots
FIRST_ROUNDS = 10  # on the training alone, to get from a flat profile to the paths

DOPPLERS = np.geomspace(0.002, 1.25, 64)  # radians a symbol, 11 % apart
USUAL_DOPPLER = 0.25  # assumed until the channel has had time to move
SNAPSHOT = 1.2  # radians of Doppler over which a sum keeps 94 % of a path's amplitude
MEMORY = 30  # fades that the profile is a mean over
THRESHOLD = 1.15  # asking a delay for more than chance empties those without a path
FASTEST_RISE = 8  # of a delay's power in a step, since its neighbours rise for the same path
FAINT = 0.01  # of the noise: a weaker mode is dropped, and no delay falls lower


@lru_cache(maxsize=16)
def jakes_spectra(length: int) -> tuple[Matrix, Matrix]:
    """For each of DOPPLERS, the eigenvalues and eigenvectors of the covariance J0(doppler lag)."""
    times, rays = np.arange(length), np.cos(np.pi * (np.arange(length) + 0.5) / length)
    correlation = np.cos(np.outer(DOPPLERS, times)[..., None] * rays).mean(axis=-1)
    return np.linalg.eigh(correlation[:, abs(times[:, None] - times)])


class Statistics:
    """The delay profile and the Doppler, by maximum likelihood from the sites."""

    def __init__(self, fmt: OfdmFormat, carriers: Matrix, level: float) -> None:
        delays = np.arange(-1, fmt.cp_len + 1, 0.5)  # twice as fine as the band resolves
        self.steering = np.exp(-2j * np.pi * np.outer(carriers, delays) / fmt.fft_len)
        self.powers = np.full(len(delays), level / len(delays))
        self.nearness = softmax(-abs(delays[:, None] - delays) / (fmt.cp_len / 8 + 0.5))
        self.modes = self.steering * np.sqrt(self.powers)
        self.doppler, self.fades, self.evidence = USUAL_DOPPLER, 0.0, np.zeros(len(DOPPLERS))

    def learn(self, sites: Matrix, channel: Matrix, fresh: int) -> None:
        """From a window whose last `fresh` symbols are new."""
        w, q, z = sites.swapaxes(0, 1)
        w, z = w.real, z - q * channel.conj()  # circular, with the same slope at the channel
        self.fades = min(self.fades + fresh * self.doppler / np.pi, MEMORY)
        self._learn_profile(w, z, STEP * min(len(w) * self.doppler / np.pi / self.fades, 1))
        # Paths cluster, so one that has only been in a fade so far is likeliest near the others.
        powers = self.powers + self.powers @ self.nearness / (1 + self.fades) ** 2
        shapes, sizes, _ = np.linalg.svd(self.steering * np.sqrt(powers), full_matrices=False)
        count = max(np.sum(sizes**2 * w.mean() > FAINT * w.shape[1]), 1)
        shapes, sizes = shapes[:, :count], sizes[:count]
        self.modes = shapes * sizes
        noise = 1 / (w @ abs(shapes) ** 2).mean(axis=0)
        gains = channel @ shapes.conj() + (z - w * channel) @ shapes.conj() * noise  # a Newton step
        self._learn_doppler(gains, sizes**2, noise, fresh / len(w))

    def _learn_profile(self, w: Matrix, z: Matrix, step: float) -> None:
        """Scales each delay's power by |a^H C^-1 y|^2 / a^H C^-1 a, which is 1 at the maximum.

        a is its steering vector, y = z / w a snapshot, and C = A diag(powers) A^H + diag(1 / w).
        """
        starts = np.arange(0, len(w), int(np.clip(SNAPSHOT / self.doppler, 2, HISTORY / 2)))
        w, z = (np.add.reduceat(each, starts)[..., None] for each in (w, z))
        a = self.steering
        inverse = np.linalg.inv(np.eye(len(a)) + w * (a * self.powers @ a.conj().T))  # C^-1 / w
        found = np.sum(abs(a.conj().T @ inverse @ z) ** 2, axis=(0, 2))
        expected = np.sum(a.conj() * (inverse @ (w * a)), axis=(0, 1)).real
        ratio = np.minimum(found / expected / THRESHOLD, FASTEST_RISE)
        self.powers = np.maximum(self.powers * (1 + step * (ratio - 1)), FAINT / w.mean() / len(a))

    def _learn_doppler(self, gains: Matrix, powers: Matrix, noise: Matrix, share: float) -> None:
        """Column j of `gains` has the covariance powers[j] J0(doppler lag) + noise[j] I."""
        values, vectors = jakes_spectra(len(gains))
        variance = values[..., None] * powers + noise  # Dopplers x eigenvectors x modes
        misfit = abs(vectors.swapaxes(1, 2) @ gains) ** 2 / variance + np.log(variance)
        self.evidence = self.evidence * (1 - share / 2) - share * misfit.sum(axis=(1, 2))
        chance = softmax(self.evidence - np.log(DOPPLERS / USUAL_DOPPLER) ** 2 / 2)
        self.doppler = np.sqrt(chance @ DOPPLERS**2)  # too little costs more than too much


class Tracker:
    """All cells, symbols x carriers in use, and what is believed of them."""

    def __init__(self, samples: ArrayLike, fmt: OfdmFormat) -> None:
        bodies = np.reshape(samples, (-1, fmt.symbol_len))[:, fmt.cp_len :].astype(complex)
        carriers = np.sort(fmt.data_carriers + fmt.pilot_carriers)
        blank = np.zeros((fmt.data_len or len(bodies), len(fmt.data_carriers)))
        frame = np.vstack([fmt.training_symbols, _data_rows(fmt, blank, 0)])
        places, training = np.arange(len(bodies)) % len(frame), len(fmt.training_symbols)
        self.received = np.fft.fft(bodies, norm="ortho")[:, carriers]
        self.known = frame[places][:, _columns(fmt, tuple(carriers))]
        self.data = np.outer(places >= training, np.isin(carriers, fmt.data_carriers))
        self.columns, self.points = np.searchsorted(carriers, fmt.data_carriers), fmt.constellation
        level = np.mean(abs(self.received[:training]) ** 2)
        self.statistics, self.noise = Statistics(fmt, carriers, level), level / 10
        self.sites = known_sites(self.received, self.known, self.noise)
        self.channel, self.cavity = np.zeros((2, *self.data.shape), complex)
        self.spread = np.zeros(self.data.shape)

    def forget(self, rows: range) -> None:
        """Drops the decisions."""
        self.sites[rows] = known_sites(self.received[rows], self.known[rows], self.noise)

    def decide(self, rows: range, posterior: tuple[Matrix, Matrix, Matrix], step: float) -> float:
        """Moves the sites by `step` of the way. Returns the noise by expectation maximization."""
        y, x, data, noise = self.received[rows], self.known[rows], self.data[rows], self.noise
        mean, spread = cavity(self.sites[rows], *posterior)
        sites, errors = data_sites(y, data, mean, spread, self.points, noise)
        self.sites[rows] += step * (sites + known_sites(y, x, noise) - self.sites[rows])
        self.channel[rows], self.cavity[rows], self.spread[rows] = posterior[0], mean, spread
        errors += ~data * residual(y - mean * x, noise + spread * abs(x) ** 2, noise)
        return float(errors.mean())

    def round(self, window: range, live: range, step: float, fresh: int = 0) -> None:
        """Filters the window, deciding its last `fresh` symbols, and smooths and decides `live`."""
        smoother = Smoother(self.statistics.modes, self.statistics.doppler)
        for n in window:
            if n >= window.stop - fresh:
                self.forget(range(n, n + 1))
                self.decide(range(n, n + 1), smoother.channel([smoother.update(self.sites[n])]), 1)
            smoother.advance(self.sites[n])
        self.noise = self.decide(live, smoother.channel(smoother.smooth(len(live))), step)


def track_auto(samples: ArrayLike, fmt: OfdmFormat, lag: int = 32) -> tuple[Matrix, Matrix]:
    """The equalized symbols and their variances, each data symbols x data carriers.

    The samples are whole symbols from the first training symbol, with paths inside the prefix. A
    symbol's result rests on up to `lag` later ones. With its cavity (m, c), a cell gives y / m, of
    variance (noise + c) / |m|^2.
    """
    tracker, training = Tracker(samples, fmt), range(len(fmt.training_symbols))
    for done in range(FIRST_ROUNDS):
        tracker.round(training, training, 1)
        fresh = 0 if done else len(training)
        tracker.statistics.learn(tracker.sites[training], tracker.channel[training], fresh)

    hop, count = min(HOP, lag + 1), len(tracker.received)
    for start in range(len(training), count, hop):
        end = min(start + hop, count)
        live = range(max(end - 1 - lag, 0), end)
        window = range(max(live.start - HISTORY, 0), end)
        tracker.round(window, live, STEP, end - start)
        tracker.statistics.learn(tracker.sites[window], tracker.channel[window], end - start)
        if end <= YOUNG and fmt.pilot_carriers:
            tracker.forget(live)
            for step in REGROWTH:
                tracker.round(window, live, step)

    cells = np.ix_(tracker.data.any(axis=1), tracker.columns)
    mean, spread = tracker.cavity[cells], tracker.spread[cells]
    return tracker.received[cells] / mean, (tracker.noise + spread) / abs(mean) ** 2
