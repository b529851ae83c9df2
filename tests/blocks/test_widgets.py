# SPDX-License-Identifier: GPL-3.0-or-later
"""What the meters and the monitor draw, and the room that they take in GRC's window."""

import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from gnuradio.chantrack.blocks import _qt
from gnuradio.chantrack.blocks._monitor_text import error_reading
from PyQt5 import QtWidgets
from support.links import gaussian, payloads, tagged
from support.streams import run

BITS = np.zeros(1000, int)


@pytest.fixture(scope="module", autouse=True)
def application():
    return QtWidgets.QApplication.instance() or QtWidgets.QApplication([])


def measured(true, estimate, received=BITS):
    meter = chantrack.error_meter(true[0].size)
    run(meter, BITS, received, true, estimate, outputs=(), chunk=70)
    return meter


def test_the_nmse_is_the_same_on_taps_and_carriers_and_at_any_level():
    rng = np.random.default_rng(0)
    true, error = gaussian(rng, 200, 4), 0.1 * gaussian(rng, 200, 4)
    expected = 20 * np.log10(np.linalg.norm(error) / np.linalg.norm(true))
    for view in (lambda taps: taps, lambda taps: 1e-3 * np.fft.fft(taps, 64)):
        meter = measured(view(true), view(true + error))
        assert meter.nmse_db() == pytest.approx(expected, abs=0.01)
    assert np.isnan(chantrack.error_meter(4).nmse_db())


@pytest.mark.parametrize("taps", [1, 3, 12])
def test_the_error_meter_plots_the_latest_taps(taps):
    true = gaussian(np.random.default_rng(0), 500, taps).squeeze()
    view = measured(true, 0.9 * true, np.arange(len(BITS)) < 10).widget("<b>mine</b>")
    view.refresh()
    assert view.figure.text() == "1.0e-02" and view.caption.text().endswith("NMSE of -20.0 dB")
    newest_first = abs(true.reshape(500, -1)[:-301:-1, :8]).T
    for curves, scale in zip(view.curves, (1, 0.9), strict=True):
        assert np.allclose([curve.yData for curve in curves], scale * newest_first, atol=1e-5)


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("value", [0, np.nan, np.inf, 3e38])
def test_it_draws_whatever_the_taps_are(value):
    taps = np.full((5, 2), value, complex)
    view = measured(taps, taps).widget()
    view.refresh()
    assert view.figure.text() == "0" and not view.grab().isNull()


def test_the_bar_of_an_error_rate_spans_six_decades():
    bars = [error_reading(ber, np.nan).bar for ber in (np.nan, 0, 1e-9, 1e-3, 1)]
    assert bars == [0, 0, 0, 0.5, 1]


def test_the_delivery_meter_shows_its_share():
    meter = chantrack.delivery_meter()
    view = meter.widget()
    assert view.figure.text() == "-"
    sent = run(chantrack.ofdm_tx(), tagged(payloads(5, 5, 5, 5)))
    run(meter, sent, tagged(payloads(5, 5, 5)), outputs=())
    view.refresh()
    assert view.figure.text() == "75 %" and "last 4 packets" in view.caption.text()
    assert view.bar.value() == 0.75 * view.bar.maximum()


def reported(monkeypatch, *reports):
    """The monitor after reports of a time, a gain on 3 of 4 carriers, and an SNR."""
    monitor = chantrack.link_monitor()
    for time, gain, snr_db in reports:
        channel = pmt.init_c32vector(4, [0, gain, gain, gain])
        message = pmt.dict_add(pmt.to_pmt({"snr_db": snr_db}), pmt.intern("channel"), channel)
        with monkeypatch.context() as patch:
            patch.setattr(_qt.time, "monotonic", lambda time=time: time)
            monitor._receive(message)
    monitor.widget().refresh()
    return monitor.widget()


def test_the_waterfall_is_true_to_time_and_level(monkeypatch):
    view = reported(monkeypatch, (0, 1, 0), (2.25, 1, 0), (2.5, 1, 0), (3, 10, 0))
    image = view._waterfall.image.image
    ago = 3 * np.arange(len(image)) / len(image)
    strong, weak = image[ago < 0.5, 1], image[(ago >= 0.5) & (ago <= 0.75), 1]
    assert np.allclose(strong, strong[0]) and np.allclose(weak, strong[0] - 20)
    assert np.isnan(image[ago > 0.75]).all() and np.isnan(image[:, 0]).all()  # silence; no carrier
    assert np.nanmean(10 ** (image / 10)) == pytest.approx(1)


def test_the_figures_are_the_medians_of_the_last_second(monkeypatch):
    old, new = [(0, 1, 3.0)] * 9, [(5, 1, snr_db) for snr_db in (19.0, 20.0, 40.0)]
    assert "SNR 20.0 dB" in reported(monkeypatch, *old, *new).label.text()


def grc_window(*widgets):
    """As GRC generates it, with a row for each widget."""
    window, content = QtWidgets.QWidget(), QtWidgets.QWidget()
    window.top_scroll = QtWidgets.QScrollArea(widgetResizable=True)
    window.top_scroll.setWidget(content)
    QtWidgets.QVBoxLayout(window).addWidget(window.top_scroll)
    grid = QtWidgets.QGridLayout()
    QtWidgets.QVBoxLayout(content).addLayout(grid)
    for row, widget in enumerate(widgets):
        grid.addWidget(widget, row, 0)
        grid.setRowStretch(row, 1)
    return window


def test_only_the_plots_grow_with_the_window(application):
    widgets = [QtWidgets.QLabel("a slider"), chantrack.delivery_meter().widget()]
    widgets += [chantrack.link_monitor().widget()]
    window, heights = grc_window(*widgets), []
    window.layout = window.screen = "a variable of the flowgraph"
    window.show()
    assert window.size() == application.primaryScreen().availableSize()  # which is small here
    for height in (800, 1100):
        window.resize(1300, height)
        application.processEvents()
        heights.append([widget.height() for widget in widgets])
    assert np.diff(heights, axis=0).tolist() == [[0, 0, 300]]
    window.close()


def test_a_size_that_was_chosen_stays():
    window = grc_window(chantrack.link_monitor().widget())
    window.resize(500, 400)
    window.show()
    assert (window.width(), window.height()) == (500, 400)
    window.close()
