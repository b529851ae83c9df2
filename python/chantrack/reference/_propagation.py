# SPDX-License-Identifier: GPL-3.0-or-later
"""The two halves of expectation propagation: a smoother over the sites, and new sites from it.

A cell is one carrier of one symbol, y = h x + noise. Its site (w, q, z) is the Gaussian term

    2 Re(conj(h) z) - w |h|^2 - Re(conj(h)^2 q)

that stands in for its log-likelihood. Arrays of cells are symbols x carriers, and arrays of sites
are symbols x 3 x carriers.
"""

from __future__ import annotations

import numpy as np

from ._filters import Matrix

# Over the Doppler: the Gauss-Chebyshev nodes of the Jakes spectrum, damped to fill it in between.
POLES = -0.12 + 1j * np.sqrt(0.75) * np.array([-1, 0, 1])
REACH = 3  # carriers on each side that share an estimate of information, too noisy on one alone


def softmax(logs: Matrix) -> Matrix:
    odds = np.exp(logs - logs.max(axis=-1, keepdims=True))
    return odds / odds.sum(axis=-1, keepdims=True)


def fading_model(doppler: float) -> tuple[Matrix, Matrix]:
    """The transition F and stationary covariance P of a gain and its first two derivatives.

    `doppler` is in radians a symbol. The gain has unit power, so the drive is Q = P - F P F'.
    """
    vectors = np.vander(POLES, increasing=True).T  # the state of each pole's exp(pole t)
    inverse = np.linalg.inv(vectors)
    response = vectors * inverse[:, -1]  # to an impulse on the last derivative
    covariance = (response @ (-1 / np.add.outer(POLES, POLES)) @ response.T).real
    return (vectors * np.exp(doppler * POLES) @ inverse).real, covariance / covariance[0, 0]


class Smoother:
    """A Kalman filter and Rauch-Tung-Striebel smoother for h = modes @ independent fading gains.

    `modes` is carriers x gains. Sites are not circular, so the state s is real: the gains' parts g,
    with h = B g, and then their derivatives. Covariances are doubled, to equal complex ones.
    """

    def __init__(self, modes: Matrix, doppler: float) -> None:
        identity = np.eye(2 * modes.shape[1])
        self.transition, self.prior = (np.kron(m, identity) for m in fading_model(doppler))
        self.drive = self.prior - self.transition @ self.prior @ self.transition.T
        self.basis = np.hstack([modes, 1j * modes])
        self.predicted = [(np.zeros(len(self.prior)), self.prior)]
        self.filtered: list[tuple[Matrix, Matrix]] = []

    def update(self, sites: Matrix) -> tuple[Matrix, Matrix]:
        """The next symbol's state under its sites, whose information is G = Re B^H (w B + q B*).

        The gain is K = P E' (I + G E P E')^-1, where E picks the gains g out of the state. Then
        s+ = s + K (Re B^H z - G g) and P+ = P - K G E P.
        """
        (w, q, z), (mean, covariance), basis = sites, self.predicted[-1], self.basis
        size = basis.shape[1]
        information = ((basis.conj().T * w + basis.T * q.conj()) @ basis).real
        cross = covariance[:, :size]
        gain = cross @ np.linalg.inv(np.eye(size) + information @ cross[:size])
        slope = (z @ basis.conj()).real - information @ mean[:size]
        covariance = covariance - gain @ information @ cross.T
        return mean + gain @ slope, (covariance + covariance.T) / 2

    def advance(self, sites: Matrix) -> None:
        """Accepts a symbol's sites, and predicts the next: s = F s+ and P = F P+ F' + Q."""
        (mean, covariance), forward = self.update(sites), self.transition
        self.filtered.append((mean, covariance))
        self.predicted.append((forward @ mean, forward @ covariance @ forward.T + self.drive))

    def smooth(self, count: int) -> list[tuple[Matrix, Matrix]]:
        """The states of the last `count` symbols from all symbols, by the gain P+ F' P^-1."""
        states = [self.filtered[-1]]
        for back in range(1, count):
            (mean, covariance), (ahead, spread) = (
                self.filtered[-back - 1],
                self.predicted[-back - 1],
            )
            gain = np.linalg.solve(spread, self.transition @ covariance).T
            shift, change = states[-1][0] - ahead, states[-1][1] - spread
            states.append((mean + gain @ shift, covariance + gain @ change @ gain.T))
        return states[::-1]

    def channel(self, states: list[tuple[Matrix, Matrix]]) -> tuple[Matrix, Matrix, Matrix]:
        """Each cell's mean B g, variance B P B^H / 2 and pseudo-variance B P B' / 2, for g's P."""
        means, covariances = map(np.array, zip(*states, strict=True))
        basis, size = self.basis, self.basis.shape[1]
        mean, cross = means[:, :size] @ basis.T, basis @ covariances[:, :size, :size] / 2
        return mean, (cross * basis.conj()).sum(-1).real, (cross * basis).sum(-1)


def known_sites(received: Matrix, known: Matrix, noise: float) -> Matrix:
    """(|x|^2, 0, conj(x) y) / noise, which is exact. It is 0 for data, where `known` is 0."""
    return np.stack([abs(known) ** 2, 0 * known, known.conj() * received], axis=1) / noise


def invert(plain: Matrix, pseudo: Matrix) -> tuple[Matrix, Matrix]:
    """From a variance and pseudo-variance to the (w, q) of that Gaussian, or back."""
    determinant = plain**2 - abs(pseudo) ** 2
    return plain / determinant, -pseudo / determinant


def cavity(sites: Matrix, mean: Matrix, variance: Matrix, pseudo: Matrix) -> tuple[Matrix, Matrix]:
    """The mean and variance of each cell's channel, with the cell's own site divided out."""
    w, q, z = sites.swapaxes(0, 1)
    all_w, all_q = invert(variance, pseudo)
    variance, pseudo = invert(all_w - w.real, all_q - q)
    slope = z - w * mean - q * mean.conj()
    return mean - variance * slope - pseudo * slope.conj(), variance


def data_sites(
    received: Matrix, data: Matrix, mean: Matrix, spread: Matrix, points: Matrix, noise: float
) -> tuple[Matrix, Matrix]:
    """The sites of the cells where `data` is set, and their E|y - h x|^2, from the cavity (m, c).

    A point a has error e = y - m a, variance v = noise + c |a|^2 and score e conj(a) / v.
    Along m and across it, let g be the mean score and I the Fisher information: E|a|^2 / v, less
    the share that doubt of the point takes. Matching moments gives the precision I / (1 - c I) and
    the slope g / (1 - c I) at m.
    """
    error: Matrix = received[..., None] - mean[..., None] * points
    total = noise + spread[..., None] * abs(points) ** 2
    chance = softmax(-(abs(error) ** 2) / total - np.log(total)) * data[..., None]
    unit = np.exp(1j * np.angle(mean))
    score = error * np.conj(points * unit[..., None]) / total
    scores = np.stack([score.real, score.imag])  # 2 x symbols x carriers x points
    slope = np.sum(chance * scores, axis=-1)
    index = np.arange(mean.shape[1])
    pool = abs(index[:, None] - index) <= REACH
    observed, complete = slope**2 @ pool, np.sum(chance * scores**2, axis=-1) @ pool
    fisher = observed / (complete + 1e-30) * np.sum(chance * abs(points) ** 2 / total, axis=-1)
    boost = 1 / (1 - spread * fisher)
    (along, across), slope = fisher * boost, slope * boost
    z = along * mean + (slope[0] + 1j * slope[1]) * unit
    sites = np.stack([(along + across) / 2, (along - across) / 2 * unit**2, z], axis=1)
    return sites, np.sum(chance * residual(error, total, noise), axis=-1)


def residual(error: Matrix, total: Matrix, noise: float) -> Matrix:
    """E|y - h x|^2 once the cell is counted, from its cavity's error and that error's variance."""
    return abs(error * noise / total) ** 2 + noise * (1 - noise / total)
