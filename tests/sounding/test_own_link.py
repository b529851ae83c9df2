# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pytest
from gnuradio import chantrack
from gnuradio.chantrack import reference, sounding
from gnuradio.chantrack._fading import fade
from gnuradio.chantrack.experiments._link import named_format
from gnuradio.chantrack.experiments._packets import bursts
from support import soundings
from support.links import gaussian
from support.seeds import fresh, generator, usually
from support.streams import run

RATE, SNR_DB = 1e6, 25
DELAYS, POWERS_DB = (0, 2.3, 6.6), (0, -3, -8)


def through_the_air(sent, doppler, ppm=0):
    faded, gains = fade(sent, doppler, samp_rate=RATE, delays=DELAYS, powers_db=POWERS_DB)
    noise = gaussian(np.random.default_rng(1), len(faded)) * 10 ** (-SNR_DB / 20)
    radio = chantrack.simulated_radio(RATE, carrier_offset=-21e3, clock_offset_ppm=ppm, clip=False)
    return run(radio, faded + noise).data, gains


def packets(count):
    return bursts(np.random.default_rng(0).integers(0, 256, (count, 300)), fec=True)


def stream(fmt, frames):
    shape = frames * fmt.data_len, len(fmt.data_carriers)
    labels = np.random.default_rng(0).integers(0, len(fmt.constellation), shape)
    return np.pad(reference.modulate(labels, fmt), 1000)


def assert_true_to_the_channel(found, gains, ppm):
    summary, powers = found.summary, np.mean(abs(gains) ** 2, axis=0)
    assert summary["segments"] == 1
    assert soundings.miss_db(found, gains, DELAYS, RATE) < -SNR_DB
    assert summary["snr_db"] == pytest.approx(SNR_DB + 10 * np.log10(powers.sum()), abs=1.5)
    assert summary["delay_spread"] == pytest.approx(soundings.spread(DELAYS, powers) / RATE, 0.05)
    # The spectrum's window weighs the middle more, and the truth here does not.
    true = soundings.doppler_spread(gains[::100], RATE / 100)
    assert summary["doppler_spread"] == pytest.approx(true, rel=0.15)
    assert summary["carrier_offset"] == pytest.approx(-21e3, abs=true / 2)
    assert summary["clock_offset_ppm"] == pytest.approx(ppm, abs=1)


def test_packets_are_joined_into_one_channel():
    samples, gains = through_the_air(packets(240), 60, ppm=20)  # more than one batch of samples
    found = sounding.sound(samples, RATE, "packets")
    assert found.summary["packets"] == 240
    assert_true_to_the_channel(found, gains, 20)


@usually()  # one packet in some hundreds is still placed a sample off
def test_packets_at_any_intervals_give_no_false_paths():
    """The sender has no rhythm, and the channel changes its shape in each pause."""
    rng = generator()
    sent = np.concatenate([np.pad(packets(1), (rng.integers(800), 0))[:-4000] for _ in range(25)])
    options = {"samp_rate": RATE, "delays": (0, 1, 2, 3), "noise_var": 0.003, "seed": fresh()}
    found = sounding.sound(fade(np.pad(sent, 1000), 150, **options)[0], RATE, "packets")
    assert found.delays[found.powers > 1e-3] * RATE == pytest.approx([0, 1, 2, 3], abs=0.2)


@pytest.mark.parametrize(("name", "constellation"), [("wlan", "qam16"), ("thesis", "qpsk")])
def test_a_stream_is_sounded_by_its_decisions(name, constellation):
    fmt = named_format(name, constellation)
    samples, gains = through_the_air(stream(fmt, 25), 100, ppm=-20 * (name == "wlan"))
    found = sounding.sound(samples, RATE, fmt)
    assert found.summary["frames"] == 25
    if name == "wlan":
        assert_true_to_the_channel(found, gains, -20)
    else:  # it fills the band, at whose edges no fractional delay is exact
        assert soundings.miss_db(found, gains, DELAYS, RATE) < -15


def test_packets_far_apart_are_segments_of_their_own():
    samples, gains = through_the_air(np.tile(np.pad(packets(1), (0, 5000)), 12), 30)
    found = sounding.sound(samples, RATE, "packets")
    assert len(found.segments) == 12
    assert soundings.miss_db(found, gains, DELAYS, RATE) < -SNR_DB
    with pytest.warns(UserWarning, match="12 segments"):
        chantrack.fading_channel(samp_rate=RATE, replay=found)


@pytest.mark.parametrize("signal", ["packets", named_format("wlan")])
@pytest.mark.parametrize("count", [0, 50_000])
def test_without_the_link_it_says_what_to_check(signal, count):
    with pytest.raises(ValueError, match="check the frequency"):
        sounding.sound(gaussian(np.random.default_rng(0), count), RATE, signal)


def test_a_stream_needs_training_that_repeats():
    with pytest.raises(ValueError, match="data_len"):
        sounding.sound([0], RATE, chantrack.OfdmFormat(data_len=None))
