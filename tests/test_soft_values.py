# SPDX-License-Identifier: GPL-3.0-or-later
"""The default tracker where a code works: what its soft values carry, and whether it owns up."""

import numpy as np
import pytest
from gnuradio.chantrack import track
from gnuradio.chantrack.experiments._coded import decodable, information
from support.links import THESIS, gaussian, guarded, link
from support.seeds import generator, usually

INDOOR = {"delays": (0, 0.7, 2.3, 4.1, 6.6), "powers_db": (0, -2, -5, -9, -14)}


def test_the_measure_is_the_capacity_of_qpsk():
    rng = generator(0)
    labels = rng.integers(4, size=50_000)
    symbols = THESIS.constellation[labels] + gaussian(rng, len(labels)) * 10 ** (-0.187 / 20)
    variances = np.full(len(labels), 10 ** (-0.187 / 10))
    # Half a bit at an Eb/N0 of 0.187 dB, the limit of a binary code of rate 1/2.
    found = information(symbols, variances, labels, THESIS.constellation)
    assert found == pytest.approx(0.5, abs=0.012)  # the standard error is 0.0025


def test_the_ideal_decoder_corrects_up_to_half_the_free_distance():
    nearest_word = np.array([[g >> step & 1 for g in (109, 79)] for step in range(7)]).ravel()
    ratios = np.ones((2, 40))
    for row, errors in enumerate((4, 6)):  # of the ten ones in that word
        ratios[row, np.flatnonzero(nearest_word)[:errors]] = -1
    assert decodable(ratios).tolist() == [True, False]


def loss_db(fmt, fdt, snr_db, lag):
    case, noisier = (link(fmt, fdt, snr_db - db, frames=2, **INDOOR) for db in (0, 1))
    out = track(case.samples, fmt, lag=lag)

    def carried(symbols, variances):
        return information(symbols[::4], variances[::4], case.labels[::4], fmt.constellation)

    ideal, less = (
        carried(each.ideal, (10 ** (-db / 10) + (np.pi * fdt) ** 2 / 6) / abs(each.channel) ** 2)
        for each, db in ((case, snr_db), (noisier, snr_db - 1))
    )
    return (ideal - carried(out.symbols, out.noise_var)) / (ideal - less)


# Typically 0.38, 0.33 and 0.27 dB, with a deviation of 0.1. With 64-QAM, a quarter of 80 runs lost
# over 0.9 dB, and three of them 2 dB.
@pytest.mark.parametrize(
    ("constellation", "fdt", "snr_db", "most"),
    [("qpsk", 0.05, 4, 0.9), ("qam16", 0.05, 10, 0.9), ("qam64", 0.02, 16, 2)],
)
@usually(lead=3)
def test_soft_values_lose_little(constellation, fdt, snr_db, most):
    assert loss_db(guarded(constellation=constellation, data_len=150), fdt, snr_db, 32) < most


def test_the_refiner_looks_no_further_ahead_than_the_lag():
    fmt = guarded(data_len=100)
    samples = link(fmt, 0.03, 5, frames=1, **INDOOR).samples
    part, whole = (track(samples[: count * 80], fmt, lag=16).symbols for count in (70, 102))
    assert np.array_equal(part[:52], whole[:52]) and not np.array_equal(part[60:], whole[60:68])


def test_most_slips_are_not_called_locked():
    """A single path with no pilots fades whole, and slips in about one frame in twelve."""
    ruined, locked = [], []
    for seed in range(30):
        case = link(fdt=0.02, snr_db=10, delays=(0,), frames=6, seed=seed)
        out = track(case.samples, THESIS, lag=32)
        ruined += list(case.wrong(out.symbols) - case.wrong(case.ideal) > 0.1 * 256)
        locked += list(out.locked)
    ruined, locked = np.array(ruined), np.array(locked)
    # Over seeds, the two shares are 0.12 +- 0.07 and 0.89 +- 0.025.
    assert ruined.any() and locked[ruined].mean() < 0.5 and locked[~ruined].mean() > 0.7


@usually()
def test_training_that_shows_a_slip_unlocks_the_symbols_that_still_wait():
    samples = link(snr_db=15, frames=2).samples
    samples[100 * 144 :] *= 1j
    out = track(samples, THESIS, lag=20, channel=True)
    assert out.locked[:65].all() and not out.locked[72:90].any() and out.locked[90:].all()
    assert out.noise_var[72:90].min() > 0.5
