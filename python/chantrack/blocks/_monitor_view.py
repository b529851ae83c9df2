# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the monitor, with the pyqtgraph that comes with gr-qtgui."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

import pyqtgraph as pg  # isort: skip  (it uses whichever Qt was imported first)

from ._monitor_text import Report, antenna_summary, band_summary, summary

_HISTORY = 150  # reports in the waterfall
_POINTS = 2000
_COLUMNS = 512  # at most, in the waterfall
_SILENT_TICKS = 20
_OVERSAMPLING = 4  # points a sample, for a smooth delay profile
_BLUE, _RED = "#1f5fa8", "#c0392b"
# One for each antenna, none of them like the noise's red.
_COLOURS = (_BLUE, "#d98200", "#2e8b3d", "#8e44ad", "#009fae", "#8c6239", "#d04fa0", "#606060")


def _decibels(power: Any) -> Any:
    return 10 * np.log10(np.maximum(power, 1e-30))


def _channels(report: Report) -> Any:
    """A row for each antenna. All are scaled to the best one's noise, as combining weighs them."""
    channel, antennas = report["channel"], report["antennas"]
    if not antennas or any(each["channel"].shape != channel.shape for each in antennas):
        return channel[None]
    noises = np.array([[each["noise_var"]] for each in antennas])
    with np.errstate(all="ignore"):
        weights = np.sqrt(report.get("noise_var", np.nan) / noises)
        rows = weights * [each["channel"] for each in antennas]
        return np.where(np.isfinite(abs(rows) ** 2), rows, 0)


class MonitorView(QtWidgets.QWidget):
    """Constellation, channel over frequency and time, delays, noise by carrier, and figures."""

    def __init__(self, title: str, take: Callable[[], list[Report]]) -> None:
        super().__init__()
        self._take, self._prefix, self._silent = take, f"{title}:  " if title else "", 0
        self._points = np.zeros(0, complex)
        self._history = np.zeros((0, 0))
        self._profile = np.zeros(0)
        layout = QtWidgets.QVBoxLayout(self)
        self.label, self.antenna_label, self.band_label, self.diagnosis_label = (
            self._line(layout) for _ in range(4)
        )
        self.antenna_label.setTextFormat(QtCore.Qt.TextFormat.RichText)  # of numbers alone
        self.antenna_label.hide()
        self.label.setText(self._prefix + "waiting for a signal")
        self.diagnosis_label.setStyleSheet(f"color: {_RED}")
        self.diagnosis_label.setWordWrap(True)
        self.band_label.hide()
        self.diagnosis_label.hide()
        canvas = pg.GraphicsLayoutWidget()
        canvas.setBackground("w")
        canvas.setMinimumHeight(260)
        layout.addWidget(canvas)

        self._constellation = self._plot(canvas, "Equalized symbols", "I", "Q")
        self._constellation.setAspectLocked()
        self._dots = self._constellation.plot(
            pen=None, symbol="o", symbolSize=2, symbolPen=None, symbolBrush=_BLUE
        )
        self._waterfall = self._plot(
            canvas, "Channel gain, -25 to +10 dB", "carrier", "reports ago"
        )
        self._waterfall.invertY()
        self._image = pg.ImageItem(
            axisOrder="row-major", lut=pg.colormap.get("viridis").getLookupTable()
        )
        self._waterfall.addItem(self._image)
        self._delays = self._plot(canvas, "Delay profile", "samples", "dB")
        self._delays.setYRange(-40, 2)
        self._curve = self._delays.plot(pen=pg.mkPen(_BLUE, width=2))
        title = f'<font color="{_BLUE}">Channel</font> and <font color="{_RED}">noise</font>'
        self._carriers = self._plot(canvas, title, "carrier", "dB")
        *self._gains, self._noise = (
            self._carriers.plot(pen=pg.mkPen(colour, width=2), connect="finite")
            for colour in (*_COLOURS, _RED)
        )

        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(100)

    @staticmethod
    def _line(layout: Any) -> Any:
        label = QtWidgets.QLabel()
        label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
        label.setSizePolicy(QtWidgets.QSizePolicy.Ignored, QtWidgets.QSizePolicy.Fixed)
        layout.addWidget(label)
        return label

    @staticmethod
    def _plot(canvas: Any, title: str, bottom: str, left: str) -> Any:
        plot = canvas.addPlot()
        plot.setTitle(title, color="k")
        for side, text in (("bottom", bottom), ("left", left)):
            plot.getAxis(side).setTextPen("k")
            plot.setLabel(side, text, color="k")
        return plot

    def refresh(self) -> None:
        reports = self._take()
        if bands := [report for report in reports if "interferers" in report]:
            self._show_band(bands[-1])
        reports = [report for report in reports if "channel" in report]
        self._silent = 0 if reports else self._silent + 1
        if self._silent == _SILENT_TICKS and self._profile.size:
            self.label.setText(self.label.text().replace("locked", "no signal", 1))
        if not reports:
            return
        for report in reports:
            self._add(report)
        last = reports[-1]
        self.label.setText(self._prefix + summary(last))
        self._show_antennas(last["antennas"])
        self._show_carriers(last)
        self._dots.setData(self._points.real, self._points.imag)
        reach = 1.8 * np.median(abs(self._points)) if self._points.size else 0
        reach = 2 ** (np.ceil(2 * np.log2(max(reach, 0.5))) / 2)  # in steps, so that it holds still
        self._constellation.setRange(xRange=(-reach, reach), yRange=(-reach, reach))
        if not self._history.size:
            return
        size = self._profile.size // _OVERSAMPLING
        heard = self._history[self._history > 0]
        level = _decibels(heard.mean()) if heard.size else 0
        self._image.setImage(_decibels(self._history) - level, levels=(-25, 10))
        self._image.setRect(QtCore.QRectF(-(size // 2) - 0.5, 0, size, _HISTORY))
        delays = np.arange(self._profile.size) / _OVERSAMPLING - size // 2
        self._curve.setData(delays, _decibels(self._profile / self._profile.max()))
        first, final = np.clip(
            np.nan_to_num([last["first_delay"], last["last_delay"]]), -size, size
        )
        margin = 3 + abs(final - first) / 4
        self._delays.setXRange(min(first, 0) - margin, final + margin)

    def _show_band(self, report: Report) -> None:
        lines = (self.band_label, band_summary(report)), (self.diagnosis_label, report["diagnosis"])
        for label, text in lines:
            label.setText(text)
            label.setVisible(bool(text))

    def _show_antennas(self, antennas: list[Report]) -> None:
        parts = (
            f'<font color="{_COLOURS[index]}">{antenna_summary(index, each["snr_db"])}</font>'
            for index, each in enumerate(antennas)
        )
        self.antenna_label.setText(" | ".join(parts))
        self.antenna_label.setVisible(bool(antennas))

    def _show_carriers(self, report: Report) -> None:
        gains, noise = [abs(each) ** 2 for each in _channels(report)], report["noise"]
        heard = [each[each > 0].mean() for each in gains if each.any()]
        if not heard or noise.shape != gains[0].shape:
            return
        carriers = np.arange(len(noise)) - len(noise) // 2
        for curve, powers in (*zip(self._gains, gains, strict=False), (self._noise, noise)):
            curve.setData(carriers, np.where(powers > 0, _decibels(powers), np.nan))
        for curve in self._gains[len(gains) :]:
            curve.setData([], [])
        # In steps of 10 dB, so that the axis holds still.
        shown = _decibels(np.r_[max(heard), noise[noise > 0]]) / 10
        self._carriers.setYRange(10 * np.floor(shown.min() - 0.2), 10 * np.ceil(shown.max() + 0.4))

    def _add(self, report: Report) -> None:
        self._points = np.r_[report["symbols"], self._points][:_POINTS]
        channels = _channels(report)
        size, used = channels.shape[1], np.flatnonzero(channels.any(axis=0))
        if len(used) < 2:
            return
        row = np.sum(abs(channels[:, :: -(-size // _COLUMNS)]) ** 2, axis=0)
        band = np.arange(used[0], used[-1] + 1)
        taper = np.hanning(len(band) + 2)[1:-1]
        filled = [np.interp(band, used, channel[used]) * taper for channel in channels]
        powers = abs(np.fft.ifft(filled, _OVERSAMPLING * size)) ** 2
        profile = np.roll(powers.sum(axis=0), _OVERSAMPLING * (size // 2))
        if self._profile.shape != profile.shape:
            self._history, self._profile = np.zeros((_HISTORY, len(row))), profile
        self._history = np.vstack([row, self._history[:-1]])
        self._profile += 0.05 * (profile - self._profile)
