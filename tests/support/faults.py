# SPDX-License-Identifier: GPL-3.0-or-later
"""What a shared band and a cheap radio do to samples of unit power, from NumPy alone.

Frequencies are in 64ths of the sample rate: the carrier spacings of the stock plan.
"""

import os

import numpy as np
from scipy import signal

from .links import bursts, gaussian

SEED = int(os.environ.get("CHANTRACK_TEST_SEED", "0"))
PATHS = (0.9, 0.3j, -0.2)
NARROW_PLAN = {
    "occupied_carriers": ([k for k in range(-7, 8) if abs(k) not in (0, 4)],),
    "pilot_carriers": ((-4, 4),),
    "pilot_symbols": ((1, -1),),
}


def decibels(samples):
    return 10 * np.log10(np.mean(abs(samples) ** 2))


def unit_power(samples):
    return samples / np.sqrt(np.mean(abs(samples[samples != 0]) ** 2))


def packet_signal(packets, gap=400, **options):
    """Bursts of unit power, and where they start."""
    samples, starts = bursts(packets, gap=gap, **options)
    return unit_power(samples[:-2900]), starts


class Band:
    """A signal after three fixed paths and a carrier offset. The methods give faults for it."""

    def __init__(self, samples, starts=(0,), offset=0.3, paths=PATHS):
        self.rng, self.starts = np.random.default_rng(SEED), np.array(starts)
        self.time = np.arange(len(samples))
        self.progress = self.time / len(samples)
        faded = signal.lfilter(paths / np.linalg.norm(paths), 1, samples)
        self.wanted = faded * self.tone(offset)

    def noise(self, level_db):
        return gaussian(self.rng, len(self.time)) * 10 ** (level_db / 20)

    def tone(self, frequency, level_db=0):
        turns = np.cumsum(frequency / 64 + np.zeros(len(self.time))) + self.rng.random()
        return np.exp(2j * np.pi * turns) * 10 ** (level_db / 20)

    def narrow(self, centre, width, level_db):
        shape = signal.ellip(8, 0.5, 80, width / 64, output="sos")
        return unit_power(signal.sosfilt(shape, self.noise(0))) * self.tone(centre, level_db)

    def impulses(self, share, level_db):
        return self.noise(level_db) * (self.rng.random(len(self.time)) < share)

    def image(self, level_db):
        return self.wanted.conj() * self.tone(0, level_db)

    def echo(self, delay, level_db):
        return np.r_[np.zeros(delay), self.wanted[:-delay]] * self.tone(0, level_db)

    def pulled(self, frequency, samples):
        """The wanted signal from an oscillator that is off as each burst begins."""
        start = self.starts[np.searchsorted(self.starts[1:], self.time, "right")]
        return self.wanted * self.tone(frequency * np.exp(-abs(self.time - start) / samples))
