# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws the monitor, with the pyqtgraph that comes with gr-qtgui."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt5 import QtCore

import pyqtgraph as pg  # isort: skip  (it uses whichever Qt was imported first)

from ._monitor_text import Report, antenna_summary, band_summary, summary
from ._panel import BLUE, COLOURS, RED, REFRESH_MS, Canvas, Panel, label_axis, plain_label

_POINTS = 2000
_OVERSAMPLING = 4  # points a sample, for a smooth delay profile
_MOST_SMOOTHED = 128  # carriers; antialiasing a longer curve is slow
_SILENT_SECONDS = 2  # with no report, after which there is no signal
_STEADY_SECONDS = 1  # over which the figures are medians, so that they can be read
_STEADIED = ("snr_db", "doppler", "carrier_offset")
_WATERFALL_SECONDS = 3
_ROWS, _COLUMNS = 240, 512  # of the waterfall; the columns at most
_LEVELS_DB = (-25, 10)  # about the mean. Rayleigh fading is outside them 0.3 % of the time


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


class _Waterfall:
    """The channel's gain over carriers and time. A report fills the time since the one before."""

    def __init__(self, plot: Any) -> None:
        self._plot, self._size = plot, 0
        self._rows: deque[tuple[float, Any]] = deque()
        self.image = pg.ImageItem(axisOrder="row-major")
        plot.addItem(self.image)
        plot.showGrid(False, False)
        plot.invertY()
        plot.setYRange(0, _WATERFALL_SECONDS, padding=0.025)
        scale = pg.ColorBarItem(_LEVELS_DB, 14, pg.colormap.get("viridis"), interactive=False)
        scale.setImageItem(self.image, insert_in=plot)
        label_axis(scale.getAxis("right"), "")

    def add(self, time: float, channels: Any) -> None:
        if channels.shape[1] != self._size:
            self._size = channels.shape[1]
            self._rows.clear()
        powers = np.sum(abs(channels[:, :: -(-self._size // _COLUMNS)]) ** 2, axis=0)
        self._rows.append((time, powers))
        while self._rows[0][0] < time - _WATERFALL_SECONDS - _SILENT_SECONDS:
            self._rows.popleft()

    def draw(self) -> None:
        """What was not measured, an empty carrier or a time with no signal, stays white."""
        times, rows = map(np.array, zip(*self._rows, strict=True))
        instants = times[-1] - np.arange(_ROWS) * _WATERFALL_SECONDS / _ROWS
        shown = np.searchsorted(times, instants)
        after_silence = np.diff(times, prepend=-np.inf) > _SILENT_SECONDS
        powers = rows[shown]
        powers[after_silence[shown] & (instants < times[shown])] = 0
        heard = powers > 0
        gains = _decibels(powers) - _decibels(powers[heard].mean() if heard.any() else 1)
        self.image.setImage(np.where(heard, gains, np.nan), autoLevels=False)
        left = -(self._size // 2) - 0.5
        self.image.setRect(QtCore.QRectF(left, 0, self._size, _WATERFALL_SECONDS))
        self._plot.setXRange(left, left + self._size, padding=0)


class MonitorView(Panel):
    """Constellation, channel over frequency and time, noise by carrier, delays, and figures."""

    def __init__(self, title: str, take: Callable[[], list[Report]]) -> None:
        super().__init__()
        self._take, self._prefix, self._silent = take, f"{title}:  " if title else "", 0
        self._points = np.zeros(0, complex)
        self._profile = np.zeros(0)
        self._recent: deque[Report] = deque()
        self.label, self.antenna_label, self.band_label, self.diagnosis_label = (
            self._line() for _ in range(4)
        )
        self.label.setText(self._prefix + "waiting for a signal")
        self.label.show()
        self.antenna_label.setTextFormat(QtCore.Qt.TextFormat.RichText)  # of numbers alone
        self.diagnosis_label.setStyleSheet(f"color: {RED}")
        canvas = Canvas(least=(38, 16), preferred=(62, 25))
        self.column.addWidget(canvas, 1)

        self._constellation = canvas.add_plot("Equalized symbols", "I", "Q", 0, 0, 2, 1)
        self._constellation.setAspectLocked()
        self._dots = self._constellation.plot(
            pen=None, symbol="o", symbolSize=3, symbolPen=None, symbolBrush=BLUE
        )
        self._waterfall = _Waterfall(
            canvas.add_plot("Gain over its mean (dB)", "carrier", "seconds ago", 0, 1, 2, 1)
        )
        title = f'<font color="{BLUE}">Channel</font> and <font color="{RED}">noise</font>'
        self._carriers = canvas.add_plot(title, "carrier", "dB", 0, 2)
        *self._gains, self._noise = (
            self._carriers.plot(pen=pg.mkPen(colour, width=2), connect="finite")
            for colour in (*COLOURS, RED)
        )
        self._delays = canvas.add_plot("Delay profile", "delay (samples)", "dB", 1, 2)
        self._delays.setYRange(-40, 2)
        self._curve = self._delays.plot(pen=pg.mkPen(BLUE, width=2))

    def _line(self) -> Any:
        label = plain_label()
        label.setWordWrap(True)
        self.column.addWidget(label)
        label.hide()
        return label

    def refresh(self) -> None:
        reports = self._take()
        if bands := [report for report in reports if "interferers" in report]:
            self._show_band(bands[-1])
        reports = [report for report in reports if "channel" in report]
        self._silent = 0 if reports else self._silent + REFRESH_MS
        if self._silent == 1000 * _SILENT_SECONDS and self._profile.size:
            self.label.setText(self.label.text().replace("locked", "no signal", 1))
        if not reports:
            return
        for report in reports:
            self._add(report)
        last = reports[-1]
        self.label.setText(self._prefix + summary(last | self._medians()))
        self._show_antennas(last["antennas"])
        self._show_carriers(last)
        self._show_points()
        if self._profile.size:
            self._waterfall.draw()
            self._show_delays(last)

    def _medians(self) -> Report:
        figures = {key: np.array([each[key] for each in self._recent]) for key in _STEADIED}
        finite = {key: values[np.isfinite(values)] for key, values in figures.items()}
        return {key: np.median(values) for key, values in finite.items() if values.size}

    def _show_points(self) -> None:
        self._dots.setData(self._points.real, self._points.imag)
        reach = 1.35 * np.median(abs(self._points)) if self._points.size else 0
        reach = 2 ** (np.ceil(2 * np.log2(max(reach, 0.5))) / 2)  # in steps, so that it holds still
        self._constellation.setRange(xRange=(-reach, reach), yRange=(-reach, reach))

    def _show_delays(self, report: Report) -> None:
        size = self._profile.size // _OVERSAMPLING
        delays = np.arange(self._profile.size) / _OVERSAMPLING - size // 2
        levels = _decibels(self._profile / self._profile.max())
        self._curve.setData(delays, levels, antialias=size <= _MOST_SMOOTHED)
        window = np.nan_to_num([report["first_delay"], report["last_delay"]])
        first, final = np.clip(window, -size, size)
        margin = 3 + abs(final - first) / 4
        self._delays.setXRange(min(first, 0) - margin, final + margin)

    def _show_band(self, report: Report) -> None:
        lines = (self.band_label, band_summary(report)), (self.diagnosis_label, report["diagnosis"])
        for label, text in lines:
            label.setText(text)
            label.setVisible(bool(text))

    def _show_antennas(self, antennas: list[Report]) -> None:
        parts = (
            f'<font color="{COLOURS[index]}">{antenna_summary(index, each["snr_db"])}</font>'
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
            levels = np.where(powers > 0, _decibels(powers), np.nan)
            curve.setData(carriers, levels, antialias=len(noise) <= _MOST_SMOOTHED)
        for curve in self._gains[len(gains) :]:
            curve.setData([], [])
        # In steps of 10 dB, so that the axis holds still.
        shown = _decibels(np.r_[max(heard), noise[noise > 0]]) / 10
        self._carriers.setYRange(10 * np.floor(shown.min() - 0.2), 10 * np.ceil(shown.max() + 0.4))

    def _add(self, report: Report) -> None:
        self._recent.append(report)
        while self._recent[0]["time"] < report["time"] - _STEADY_SECONDS:
            self._recent.popleft()
        self._points = np.r_[report["symbols"], self._points][:_POINTS]
        channels = _channels(report)
        size, used = channels.shape[1], np.flatnonzero(channels.any(axis=0))
        if size:
            self._waterfall.add(report["time"], channels)
        if len(used) < 2:
            return
        band = np.arange(used[0], used[-1] + 1)
        taper = np.hanning(len(band) + 2)[1:-1]
        filled = [np.interp(band, used, channel[used]) * taper for channel in channels]
        powers = abs(np.fft.ifft(filled, _OVERSAMPLING * size)) ** 2
        profile = np.roll(powers.sum(axis=0), _OVERSAMPLING * (size // 2))
        if self._profile.shape != profile.shape:
            self._profile = profile
        self._profile += 0.05 * (profile - self._profile)
