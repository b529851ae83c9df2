# SPDX-License-Identifier: GPL-3.0-or-later
"""Finding and following a cell that the tests make themselves."""

import numpy as np
import pytest
from gnuradio.chantrack import sounding
from support import lte, soundings
from support.links import gaussian

RATE = lte.native_rate(6)
DELAYS = (0, 2.2, 5.5)  # samples at that rate


def steady(cell_id, frames=10, snr_db=20, **options):
    return lte.received(lte.downlink(cell_id, 6, frames, **options), 6, RATE, snr_db)


@pytest.mark.parametrize(
    ("cell_id", "blocks", "samp_rate", "offset", "ppm", "used", "width"),
    [
        (503, 6, 1.92e6, 100e3, -100, 6, 6),
        (0, 6, 1.2e6, -37.5e3, 100, 6, None),
        (244, 25, 2.4e6, -100e3, 100, 9, None),
        (89, 15, 7e6, 7.5e3, 0, 15, 15),
        (301, 50, 10e6, 61e3, -100, 50, 50),
    ],
)
def test_a_cell_is_found_at_any_rate(cell_id, blocks, samp_rate, offset, ppm, used, width):
    sent = lte.downlink(cell_id, blocks, 10, load=0.5)
    samples = lte.received(sent, blocks, samp_rate, 10, offset=offset, ppm=ppm)
    found = sounding.sound(samples, samp_rate).summary
    assert (found["cell_id"], found["duplex"], found["segments"]) == (cell_id, "FDD", 1)
    assert (found["resource_blocks"], found["cell_resource_blocks"]) == (used, width)
    # From 160 slots of 24 pilots at 10 dB, the deviations are about 1 Hz, 0.1 ppm and 0.1 dB.
    assert found["carrier_offset"] == pytest.approx(offset, abs=8)
    assert found["clock_offset_ppm"] == pytest.approx(ppm, abs=1)
    assert found["snr_db"] == pytest.approx(10, abs=0.6)
    assert found["delay_spread"] < 0.2 / found["bandwidth"]
    assert found["doppler_spread"] < found["doppler_resolution"]


@pytest.mark.parametrize(
    ("options", "facts"),
    [
        ({"tdd": 0, "dwpts": 3}, {"duplex": "TDD", "tdd_config": 0, "measured_share": 0.2}),
        ({"tdd": 2}, {"tdd_config": 2, "measured_share": 0.7, "extended_prefix": False}),
        ({"tdd": 4, "extended": True}, {"tdd_config": 4, "extended_prefix": True}),
        ({"mbsfn": (2, 7)}, {"tdd_config": None, "mbsfn_subframes": [2, 7], "measured_share": 0.8}),
    ],
)
def test_the_pauses_of_a_cell_are_filled(options, facts):
    faded, gains = lte.faded(lte.downlink(200, 6, 20, **options), 6, 40, delays=DELAYS)
    found = sounding.sound(lte.received(faded, 6, RATE, 25, offset=20e3), RATE)
    assert {name: found.summary[name] for name in facts} == facts
    # Without the filling, a fifth of the snapshots or more would be wrong: -7 dB.
    assert soundings.miss_db(found, gains, DELAYS, RATE, lte.START * RATE) < -20
    assert found.summary["fill_error_db"] < -15


def test_a_fast_channel_is_followed_without_an_echo_from_the_staggered_pilots():
    faded, gains = lte.faded(lte.downlink(7, 6, 20), 6, 600, delays=DELAYS)
    found = sounding.sound(lte.received(faded, 6, RATE, 25), RATE)
    true = soundings.doppler_spread(gains[::20], RATE / 20)
    assert found.summary["doppler_spread"] == pytest.approx(true, rel=0.08)
    assert found.summary["mbsfn_subframes"] == []
    # Leakage between carriers is at -26 dB, as the noise is.
    assert soundings.miss_db(found, gains, DELAYS, RATE, lte.START * RATE) < -22


def test_the_strongest_cell_is_followed_and_a_neighbour_is_only_noise():
    both = lte.downlink(100, 6, 20, load=0) + 0.55 * lte.downlink(106, 6, 20, load=0)
    samples = lte.received(both, 6, RATE, 30)  # their pilots and sync signals collide
    found = sounding.sound(samples, RATE).summary
    assert (found["cell_id"], found["other_cells"]) == (100, [106])
    assert found["snr_db"] == pytest.approx(-20 * np.log10(0.55), abs=1)
    assert found["delay_spread"] < 0.2 / found["bandwidth"]
    assert found["doppler_spread"] < found["doppler_resolution"]
    assert sounding.sound(samples, RATE, cell_id=106).summary["cell_id"] == 106


def test_a_dongles_faults_are_not_taken_for_the_channel():
    samples = steady(360, frames=20)
    time = np.arange(len(samples)) / RATE
    samples *= 1 - 0.3 * ((time + lte.START) % 1e-3 < 2e-4)  # an AGC, and a busy control region
    samples += 0.5 + 0.7 * np.exp(2j * np.pi * 195e3 * time)  # DC, and a spur on a pilot
    samples[100_000] = np.nan
    found = sounding.sound(samples, RATE).summary
    assert (found["cell_id"], found["segments"]) == (360, 1)
    assert found["delay_spread"] < 0.2 / found["bandwidth"]
    assert found["doppler_spread"] < found["doppler_resolution"]


@pytest.mark.parametrize("lost", [20, 5000])
def test_it_finds_the_cell_again_after_samples_go_missing(lost):
    samples = steady(31, frames=30)
    found = sounding.sound(np.delete(samples, np.s_[250_000 : 250_000 + lost]), RATE)
    assert len(found.segments) == 2 and found.summary["seconds"] >= 0.25
    assert found.summary["delay_spread"] < 0.2 / found.summary["bandwidth"]
    assert np.all(np.diff(found.times) > 0)


def test_it_waits_for_a_cell_and_outlasts_a_tunnel():
    samples = lte.downlink(31, 6, 110)
    samples[: round(0.3 * RATE)] = samples[round(0.6 * RATE) : round(0.75 * RATE)] = 0
    found = sounding.sound(lte.received(samples, 6, RATE, 15, ppm=40), RATE)
    times = found.times + lte.START
    assert times[0] > 0.3 and times[-1] > 1.05 and not np.any((times > 0.6) & (times < 0.75))
    assert found.summary["snr_db"] == pytest.approx(15, abs=0.5)


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (lambda: gaussian(np.random.default_rng(0), 100_000), "no LTE cell.*tuned"),
        (lambda: np.zeros(100_000), "no LTE cell"),
        (lambda: steady(1, frames=6).conj(), "I and Q"),
        (lambda: steady(1, frames=2), "needs 20 ms"),
        (lambda: [], "needs 20 ms"),
    ],
)
def test_without_a_cell_it_says_what_to_check(samples, words):
    with pytest.raises(ValueError, match=f"(?s){words}"):
        sounding.sound(samples(), RATE)


@pytest.mark.parametrize(
    "wrong",
    [{"samp_rate": 1e6}, {"samp_rate": np.nan}, {"cell_id": 504}, {"wait": 0}, {"signal": "5g"}],
)
def test_a_wrong_argument_is_named(wrong):
    with pytest.raises(ValueError, match=next(iter(wrong))):
        sounding.sound([0], **{"samp_rate": RATE} | wrong)
