# SPDX-License-Identifier: GPL-3.0-or-later
"""What a sounding should have found."""

import numpy as np


def response(taps, delays, frequencies):
    return taps @ np.exp(-2j * np.pi * np.outer(delays, frequencies))


def spread(places, powers):
    return np.sqrt(np.cov(places, aweights=powers, ddof=0))


def doppler_spread(gains, rate):
    """From how far the gains turn and move in a step. Its mean Doppler does not count."""
    before, after = gains[:-1].astype(complex), gains[1:].astype(complex)
    kept = abs(np.vdot(before, after)) / (np.linalg.norm(before) * np.linalg.norm(after))
    return np.sqrt(2 * (1 - kept)) * rate / (2 * np.pi)


def miss_db(sounding, gains, delays, samp_rate, start=0):
    """The error of its taps' magnitude response, which owes nothing to the radios' offsets.

    `gains` are the true ones at each sample, and the sounding's first sample is number `start`.
    """
    rows = np.rint(start + sounding.times * samp_rate).astype(int)
    true = abs(response(gains[rows], np.divide(delays, samp_rate), sounding.frequencies))
    found = abs(response(sounding.taps, sounding.delays, sounding.frequencies))
    return 10 * np.log10(np.mean((found - true / np.sqrt(np.mean(true**2))) ** 2))
