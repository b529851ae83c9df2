# SPDX-License-Identifier: GPL-3.0-or-later
"""Waveforms on resource grids, and their way through fading, from NumPy alone."""

from dataclasses import dataclass

import numpy as np
from gnuradio.chantrack import Cell, OfdmFormat, ResourceGrid

from .links import gaussian, sinusoids
from .seeds import generator


def lattice(fft_len=128, cp_len=16, spacing=8, shifts=(0, 2, 4, 6), rows=16, kinds=None, **options):
    """Pilots that move by `shifts` from row to row; None is a row without. The rest has `kinds`."""
    rng, edge = np.random.default_rng(1), fft_len * 3 // 8
    carriers = np.arange(fft_len) - fft_len // 2
    rest = rng.choice(kinds or [0], (rows, fft_len // 8)).repeat(8, axis=1)
    for row, shift in enumerate(np.resize(np.array(shifts, object), rows)):
        if shift is not None:
            rest[row, carriers % spacing == shift] = Cell.KNOWN
    values = 1j ** rng.integers(4, size=rest.shape)
    return ResourceGrid(
        np.where(abs(carriers) <= edge, rest, Cell.EMPTY), values, cp_len, **options
    )


def cellular(kinds=(Cell.EMPTY, 0, 1)):
    """Two rows in seven have pilots, one prefix in seven is longer, and blocks differ."""
    shifts = (0, None, None, None, 3, None, None)
    return lattice(128, [10, *[9] * 6], 6, shifts, 28, kinds, constellations=("qpsk", "qam16"))


def midamble():
    """The training is in the middle, and there are no pilots."""
    grid = OfdmFormat(64, 16, training_symbols=2, data_len=12).grid()
    return ResourceGrid(np.roll(grid.kinds, 6, axis=0), np.roll(grid.values, 6, axis=0), 16)


def pilots_only(grid):
    return ResourceGrid(
        np.where(grid.kinds >= 0, Cell.UNKNOWN, grid.kinds), grid.values, grid.cp_lens
    )


@dataclass
class Passage:
    grid: ResourceGrid
    kinds: np.ndarray  # these and the next four are symbols x fft_len
    labels: np.ndarray
    sent: np.ndarray
    cells: np.ndarray  # from an FFT with the same margin on both sides of the paths
    channel: np.ndarray
    samples: np.ndarray
    starts: np.ndarray  # of the symbols' prefixes

    def wrong(self, symbols):
        """Wrong points in each symbol."""
        count = np.zeros(len(self.kinds), int)
        for index, points in enumerate(self.grid.constellations):
            rows, columns = np.nonzero(self.kinds == index)
            decided = abs(symbols[rows, columns, None] - points).argmin(axis=-1)
            np.add.at(count, rows, decided != self.labels[rows, columns])
        return count

    def ideal(self):
        """Those of a one-tap receiver that knows the channel."""
        return self.wrong(self.cells / self.channel)

    def excess(self, symbols, rows=...):
        return self.wrong(symbols)[rows].sum() / self.ideal()[rows].sum()

    def error(self, channel):
        """Of an estimate of the channel: its mean power over the band, in each symbol."""
        used = (self.grid.kinds != Cell.EMPTY).any(axis=0)
        return np.mean(abs(channel - self.channel)[:, used] ** 2, axis=1)


def passage(grid, symbols=200, fdt=0.01, snr_db=20, delays=(1, 2.4, 5), seed=0, offset=0.0):
    """Through equal Jakes paths, at `fdt` cycles an FFT length and `offset` carrier spacings."""
    rng, size = generator(seed), grid.fft_len
    rows = np.arange(symbols) % len(grid.kinds)
    kinds, labels = grid.kinds[rows], np.zeros((symbols, size), int)
    sent = np.where(kinds == Cell.UNKNOWN, gaussian(rng, symbols, size), grid.values[rows])
    for index, points in enumerate(grid.constellations):
        labels[kinds == index] = rng.integers(len(points), size=np.count_nonzero(kinds == index))
        sent[kinds == index] = points[labels[kinds == index]]
    prefixes = np.resize(grid.cp_lens, symbols)
    bodies = np.fft.ifft(np.fft.ifftshift(sent, axes=-1), norm="ortho")
    stream = np.concatenate(
        [np.r_[body[size - cp :], body] for body, cp in zip(bodies, prefixes, strict=True)]
    )
    starts = np.cumsum(prefixes + size) - prefixes - size
    early = int(np.clip((min(grid.cp_lens) - max(delays) - min(delays)) / 2, 0, None))
    windows = (starts + prefixes - early)[:, None] + np.arange(size)

    times, knots = np.arange(len(stream)), np.arange(0, len(stream) + size, size / 8)
    spectrum = np.fft.fft(stream, 1 << (len(stream) + size).bit_length())
    carriers = np.arange(size) - size // 2
    samples = gaussian(rng, len(stream)) * 10 ** (-snr_db / 20)
    channel = np.zeros((symbols, size), complex)
    for delay in delays:
        gain = np.interp(times, knots, sinusoids(rng, fdt / size, knots)) / np.sqrt(len(delays))
        gain = gain * np.exp(2j * np.pi * offset / size * times)
        late = np.fft.ifft(spectrum * np.exp(-2j * np.pi * np.fft.fftfreq(len(spectrum)) * delay))
        samples += gain * late[: len(stream)]
        channel += np.outer(
            gain[windows].mean(axis=1), np.exp(-2j * np.pi * carriers * delay / size)
        )
    cells = np.fft.fft(np.roll(samples[windows], -early, axis=1), norm="ortho")
    cells = np.fft.fftshift(cells, axes=-1).astype(np.complex64)
    return Passage(grid, kinds, labels, sent, cells, channel, samples.astype(np.complex64), starts)
