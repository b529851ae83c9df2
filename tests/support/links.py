# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals for the receivers, from NumPy alone wherever the channel is concerned."""

from dataclasses import dataclass

import numpy as np
from gnuradio import chantrack
from gnuradio.chantrack import OfdmFormat, reference
from scipy import fft

from .seeds import generator
from .streams import Stream, run

THESIS = OfdmFormat()
FILTERS = ("kalman", "hinf", "dual_kalman", "dual_hinf")


def guarded(fft_len=64, cp_len=16, edge=26, pilots=(-21, -7, 7, 21), **options):
    data = [k for k in range(-edge, edge + 1) if k and k not in pilots]
    options = {"training_symbols": 2, "data_len": 48, "constellation": "qpsk"} | options
    signs = np.random.default_rng(0).choice([-1, 1], (7, len(pilots)))
    return OfdmFormat(
        fft_len, cp_len, data_carriers=data, pilot_carriers=pilots, pilot_symbols=signs, **options
    )


def gaussian(rng, *shape):
    return (rng.normal(size=shape) + 1j * rng.normal(size=shape)) / np.sqrt(2)


def sinusoids(rng, shift, times):
    """Jakes fading of unit power, with this largest shift in cycles a sample."""
    shifts = shift * np.cos(np.pi * (np.arange(32) + rng.random()) / 32)
    cycles = np.outer(times, shifts) + rng.random(32)
    angles = np.float32(2 * np.pi * (cycles - np.rint(cycles)))  # for speed
    return (np.cos(angles).sum(1, float) + 1j * np.sin(angles).sum(1, float)) / np.sqrt(32)


def delayed_by(samples, delay):
    """By any share of a sample, with zeros beyond both ends."""
    padded = np.zeros(fft.next_fast_len(len(samples) + 64), complex)
    padded[: len(samples)] = samples
    if delay == round(delay):
        return np.roll(padded, round(delay))[: len(samples)]
    turns = np.exp(-2j * np.pi * fft.fftfreq(len(padded)) * delay)
    return fft.ifft(fft.fft(padded) * turns)[: len(samples)]


def nearest(symbols, fmt):
    return abs(symbols[..., None] - fmt.constellation).argmin(axis=-1)


def bits_of(labels, fmt):
    shifts = np.arange(fmt.bits_per_carrier)[::-1]
    return (labels[..., None] >> shifts & 1).astype(np.uint8).ravel()


@dataclass
class Link:
    fmt: OfdmFormat
    labels: np.ndarray
    samples: np.ndarray
    taps: np.ndarray  # each path's mean over each symbol
    channel: np.ndarray  # on the data carriers of the data symbols
    ideal: np.ndarray  # those carriers over that channel

    def wrong(self, symbols):
        """Bit errors in each data symbol."""
        points, found = self.fmt.constellation, self.labels.copy()
        reach = np.sort(abs(points[:, None] - points))[:, 1].min() / 2
        far = ~(abs(symbols - points[found]) < reach)  # the rest are surely right
        found[far] = nearest(symbols[far], self.fmt)
        errors = bits_of(found ^ self.labels, self.fmt)
        return errors.reshape(len(self.labels), -1).sum(axis=1, dtype=int)

    def ber(self, symbols):
        return self.wrong(symbols).sum() / self.labels.size / self.fmt.bits_per_carrier

    def excess(self, symbols):
        """Bit errors over those of a one-tap receiver that knows the channel."""
        return self.ber(symbols) / self.ber(self.ideal)


def link(
    fmt=THESIS,
    fdt=0.01,
    snr_db=20,
    delays=(0, 1, 2, 3),
    powers_db=None,
    frames=8,
    seed=0,
    held=False,
    ray=0,
    unit_power=False,
):
    """Through sums of sinusoids, at `fdt` cycles an FFT length. `ray` is a Rician K factor.

    With `unit_power`, the SNR is that of this very channel, and not the mean of all.
    """
    rng = generator(seed)
    size, length = fmt.fft_len, fmt.symbol_len
    labels = rng.integers(
        len(fmt.constellation), size=(frames * fmt.data_len, len(fmt.data_carriers))
    )
    sent = reference.modulate(labels, fmt)
    powers = 10 ** (np.array(powers_db or [0] * len(delays)) / 10)
    knots = np.arange(0, len(sent) + length, length / 4)
    times = np.arange(len(sent), dtype=float)
    times = times // length * length if held else times
    noise, samples, taps = gaussian(rng, len(sent)) * 10 ** (-snr_db / 20), 0, []
    for path, (delay, power) in enumerate(zip(delays, powers / powers.sum(), strict=True)):
        gain = sinusoids(rng, fdt / size, knots) * np.sqrt(power)
        gain += (path == 0) * np.sqrt(ray) * np.exp(2j * np.pi * 0.7 * fdt / size * knots)
        gain = np.interp(times, knots, gain / np.sqrt(1 + ray))
        samples += gain * delayed_by(sent, delay)
        taps.append(gain.reshape(-1, length)[:, fmt.cp_len :].mean(axis=1))
    level = np.sqrt(np.mean(np.abs(taps) ** 2, axis=1).sum()) if unit_power else 1
    samples = samples / level + noise
    taps, carriers = np.transpose(taps) / level, np.array(fmt.data_carriers)
    rows = np.arange(len(taps)) % (len(fmt.training_symbols) + fmt.data_len) >= len(
        fmt.training_symbols
    )
    channel = taps[rows] @ np.exp(-2j * np.pi * np.outer(delays, carriers) / size)
    early = int(fmt.cp_len - max(delays) - min(delays)) // 2
    bodies = np.roll(
        samples.reshape(-1, length)[rows, fmt.cp_len - early :][:, :size], -early, axis=1
    )
    ideal = np.fft.fft(bodies, norm="ortho")[:, carriers] / channel
    return Link(fmt, labels, samples.astype(np.complex64), taps, channel, ideal)


def payloads(*sizes, seed=0):
    rng = generator(seed)
    return [rng.bytes(size) for size in sizes]


def tagged(packets, key="packet_length"):
    starts = np.cumsum([0, *map(len, packets)])
    tags = [(start, key, len(packet)) for start, packet in zip(starts, packets, strict=False)]
    return Stream(np.frombuffer(b"".join(packets), np.uint8), tags)


def bursts(packets, transmitter=None, gap=300, **options):
    """Samples with a gap before each burst and silence at the end, and where the bursts start."""
    sent = run(transmitter or chantrack.ofdm_tx(**options), tagged(packets))
    starts = np.array([offset for offset, _ in sent.tagged("packet_length")])
    samples = np.r_[np.insert(sent.data, np.repeat(starts, gap), 0), np.zeros(3000)]
    return samples, starts + gap * np.arange(1, len(starts) + 1)


def noisy(samples, snr_db=35, offset=0.0, seed=0):
    """With noise under the bursts' power, and a carrier offset in cycles a sample."""
    level = np.sqrt(np.mean(abs(samples[samples != 0]) ** 2)) * 10 ** (-snr_db / 20)
    turned = samples * np.exp(2j * np.pi * offset * np.arange(len(samples)))
    return turned + level * gaussian(generator(seed), len(samples))
