# SPDX-License-Identifier: GPL-3.0-or-later
"""An LTE cell's downlink, from TS 36.211 and none of the module's own tables."""

import functools

import numpy as np
from gnuradio.chantrack._fading import fade
from scipy import fft, signal

SUBFRAMES = {None: "D" * 10, 0: "DSUUU" * 2, 1: "DSUUD" * 2, 2: "DSUDD" * 2, 4: "DSUUDDDDDD"}
START = 3.7e-3  # seconds
FFT_LENS = {6: 128, 15: 256, 25: 512, 50: 1024}


def _register(state, taps, length):
    return signal.max_len_seq(len(state), state, length, taps)[0]


@functools.cache
def reference_signal(cell_id, slot, symbol, extended):
    """At the greatest width, of 220 values."""
    seed = 1024 * (7 * (slot + 1) + symbol + 1) * (2 * cell_id + 1) + 2 * cell_id + (not extended)
    first = _register([1] + [0] * 30, [3], 2040)
    second = _register([seed >> bit & 1 for bit in range(31)], [3, 2, 1], 2040)
    return (1.0 - 2 * (first ^ second)[1600:]).view(complex) / np.sqrt(2)


def _sync_signals(cell_id, half):
    group, sector = divmod(cell_id, 3)
    n = np.r_[0:31, 32:63]
    primary = np.exp(-1j * np.pi * (25, 29, 34)[sector] * n * (n + 1) / 63)
    pairs = [(low, low + apart) for apart in range(1, 8) for low in range(31 - apart)]
    first, second = pairs[group][:: -1 if half else 1]
    s, c, z = (1 - 2 * _register([0, 0, 0, 0, 1], taps, 31) for taps in ([2], [3], [4, 2, 1]))
    even = np.roll(s, -first) * np.roll(c, -sector)
    odd = np.roll(s, -second) * np.roll(c, -sector - 3) * np.roll(z, -(first % 8))
    return primary, np.c_[even, odd].ravel()


def frame(cell_id, blocks, rng, *, extended=False, tdd=None, dwpts=10, mbsfn=(), load=1.0):
    """Symbols x carriers without DC, and where the reference signals are."""
    rows = 6 if extended else 7
    shape = 20 * rows, 12 * blocks
    used = np.repeat(rng.random((shape[0], blocks)) < load, 12, axis=1)
    cells = np.exp(0.5j * np.pi * (rng.integers(0, 4, shape) + 0.5)) * used
    pilots = np.zeros(shape, bool)
    for slot in range(20):
        for symbol, shift in ((0, 0), (rows - 3, 3)):
            place = slot * rows + symbol, slice((cell_id + shift) % 6, None, 6)
            values = reference_signal(cell_id, slot, symbol, extended)
            cells[place], pilots[place] = values[110 - blocks : 110 + blocks], True
    for number, kind in enumerate(SUBFRAMES[tdd]):
        sent = 2 if number in mbsfn else {"D": 2 * rows, "S": dwpts, "U": 0}[kind]
        silent = slice(2 * rows * number + sent, 2 * rows * (number + 1))
        cells[silent], pilots[silent] = 0, False
    sync_rows = np.array([rows - 1, rows - 2] if tdd is None else [2 * rows + 2, 2 * rows - 1])
    for half in (0, 1):
        middle = slice(6 * blocks - 36, 6 * blocks + 36)
        cells[sync_rows + 10 * rows * half, middle] = np.pad(
            _sync_signals(cell_id, half), ((0, 0), (5, 5))
        )
    return cells, pilots


def downlink(cell_id, blocks, frames, seed=0, **options):
    """At 15 kHz times the usual FFT, with a unitary DFT and cells of magnitude 1."""
    rng, size = np.random.default_rng(seed), FFT_LENS[blocks]
    cells = np.vstack([frame(cell_id, blocks, rng, **options)[0] for _ in range(frames)])
    spectra = np.zeros((len(cells), size), np.complex64)
    spectra[:, np.r_[-6 * blocks : 0, 1 : 6 * blocks + 1]] = cells
    prefixes = [512] if options.get("extended") else [160, *[144] * 6]
    lengths = np.resize(prefixes, len(cells)) * size // 2048
    twice = np.tile(fft.ifft(spectra, norm="ortho"), 2)
    return twice[np.arange(2 * size) >= size - lengths[:, None]]


def native_rate(blocks):
    return 15e3 * FFT_LENS[blocks]


def faded(samples, blocks, doppler, seed=0, **options):
    """Also each path's gain at each sample."""
    return fade(samples, doppler, samp_rate=native_rate(blocks), seed=seed, **options)


def received(samples, blocks, samp_rate, snr_db, *, offset=0.0, ppm=0.0, seed=0):
    """By a radio that starts `START` into them. The noise is under a cell of magnitude 1."""
    rng, native = np.random.default_rng(seed), native_rate(blocks)
    ratio = samp_rate * (1 + 1e-6 * ppm) / native
    # Cut to the length at which a whole number of samples comes nearest to that ratio.
    lengths = len(samples) - np.arange(min(10000, len(samples) // 20))
    length = lengths[np.argmin(abs(lengths * ratio - np.rint(lengths * ratio)))]
    if ratio != 1:
        samples = signal.resample(samples[:length], round(length * ratio))
    samples = samples[round(START * samp_rate) :]
    turned = samples * np.exp(2j * np.pi * offset / samp_rate * np.arange(len(samples)))
    noise = rng.standard_normal(2 * len(samples), np.float32).view(np.complex64)
    return (turned + noise * np.sqrt(ratio / 2 / 10 ** (snr_db / 10))).astype(np.complex64)
