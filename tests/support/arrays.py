# SPDX-License-Identifier: GPL-3.0-or-later
"""Links with several antennas at either end, from NumPy alone."""

from dataclasses import dataclass

import numpy as np
from gnuradio.chantrack import OfdmFormat

from .links import bits_of, gaussian, nearest, sinusoids
from .seeds import generator

DELAYS = (0, 1.4, 3, 5.2)
EARLY = 5  # samples by which the ideal receiver's FFT reaches into the prefix


def cells_of(labels, fmt):
    """Transmit antennas x symbols x fft_len, for labels of streams x data symbols x carriers."""
    points = fmt.constellation[labels]
    if fmt.alamouti:
        second, even = np.zeros_like(points), points.shape[-1] // 2 * 2
        second[..., 0:even:2] = -points[..., 1:even:2].conj()
        second[..., 1:even:2] = points[..., 0:even:2].conj()
        points = np.vstack([points, second])
    count, dc = fmt.transmitters, fmt.fft_len // 2
    rows = np.zeros((count, points.shape[1] // fmt.data_len, fmt.data_len, fmt.fft_len), complex)
    rows[..., np.add(fmt.data_carriers, dc)] = points.reshape(*rows.shape[:3], -1)
    if fmt.pilot_carriers:
        pilots = fmt.pilot_symbols.reshape(count, 1, -1, len(fmt.pilot_carriers))
        rows[..., np.add(fmt.pilot_carriers, dc)] = pilots[
            :, :, np.arange(fmt.data_len) % pilots.shape[2]
        ]
    training = fmt.training_symbols.reshape(count, 1, -1, fmt.fft_len).repeat(rows.shape[1], axis=1)
    return np.concatenate([training, rows], axis=2).reshape(count, -1, fmt.fft_len)


def modulated(cells, cp_len):
    bodies = np.fft.ifft(np.fft.ifftshift(cells, axes=-1), norm="ortho")
    return np.concatenate([bodies[..., -cp_len:], bodies], axis=-1).reshape(len(cells), -1)


def jakes(rng, shift, times):
    """A gain of unit power with this largest shift in cycles a sample."""
    knots = np.arange(0, times.max() + 64, 32)
    return np.interp(times, knots, sinusoids(rng, shift, knots))


def faded(rng, sent, antennas, shift, delays=DELAYS):
    """Antennas x samples, and each path's gains as antennas x senders x paths x samples."""
    count = sent.shape[1]
    size = 1 << (count + 64).bit_length()
    spectra = np.fft.fft(sent, size)[:, None] * np.exp(
        -2j * np.pi * np.outer(delays, np.fft.fftfreq(size))
    )
    gains = [jakes(rng, shift, np.arange(count)) for _ in range(antennas * len(sent) * len(delays))]
    gains = np.reshape(gains, (antennas, len(sent), len(delays), count)) / np.sqrt(len(delays))
    return (gains * np.fft.ifft(spectra)[..., :count]).sum(axis=(1, 2)), gains


@dataclass
class ArrayLink:
    fmt: OfdmFormat
    labels: np.ndarray  # streams x data symbols x carriers
    samples: np.ndarray  # antennas x samples
    channel: np.ndarray  # antennas x transmit antennas x data symbols x carriers
    noise_var: float

    def rows(self, samples):
        """The data cells of each antenna."""
        fmt = self.fmt
        symbols = samples.reshape(len(samples), -1, fmt.training_len + fmt.data_len, fmt.symbol_len)
        bodies = symbols[:, :, fmt.training_len :, fmt.cp_len - EARLY : -EARLY]
        cells = np.fft.fft(np.roll(bodies, -EARLY, axis=-1), norm="ortho")[..., fmt.data_carriers]
        return cells.reshape(len(samples), -1, len(fmt.data_carriers))

    def wrong(self, symbols):
        """Bit errors in each data symbol."""
        errors = nearest(symbols.reshape(self.labels.shape), self.fmt) ^ self.labels
        return bits_of(errors, self.fmt).reshape(*errors.shape[:2], -1).sum(axis=(0, 2), dtype=int)

    def ber(self, symbols):
        return self.wrong(symbols).sum() / self.labels.size / self.fmt.bits_per_carrier

    def combined(self, antennas=...):
        """By maximum ratio with the true channel."""
        channel = self.channel[antennas][:, 0]
        return (channel.conj() * self.rows(self.samples)[antennas]).sum(0) / (
            abs(channel) ** 2
        ).sum(0)

    def log_likelihoods(self):
        """Of each pair of labels on two streams, with the true channel."""
        points, h = self.fmt.constellation, self.channel[..., None, None]
        errors = (
            self.rows(self.samples)[..., None, None] - h[:, 0] * points[:, None] - h[:, 1] * points
        )
        return -(abs(errors) ** 2).sum(axis=0) / self.noise_var

    def misfit(self, out):
        """The mean squared error over the variance that was reported."""
        sent = self.fmt.constellation[self.labels].reshape(out.symbols.shape)
        return np.mean(abs(out.symbols - sent) ** 2 / out.noise_var)


def array_link(fmt, antennas, fdt=0.01, snr_db=15, frames=6, seed=0, delays=DELAYS):
    rng = generator(seed)
    labels = rng.integers(
        len(fmt.constellation), size=(fmt.streams, frames * fmt.data_len, len(fmt.data_carriers))
    )
    clean, gains = faded(
        rng, modulated(cells_of(labels, fmt), fmt.cp_len), antennas, fdt / fmt.fft_len, delays
    )
    noise_var = 10 ** (-snr_db / 10)
    gains = gains.reshape(*gains.shape[:3], frames, -1, fmt.symbol_len)
    taps = gains[..., fmt.training_len :, fmt.cp_len - EARLY : -EARLY].mean(axis=-1)
    turns = np.exp(-2j * np.pi * np.outer(delays, fmt.data_carriers) / fmt.fft_len)
    channel = np.einsum("atpn,pk->atnk", taps.reshape(*taps.shape[:3], -1), turns)
    samples = clean + np.sqrt(noise_var) * gaussian(rng, *clean.shape)
    return ArrayLink(fmt, labels, samples, channel, noise_var)


def interferer(shape, level_db, seed=1, shift=0.001 / 64, band=None):
    """Noise from one direction, which fades slowly; white, or in a `band` of cycles a sample."""
    rng, (antennas, count) = generator(seed), shape
    sent = gaussian(rng, count)
    if band:
        frequencies = np.fft.fftfreq(count)
        sent = np.fft.ifft(np.fft.fft(sent) * ((frequencies > band[0]) & (frequencies < band[1])))
    gains = np.array([jakes(rng, shift, np.arange(count)) for _ in range(antennas)])
    return gains * sent * 10 ** (level_db / 20)
