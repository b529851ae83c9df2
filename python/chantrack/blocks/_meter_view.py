# SPDX-License-Identifier: GPL-3.0-or-later
"""Draws a meter: a figure with its bar, and true against estimated taps."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from PyQt5 import QtCore, QtWidgets

import pyqtgraph as pg  # isort: skip  (it uses whichever Qt was imported first)

from ._monitor_text import Reading
from ._panel import BLUE, COLOURS, RED, Canvas, Panel, plain_label

_BAR_STEPS = 1000
_PALE = "55"  # the opacity of a true tap's line, in hexadecimal
_BAR_STYLE = """
QProgressBar {{ border: none; background: #d4d4d4; max-height: 0.7em }}
QProgressBar::chunk {{ background: {} }}
"""


def _bold(label: Any, scale: float) -> Any:
    font = label.font()
    font.setBold(True)
    font.setPointSizeF(scale * label.fontInfo().pointSizeF())
    label.setFont(font)
    return label


class MeterView(Panel):
    """A title, a large figure with what it means, and a bar."""

    def __init__(self, title: str, read: Callable[[], Reading]) -> None:
        super().__init__()
        self._read = read
        self.figure, self.caption = _bold(plain_label(), 2), plain_label()
        self.bar = QtWidgets.QProgressBar()
        self.bar.setMaximum(_BAR_STEPS)
        self.bar.setTextVisible(False)
        self.bar.setStyleSheet(_BAR_STYLE.format(BLUE if read().more_is_better else RED))
        head = QtWidgets.QGridLayout()
        head.setVerticalSpacing(0)
        head.addWidget(_bold(plain_label(title), 1.2), 0, 0)
        head.addWidget(self.caption, 1, 0)
        head.addWidget(self.figure, 0, 1, 2, 1, QtCore.Qt.AlignmentFlag.AlignRight)
        head.setColumnStretch(0, 1)
        self.column.setContentsMargins(6, 6, 6, 6)
        self.column.addLayout(head)
        self.column.addWidget(self.bar)
        self._show_reading()

    def refresh(self) -> None:
        self._show_reading()

    def _show_reading(self) -> None:
        reading = self._read()
        self.figure.setText(reading.figure)
        self.caption.setText(reading.caption)
        self.bar.setValue(round(_BAR_STEPS * reading.bar))


class TapView(MeterView):
    """Below the figure, the magnitudes of the first taps over time."""

    def __init__(
        self, title: str, read: Callable[[], Reading], latest: Callable[[], Any], span: int
    ) -> None:
        """`latest` gives up to `span` pairs: times x (true, estimated) x taps."""
        super().__init__(title, read)
        self._latest = latest
        canvas = Canvas(least=(15, 11), preferred=(30, 22))
        self.column.addWidget(canvas, 1)
        heading = "True taps (pale) and their estimates (dark)"
        self._plot = canvas.add_plot(heading, "symbols ago", "magnitude")
        self._plot.setXRange(0, span, padding=0.02)
        self._plot.invertX()
        self.curves = [
            [
                self._plot.plot(pen=pg.mkPen(colour + opacity, width=width), connect="finite")
                for colour in COLOURS[: latest().shape[2]]
            ]
            for opacity, width in ((_PALE, 7), ("", 2))
        ]

    def refresh(self) -> None:
        super().refresh()
        magnitudes = abs(self._latest()[::-1])
        magnitudes[~np.isfinite(magnitudes)] = np.nan
        for side, curves in enumerate(self.curves):
            for tap, curve in enumerate(curves):
                curve.setData(magnitudes[:, side, tap], antialias=True)
        # By the true taps and in steps, so that it holds still and two views have one scale.
        if peak := np.nanmax(magnitudes[:, 0], initial=0):
            self._plot.setYRange(0, 2 ** (np.ceil(2 * np.log2(float(peak))) / 2))
