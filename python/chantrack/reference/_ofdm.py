# SPDX-License-Identifier: GPL-3.0-or-later
"""The thesis's link: the modulator, and its filters on the cyclic prefix."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from .._format import OfdmFormat
from .._grid import ResourceGrid
from ..models._lattice import angles_of, drive_share
from ._filters import HInfinity, Kalman, Matrix
from ._learner import ModelLearner
from ._parameters import FIRST_SHARE, ThesisDual


def _columns(fmt: OfdmFormat, carriers: tuple[int, ...]) -> Matrix:
    return np.array(carriers, int) + fmt.fft_len // 2


def _data_rows(fmt: OfdmFormat, points: Matrix, first: int, sender: int = 0) -> Matrix:
    """Rows of carriers for a frame's data symbols from number `first`."""
    rows = np.zeros((len(points), fmt.fft_len), complex)
    rows[:, _columns(fmt, fmt.data_carriers)] = points
    if fmt.pilot_carriers:
        pilots = fmt.pilot_symbols.reshape(fmt.transmitters, -1, len(fmt.pilot_carriers))[sender]
        cycle = (first + np.arange(len(points))) % len(pilots)
        rows[:, _columns(fmt, fmt.pilot_carriers)] = pilots[cycle]
    return rows


def _bodies(rows: Matrix) -> Matrix:
    return np.fft.ifft(np.fft.ifftshift(rows, axes=-1), norm="ortho")  # 4.4


def _modulate_grid(labels: Matrix, grid: ResourceGrid) -> Matrix:
    rows = np.arange(len(labels)) % len(grid.kinds)
    cells = grid.values[rows].astype(complex)
    for index, points in enumerate(grid.constellations):
        data = grid.kinds[rows] == index
        cells[data] = points[labels[data]]
    prefixes = np.resize(grid.cp_lens, len(cells))
    return np.concatenate(
        [
            np.r_[body[grid.fft_len - prefix :], body]
            for body, prefix in zip(_bodies(cells), prefixes, strict=True)
        ]
    ).astype(np.complex64)


def modulate(labels: ArrayLike, fmt: OfdmFormat | ResourceGrid) -> Matrix:
    """The samples, with training and prefixes, for labels of shape data symbols x data carriers.

    For a grid they are symbols x fft_len, and only those of data cells are read. Cells of unknown
    content stay empty. Two transmit antennas give a row each, and two streams take a first axis.
    """
    if isinstance(fmt, ResourceGrid):
        return _modulate_grid(np.reshape(labels, (-1, fmt.fft_len)), fmt)
    points = fmt.constellation[np.reshape(labels, (fmt.streams, -1, len(fmt.data_carriers)))]
    if fmt.alamouti:
        points = np.stack([points[0], _alamouti(points[0])])
    rows = [_send(each, fmt, sender) for sender, each in enumerate(points)]
    return rows[0] if len(rows) == 1 else np.stack(rows)


def _alamouti(points: Matrix) -> Matrix:
    """What the second antenna sends. A carrier that is left over stays empty."""
    second, paired = np.zeros_like(points), points.shape[1] // 2 * 2
    second[:, 0:paired:2] = -points[:, 1:paired:2].conj()
    second[:, 1:paired:2] = points[:, 0:paired:2].conj()
    return second


def _send(points: Matrix, fmt: OfdmFormat, sender: int) -> Matrix:
    step = fmt.data_len or len(points)
    training = fmt.training_symbols.reshape(fmt.transmitters, -1, fmt.fft_len)[sender]
    frames = [
        (training, _data_rows(fmt, points[at : at + step], 0, sender))
        for at in range(0, len(points), step)
    ]
    bodies = _bodies(np.vstack([rows for frame in frames for rows in frame]))
    return (
        np.hstack([bodies[:, fmt.fft_len - fmt.cp_len :], bodies]).ravel().astype(np.complex64)
    )  # 4.5


def _symbol_noise(sent: Matrix, received: Matrix, noise_var: float) -> float:
    """An impulse or a wrong decision leaves more than noise would, and then counts as noise."""
    freedom = len(sent) - sent.shape[1]
    fit = sent @ np.linalg.lstsq(sent, received, rcond=None)[0]
    residual = np.sum(abs(received - fit) ** 2) / freedom
    usual = residual <= (1.1 + 4 / np.sqrt(freedom) + 3 / freedom) * noise_var
    return noise_var if usual else residual


def track_prefix(
    samples: ArrayLike,
    fmt: OfdmFormat,
    estimator: str,
    ar: ArrayLike,
    tap_powers: ArrayLike,
    noise_var: float,
    gamma: float = 10.0,
) -> Matrix:
    """The filtered taps of each symbol, by any of the Kalman and H-infinity estimators.

    The dual filters start from `ar`, which for the thesis's own is all zeros.
    """
    powers = np.asarray(tap_powers, float)
    size, cp_len, training = len(powers), fmt.cp_len, fmt.training_symbols
    gamma = gamma if estimator.endswith("hinf") else np.inf
    bound = gamma * powers.mean()
    kalman: Kalman | ThesisDual
    if estimator.startswith("thesis"):
        kalman = ThesisDual(size, ar, FIRST_SHARE * powers.mean(), noise_var, bound)
    else:
        kalman = HInfinity(ar, powers, bound) if np.isfinite(gamma) else Kalman(ar, powers)
    learner = ModelLearner(ar, gamma=gamma) if estimator.startswith("dual") else None
    share = drive_share(angles_of(ar))
    early = (cp_len - size + 1) // 2  # the FFT has the same margin on both sides of the taps
    steering = np.exp(
        -2j * np.pi * np.outer(fmt.data_carriers, early + np.arange(size)) / fmt.fft_len
    )

    history, tails = [], np.zeros(cp_len, complex)
    for n, symbol in enumerate(np.reshape(samples, (-1, fmt.symbol_len))):
        if n and isinstance(kalman, ThesisDual):
            kalman.predict()
        elif n and isinstance(kalman, Kalman):
            kalman.predict(ar, share * powers)
        place = n % (len(training) + fmt.data_len) if fmt.data_len else n
        if place < len(training):
            row = training[place]
        else:  # decide on the body with the predicted channel, in place of 4.33
            carriers = np.fft.fft(symbol[cp_len - early :][: fmt.fft_len], norm="ortho")
            equalized = carriers[list(fmt.data_carriers)] / (steering @ kalman.taps)  # 4.32
            labels = abs(equalized[:, None] - fmt.constellation).argmin(axis=1)
            row = _data_rows(fmt, fmt.constellation[labels][None], place - len(training))[0]
        tails = np.r_[tails[-cp_len:], _bodies(row)[-cp_len:]]
        times = np.arange(0 if n else size - 1, cp_len)  # nothing is known before the first symbol
        sent = tails[cp_len + times[:, None] - np.arange(size)]  # 4.23
        variance = _symbol_noise(sent, symbol[times], noise_var)
        kalman.update(sent, symbol[times], variance)
        history.append(kalman.taps)

        if learner:
            weights = np.sum(abs(sent) ** 2, axis=0)
            measured = kalman.taps + sent.conj().T @ (symbol[times] - sent @ kalman.taps) / weights
            learner.step(measured, powers, variance / weights)
            ar, share = learner.ar, learner.drive_share
    return np.array(history)
