# SPDX-License-Identifier: GPL-3.0-or-later
"""The interferers of the simulated radio, and the faults of its sender."""

import numpy as np
import pytest
from gnuradio import chantrack
from scipy import signal
from support.faults import SEED, decibels
from support.streams import Stream, run

RATE, COUNT = 1e6, 50000
SILENCE, STEADY = np.zeros(COUNT, complex), np.full(COUNT, 0.5 + 0j)
TONE = {"frequency": -120e3, "level_db": -20}


def through(samples=SILENCE, chunk=None, seed=SEED, **options):
    return run(chantrack.simulated_radio(RATE, seed=seed, **options), samples, chunk=chunk).data


def frequencies(samples):
    return np.angle(samples[1:] * samples[:-1].conj()) * RATE / (2 * np.pi)


def test_a_tone_follows_the_gain_and_not_the_senders_offset():
    out = through(interferers=[TONE], gain_db=6, carrier_offset=5e3)
    assert decibels(out) == pytest.approx(-14, abs=0.01)
    assert frequencies(out) == pytest.approx(-120e3, abs=1)


def test_a_tone_drifts():
    out = through(interferers=[TONE | {"drift": 2e5}])
    assert frequencies(out) == pytest.approx(-120e3 + 2e5 * np.arange(COUNT - 1) / RATE, abs=1)


def test_an_interferer_is_keyed():
    on = through(interferers=[TONE | {"period": 1e-3, "duty": 0.25}]).reshape(-1, 1000) != 0
    assert on[:, 1:249].all() and not on[:, 251:999].any()


def test_a_wide_interferer_has_its_level_and_stays_in_its_band():
    """Its 5000 independent values give the level to 0.06 dB."""
    out = through(interferers=[TONE | {"bandwidth": 100e3}])
    places, density = signal.welch(
        out, RATE, "blackmanharris", 500, detrend=False, return_onesided=False
    )
    distance = abs(places + 120e3)
    assert decibels(out) == pytest.approx(-20, abs=0.5)
    assert density[distance < 30e3].mean() == pytest.approx(0.01 / 100e3, rel=0.1)
    assert density[distance > 80e3].max() < 1e-4 * density.max()


def test_impulses_have_their_rate_and_level():
    """1000 are due, so both figures scatter by 3 %."""
    out = through(impulse_rate=2e4, impulse_db=-20)
    assert np.count_nonzero(out) == pytest.approx(1000, rel=0.15)
    assert decibels(out[out != 0]) == pytest.approx(-20, abs=0.7)


def test_swapped_i_and_q_mirror_the_spectrum():
    assert frequencies(through(interferers=[TONE], swap_iq=True)) == pytest.approx(120e3, abs=1)


def test_the_amplifier_follows_rapps_model():
    sent = np.linspace(0, 2, 100) * np.exp(0.3j)
    wanted = sent / (1 + abs(sent / 0.5) ** 4) ** 0.25
    assert through(sent, saturation_db=20 * np.log10(0.5)) == pytest.approx(wanted, abs=1e-6)


@pytest.mark.parametrize("key", ["packet_length", "tx_sob"])
def test_each_burst_pulls_the_oscillator(key):
    out = through(Stream(STEADY, [(20000, key, 1)]), pull=3e3, pull_time=5e-4)
    wanted = 3e3 * np.exp(-np.arange(5000) / 500)
    for start in (0, 20000):
        assert frequencies(out)[start : start + 5000] == pytest.approx(wanted, abs=10)


def test_the_seed_decides_and_the_scheduler_does_not():
    options = {"interferers": [TONE | {"bandwidth": 5e4}] * 2, "impulse_rate": 1e3, "pull": 100}
    first = through(STEADY[:5000], **options)
    assert np.array_equal(first, through(STEADY[:5000], chunk=7, **options))
    assert not np.allclose(first, through(STEADY[:5000], seed=SEED + 1, **options), atol=0.01)


def test_set_moves_and_removes_an_interferer():
    radio = chantrack.simulated_radio(RATE, interferers=[TONE])
    radio.set(interferers=[TONE | {"frequency": 7e3}])
    assert frequencies(run(radio, SILENCE[:100]).data) == pytest.approx(7e3, abs=1)
    radio.set(interferers=[])
    assert not run(radio, SILENCE[:100]).data.any()


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"interferers": [{"frequency": 0}]}, "level_db"),
        ({"interferers": [TONE | {"width": 1}]}, "no 'width'"),
        ({"interferers": [TONE | {"frequency": RATE}]}, "frequency"),
        ({"interferers": [TONE | {"duty": 2}]}, "duty"),
        ({"impulse_rate": -1}, "impulse_rate"),
        ({"pull_time": 0}, "pull_time"),
    ],
)
def test_a_wrong_argument_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        chantrack.simulated_radio(RATE, **options)
