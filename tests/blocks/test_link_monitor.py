# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor's lines, from the messages of real receivers."""

import re

import numpy as np
import pytest
from gnuradio import chantrack
from PyQt5 import QtWidgets
from support.faults import Band, packet_signal
from support.links import payloads
from support.streams import B, C, run

OPTIONS = {"bps_payload": 2, "scramble_bits": True, "fec": True}


@pytest.fixture(scope="module")
def band():
    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    yield Band(*packet_signal(payloads(*[200] * 30), **OPTIONS))
    application.processEvents()


def lines(block, samples, output=B):
    """Those that show, of the link, the band and the diagnosis."""
    monitor = chantrack.link_monitor()
    for message in run(block, samples, outputs=(output,), messages="status")[1]:
        monitor._receive(message)
    view = monitor.widget()
    view.refresh()
    labels = view.label, view.band_label, view.diagnosis_label
    return ["" if label.isHidden() else label.text() for label in labels]


def test_a_clean_band_shows_only_its_level(band):
    link, seen, cause = lines(chantrack.ofdm_rx(**OPTIONS), band.wanted + band.noise(-25))
    assert link.startswith("locked") and re.fullmatch(r"level -?\d\.\d dBFS", seen) and not cause


def test_it_lists_what_the_receiver_takes_out(band):
    samples = band.wanted + band.tone(8, 6) + band.narrow(-31, 2, 12) + band.impulses(0.002, 45)
    receiver = chantrack.ofdm_rx(**OPTIONS, samp_rate=1e6)
    seen = lines(receiver, samples + band.noise(-25))[1]
    assert re.search(r"signal [\d.]+ kHz wide at -4\d\d\.\d kHz, 1\d dBFS", seen)
    assert "tone at 125.0 kHz, 6 dBFS" in seen and re.search(r"impulses on 0\.[12]", seen)


def test_it_shows_an_image_and_a_mirrored_spectrum(band):
    samples = (band.wanted + band.image(-15)).conj() + band.noise(-25)
    seen = lines(chantrack.ofdm_rx(**OPTIONS), samples)[1]
    assert seen.endswith("I/Q image -15 dB | spectrum mirrored")


def test_it_shows_the_diagnosis(band):
    receiver = chantrack.ofdm_rx(**OPTIONS | {"scramble_bits": False})
    assert "scramble_bits=True" in lines(receiver, band.wanted + band.noise(-25))[2]


def test_a_cleaner_alone_feeds_it_and_a_long_list_is_cut(band):
    samples = band.noise(-25) + sum(band.tone(9.3 * k - 25, -k) for k in range(6))
    seen = lines(chantrack.cleaner(samp_rate=64), samples, C)[1]
    assert "| tone at -25 Hz, 0 dBFS |" in seen and seen.endswith("| 2 more")


def test_each_antenna_has_its_snr_and_its_curve(band):
    inputs = band.wanted + band.noise(-25), 30 * (band.wanted + band.noise(-10)), 0 * band.wanted
    receiver, monitor = chantrack.ofdm_rx(**OPTIONS, antennas=3), chantrack.link_monitor()
    for message in run(receiver, *inputs, outputs=(B,), messages="status")[1]:
        monitor._receive(message)
    view = monitor.widget()
    view.refresh()
    *heard, dead = re.findall(r"antenna \d: (.*?)<", view.antenna_label.text())
    first, second = (float(each.removesuffix(" dB")) for each in heard)
    assert abs(first - second - 15) < 3 and dead == "no signal"
    first, second = (np.nanmean(curve.yData) for curve in view._gains[:2])
    assert abs(first - second - 15) < 3  # whatever their gains
