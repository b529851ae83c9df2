# SPDX-License-Identifier: GPL-3.0-or-later
"""The NumPy tracker against a receiver that knows the channel, and the C++ against both.

The SNRs are those at which a code of rate 1/2 works, so many decisions are wrong. A slip can spoil
a whole run, so each figure is the median over runs.
"""

from functools import cache

import numpy as np
import pytest
from gnuradio import chantrack
from gnuradio.chantrack import OfdmFormat, reference
from scipy.special import logsumexp
from support.links import guarded, link

PATHS = {"delays": (0, 1, 2.5, 4, 6.5), "powers_db": (0, -2, -4, -7, -11)}
RUNS, FIRST_SEED = 5, 0
CASES = [("qpsk", 4, 0.01), ("qpsk", 4, 0.05), ("qam16", 10, 0.01), ("qam16", 10, 0.05)]


def information(sent, symbols, variances):
    """Bits a cell that a decoder can draw from the symbols, if it trusts their variances."""
    logs = -(abs(symbols[..., None] - sent.fmt.constellation) ** 2) / variances[..., None]
    right = np.take_along_axis(logs, sent.labels[..., None], axis=-1)[..., 0]
    return sent.fmt.bits_per_carrier + np.mean(right - logsumexp(logs, axis=-1)) / np.log(2)


def ideal_information(sent, snr_db, fdt):
    leakage = (np.pi * fdt) ** 2 / 6
    return information(sent, sent.ideal, (10 ** (-snr_db / 10) + leakage) / abs(sent.channel) ** 2)


def track_cpp(samples, fmt):
    result = chantrack.track(samples, fmt, lag=32)
    return result.symbols, result.noise_var


def measure(constellation, snr_db, fdt, seed, trackers=(reference.track_auto, track_cpp)):
    """Of each tracker: the dB lost, and the errors' power over their variances."""
    fmt = guarded(constellation=constellation)
    sent, noisier = (link(fmt, fdt, snr_db - db, frames=3, seed=seed, **PATHS) for db in (0, 1))
    ideal = ideal_information(sent, snr_db, fdt)
    bits_a_db = ideal - ideal_information(noisier, snr_db - 1, fdt)
    results = [tracker(sent.samples, fmt) for tracker in trackers]
    points = fmt.constellation[sent.labels]
    return (
        [(ideal - information(sent, *result)) / bits_a_db for result in results],
        [np.mean(abs(symbols - points) ** 2 / variances) for symbols, variances in results],
    )


@cache
def runs(case):
    """Losses and error ratios, each (reference, C++) x runs."""
    first = FIRST_SEED + RUNS * CASES.index(case)
    return np.transpose([measure(*case, first + run) for run in range(RUNS)], (1, 2, 0))


def all_runs():
    return np.concatenate([runs(case) for case in CASES], axis=-1)


# Each limit on a loss lies near or beyond the 99.9th percentile of its median, as resampled from 30
# to 40 other seeds a case. Those on one case are wide, since three of its five runs may slip.


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_reference_is_near_a_receiver_that_knows_the_channel(case):
    (loss, _), (ratio, _) = runs(case)
    assert np.median(loss) < (0.6 if case[2] < 0.02 else 1.2)  # typically 0.1 and 0.25 dB
    assert np.median(ratio) == pytest.approx(1, abs=0.12)  # a run's spread is 0.03


@pytest.mark.parametrize("case", CASES, ids=str)
def test_the_cpp_is_near_the_reference(case):
    (expected, loss), _ = runs(case)
    assert np.median(loss - expected) < 0.8


def test_over_all_cases_both_lose_little_and_are_honest():
    (expected, loss), (_, ratio) = all_runs()
    assert np.median(expected) < 0.3  # typically 0.16 dB
    assert np.median(loss - expected) < 0.12  # typically 0.03 dB
    assert np.median(ratio) == pytest.approx(1, abs=0.12)


def test_the_cpp_slips_as_rarely_as_the_reference():
    """Medians hide slips. The reference, too slow for so many runs, loses 0.7 dB in one of ten."""
    losses = [measure("qpsk", 4, 0.05, FIRST_SEED + run, [track_cpp])[0] for run in range(40)]
    assert np.sum(np.greater(losses, 0.7)) <= 12  # at that rate, fails once in 10000


def test_the_reference_needs_no_pilots_nor_a_known_level_and_keeps_the_carriers_order():
    carriers = [*range(1, 13), *range(-12, 0)]
    framed, endless = (
        OfdmFormat(32, 8, data_carriers=carriers, training_symbols=4, data_len=data_len)
        for data_len in (60, None)
    )
    links = [link(framed, 0.005, 12, frames=1, seed=FIRST_SEED + run) for run in range(RUNS)]
    excess = [each.excess(reference.track_auto(each.samples / 1000, endless)[0]) for each in links]
    assert np.median(excess) < 1.6  # a run has about 80 errors, and a spread of 0.16


@pytest.mark.parametrize("lag", [0, 12])
def test_the_reference_looks_no_further_ahead_than_its_lag(lag):
    fmt = guarded(data_len=24)
    samples = link(fmt, 0.05, 4, frames=1).samples
    changed = samples.copy()
    changed[17 * fmt.symbol_len :] *= 1j  # from data symbol 15, the last of a round
    before, after = (reference.track_auto(each, fmt, lag)[0] for each in (samples, changed))
    assert np.flatnonzero((before != after).any(axis=1))[0] == 15 - lag
