# SPDX-License-Identifier: GPL-3.0-or-later
"""The single-carrier estimators, the meters and the monitor."""

import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from support.links import THESIS, bursts, gaussian, link, payloads, tagged
from support.streams import C, F, run

RNG = np.random.default_rng


def meter_of(meter, *inputs):
    run(meter, *inputs, outputs=())
    return meter


@pytest.mark.parametrize("chunk", [None, 1])
def test_gain_tracker_gives_what_track_gains_gives(chunk):
    noisy = gaussian(RNG(0), 300, 2).cumsum(axis=0).astype(C)
    noisy[100] = np.nan
    wanted = chantrack.track_gains(noisy, "dual_hinf", horizon=3)
    filtered, predicted = run(
        chantrack.gain_tracker(2, "dual_hinf", horizon=3), noisy, outputs=(C, C), chunk=chunk
    )
    assert np.allclose(filtered.data, wanted.filtered) and np.allclose(
        predicted.data, wanted.predicted
    )


def test_sequential_ls_ends_at_batch_least_squares():
    x, y = gaussian(RNG(0), 40, 3), gaussian(RNG(1), 40)
    estimates, variances = run(chantrack.sequential_ls(3, 0.5), x, y, outputs=(C, F))
    assert np.allclose(estimates.data[-1], np.linalg.lstsq(x, y, rcond=None)[0], atol=1e-5)
    assert np.allclose(variances.data[-1], 0.5 * np.diag(np.linalg.inv(x.conj().T @ x)))


def test_training_ls_finds_each_frames_taps():
    training, taps = gaussian(RNG(0), 9), gaussian(RNG(1), 4, 3)
    received = np.array([np.convolve(training, row) for row in taps])
    assert np.allclose(run(chantrack.training_ls(training, 3, 11), received).data, taps, atol=1e-5)


def test_the_error_meter_counts_after_what_it_skips():
    sent, taps = RNG(0).integers(2, size=50_000), gaussian(RNG(0), 100, 2)
    got = sent ^ (np.arange(len(sent)) % 100 == 0)
    meter = meter_of(chantrack.error_meter(2, skip_bits=1000), sent, got, taps, taps + 0.1)
    assert (meter.bits(), meter.bit_errors(), meter.ber()) == (49_000, 490, 0.01)
    assert meter.channel_error() == pytest.approx(0.01, rel=1e-4)


def test_the_delivery_meter_counts_packets():
    sent = run(chantrack.ofdm_tx(), tagged(payloads(5, 5, 5, 5)))
    meter = meter_of(chantrack.delivery_meter(), sent, tagged(payloads(5, 5, 5)))
    assert (meter.sent(), meter.delivered(), meter.share()) == (4, 3, 0.75)


def test_the_monitor_shows_both_receivers_and_keeps_only_the_latest():
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    _, stream = run(
        chantrack.channel_estimator(THESIS, report_every=2),
        link(frames=2).samples,
        messages="status",
    )
    (packets,) = run(
        chantrack.ofdm_rx(pdu_output=True), bursts(payloads(9))[0], outputs=(), messages="status"
    )
    monitor = chantrack.link_monitor("<b>mine</b>")
    for messages, words in ((stream, "SNR"), ([pmt.PMT_T, packets], "1 packets")):
        for message in messages:
            monitor._receive(message)
        assert len(monitor._inbox) <= 32
        monitor.widget().refresh()
        assert monitor.widget().label.text().startswith("<b>mine</b>:  locked")
        assert words in monitor.widget().label.text()
    assert application.allWidgets()
