# SPDX-License-Identifier: GPL-3.0-or-later
"""Sounding on several channels of one radio, which keeps how they stand to each other."""

import numpy as np
import pytest
from gnuradio import chantrack
from gnuradio.chantrack import reference, sounding
from gnuradio.chantrack._fading import fade
from gnuradio.chantrack.experiments._link import named_format
from gnuradio.chantrack.experiments._packets import bursts
from support import lte, soundings
from support.links import gaussian

DELAYS, FMT = np.array([0, 2.3, 5.5]), named_format("wlan")
GAINS = np.array([[1], [0.5j]])


def sent(signal):
    """Its samples, their rate, and the sample at which the receiver starts."""
    rng = np.random.default_rng(0)
    if signal == "lte":
        return lte.downlink(77, 6, 20), 1.92e6, round(lte.START * 1.92e6)
    if signal == "packets":
        return bursts(rng.integers(0, 256, (40, 300)), fec=True), 1e6, 0
    return np.pad(reference.modulate(rng.integers(0, 4, (2400, 48)), FMT), 1000), 1e6, 0


def received(signal):
    samples, rate, start = sent(signal)
    faded, gains = fade(samples, 60, samp_rate=rate, delays=DELAYS, antennas=2, correlation=0.7)
    turned = GAINS * faded * np.exp(2j * np.pi * 9e3 / rate * np.arange(len(samples)))
    noise = 0.03 * gaussian(np.random.default_rng(1), *turned.shape)
    return (turned + noise)[:, start:], rate, GAINS * gains[start:, :, 0]


@pytest.mark.parametrize("signal", ["lte", "packets", FMT], ids=["lte", "packets", "stream"])
def test_two_antennas_keep_their_levels_and_phases(signal):
    samples, rate, gains = received(signal)
    found = sounding.sound(samples, rate, signal)
    rows = np.rint(found.times * rate).astype(int)
    true = soundings.response(gains[rows], DELAYS / rate, found.frequencies)
    true /= np.sqrt(np.mean(abs(true) ** 2))
    measured = soundings.response(found.taps, found.delays, found.frequencies)
    # The radios' offsets drop out of the product of the two.
    ours, theirs = (each[:, 0] * each[:, 1].conj() for each in (measured, true))
    assert np.mean(abs(ours - theirs) ** 2) < 0.01 * np.mean(abs(theirs) ** 2)
    powers, summary = np.mean(abs(true) ** 2, axis=(0, 2)), found.summary
    first, second = (each["snr_db"] for each in summary["antennas"])
    assert first - second == pytest.approx(10 * np.log10(powers[0] / powers[1]), abs=1.5)
    wanted = abs(theirs.mean()) / np.sqrt(powers.prod())
    assert summary["correlation"][0][1] == pytest.approx(wanted, abs=0.02)
    assert (found.antennas, summary["format_version"]) == (2, 2)

    both = fade(np.ones(5000), samp_rate=rate, replay=found, antennas=2)[1]
    assert np.allclose(both[0, :, 0], found.taps[0], atol=1e-4)
    assert np.array_equal(fade(np.ones(5000), samp_rate=rate, replay=found)[1], both[:, 0, 0])
    with pytest.raises(ValueError, match="replay is for antennas=2"):
        chantrack.fading_channel(samp_rate=rate, replay=found, antennas=3)


@pytest.mark.parametrize("signal", ["lte", FMT], ids=["lte", "stream"])
def test_a_dead_and_a_loud_unplugged_antenna_do_no_harm(signal):
    samples, rate, _ = received(signal)
    hiss = 10 * gaussian(np.random.default_rng(2), samples.shape[1])
    alone = sounding.sound(samples[0], rate, signal).summary
    found = sounding.sound([0 * hiss, hiss, samples[0]], rate, signal)
    dead, unplugged, _ = found.summary["antennas"]
    assert dead["snr_db"] is None and unplugged["snr_db"] < -10
    for key in ("snr_db", "delay_spread", "doppler_spread", "carrier_offset"):
        assert found.summary[key] == pytest.approx(alone[key], rel=0.1)
    assert np.isfinite(found.taps).all() and "silent" in found.figure().texts[0].get_text()
