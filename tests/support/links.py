# SPDX-License-Identifier: GPL-3.0-or-later
"""Signals for the receivers, from NumPy alone wherever the channel is concerned."""

from dataclasses import dataclass

import numpy as np
from gnuradio import chantrack
from gnuradio.chantrack import OfdmFormat, reference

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
        errors = bits_of(nearest(symbols, self.fmt) ^ self.labels, self.fmt)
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
):
    """Through sums of sinusoids, at `fdt` cycles an FFT length. `ray` is a Rician K factor."""
    rng = np.random.default_rng(seed)
    size, length = fmt.fft_len, fmt.symbol_len
    labels = rng.integers(
        len(fmt.constellation), size=(frames * fmt.data_len, len(fmt.data_carriers))
    )
    sent = reference.modulate(labels, fmt)
    powers = 10 ** (np.array(powers_db or [0] * len(delays)) / 10)
    spectrum, frequencies = np.fft.fft(sent, len(sent) + 64), np.fft.fftfreq(len(sent) + 64)
    knots = np.arange(0, len(sent) + length, length / 4)
    times = np.arange(len(sent))
    times = times // length * length if held else times
    samples, taps = gaussian(rng, len(sent)) * 10 ** (-snr_db / 20), []
    for path, (delay, power) in enumerate(zip(delays, powers / powers.sum(), strict=True)):
        shifts = fdt / size * np.cos(np.pi * (np.arange(32) + rng.random()) / 32)
        gain = np.exp(2j * np.pi * (np.outer(knots, shifts) + rng.random(32))).sum(
            axis=1
        ) * np.sqrt(power / 32)
        gain += (path == 0) * np.sqrt(ray) * np.exp(2j * np.pi * 0.7 * fdt / size * knots)
        gain = np.interp(times, knots, gain) / np.sqrt(1 + ray)
        samples += (
            gain * np.fft.ifft(spectrum * np.exp(-2j * np.pi * frequencies * delay))[: len(sent)]
        )
        taps.append(gain.reshape(-1, length)[:, fmt.cp_len :].mean(axis=1))
    taps, carriers = np.transpose(taps), np.array(fmt.data_carriers)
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
    rng = np.random.default_rng(seed)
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
    return turned + level * gaussian(np.random.default_rng(seed), len(samples))
