# SPDX-License-Identifier: GPL-3.0-or-later
"""What the receivers say when energy arrives and nothing is received."""

import re

import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from scipy import signal
from support.faults import NARROW_PLAN, SEED, Band, packet_signal, unit_power
from support.links import guarded, link, payloads
from support.streams import B, run

OPTIONS = {"bps_payload": 2, "scramble_bits": True}
PACKETS = payloads(*[200] * 30, seed=SEED)
OTHER_TRAINING = guarded().training_symbols * np.random.default_rng(SEED).choice([-1, 1], (2, 64))


def band_of(**sender):
    return Band(*packet_signal(PACKETS, **OPTIONS | sender))


def diagnosis(band, samples=None, **options):
    receiver = chantrack.ofdm_rx(**OPTIONS | options, samp_rate=1e6)
    samples = band.wanted if samples is None else samples
    noise = np.resize(band.noise(-28), len(samples))
    messages = run(receiver, samples + noise, outputs=(B,), messages="status")[1]
    if receiver.diagnosis():
        assert pmt.to_python(messages[-1])["diagnosis"] == receiver.diagnosis()
    return receiver.diagnosis()


@pytest.mark.parametrize(
    "sender",
    [
        {"scramble_bits": False},
        {"fec": True},
        {"bps_header": 2},
        {"bps_payload": 1},
        {"fec": True, "bps_payload": 4},
    ],
    ids=str,
)
def test_it_names_the_settings_of_the_sender(sender):
    named = ", ".join(f"{name}={value}" for name, value in sender.items())
    assert diagnosis(band_of(**sender)).endswith(f"decode with {named}.")


@pytest.mark.parametrize(("up", "down"), [(2, 1), (5, 4)])
def test_it_names_another_sample_rate(up, down):
    band = band_of()
    words = diagnosis(band, signal.resample_poly(band.wanted, up, down))
    assert float(re.search(r"([\d.]+) MS/s", words)[1]) == pytest.approx(down / up, rel=0.01)


def test_it_names_another_carrier_plan():
    assert "carrier plan" in diagnosis(band_of(**NARROW_PLAN))


def test_it_names_a_tone_that_it_was_told_to_leave():
    band = band_of()
    words = diagnosis(band, band.wanted + band.tone(16, 10), clean=False)
    assert "a tone at 250 kHz, with a level of 10 dBFS" in words and "clean=True" in words


def test_it_names_interference_that_is_all_that_arrives():
    band = band_of()
    assert "beside interference: a signal at" in diagnosis(band, band.narrow(12, 3, 0))


def test_it_names_the_bursts_of_another_system():
    band = band_of()
    assert "Bursts arrive" in diagnosis(band, band.noise(0) * (band.time // 3000 % 2))


def test_it_names_clipping():
    band = band_of(bps_payload=6)
    receiver = chantrack.ofdm_rx(bps_payload=6, scramble_bits=True)
    run(receiver, np.clip(band.wanted.view(float), -0.7, 0.7).view(complex), outputs=(B,))
    assert "clipping" in receiver.diagnosis()


def test_it_says_nothing_of_a_good_link_of_noise_or_of_dc():
    band = band_of()
    for samples in (band.wanted, band.noise(0), band.tone(0)):
        assert diagnosis(band, samples) == ""


def test_a_delivered_packet_clears_the_cause():
    band = band_of(scramble_bits=False)
    assert diagnosis(band, np.r_[band.wanted, band.wanted, band_of().wanted]) == ""


@pytest.mark.parametrize(
    ("sender", "words"),
    [
        (guarded(128, 32, 52, data_len=45), "128 samples long, not 64"),
        (guarded(training_symbols=OTHER_TRAINING), "known symbols"),
    ],
    ids=["fft_len", "training"],
)
def test_frame_sync_names_another_format(sender, words):
    band = Band(unit_power(link(sender, 0, 200, delays=(0,), frames=40, seed=SEED).samples))
    sync = chantrack.frame_sync(guarded())
    messages = run(sync, band.wanted + band.noise(-25), messages="status")[1]
    assert words in sync.diagnosis() == pmt.to_python(messages[-1])["diagnosis"]
