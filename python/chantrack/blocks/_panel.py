# SPDX-License-Identifier: GPL-3.0-or-later
"""What the widgets share: their look, their timer, and getting room in a flowgraph's window."""

from __future__ import annotations

from typing import Any

from PyQt5 import QtCore, QtWidgets

import pyqtgraph as pg  # isort: skip  (it uses whichever Qt was imported first)

BLUE, RED = "#1f5fa8", "#c0392b"
# For antennas or taps. None is like the red of noise and faults.
COLOURS = (BLUE, "#d98200", "#2e8b3d", "#8e44ad", "#009fae", "#8c6239", "#d04fa0", "#606060")
REFRESH_MS = 100
_GRID_ALPHA = 0.12
_SLIDE = (64, 36)  # lines of text: 16 to 9
# GRC makes each ID an attribute of its window, where one such as "layout" hides the method.
_Widget = QtWidgets.QWidget


class Panel(QtWidgets.QWidget):
    """A column of widgets, which calls its `refresh` ten times a second."""

    def __init__(self) -> None:
        if QtWidgets.QApplication.instance() is None:  # Qt would abort
            raise RuntimeError("a widget needs a QApplication: in GRC, generate a QT GUI flowgraph")
        super().__init__()
        self.column = QtWidgets.QVBoxLayout(self)
        self.column.setContentsMargins(0, 0, 0, 0)
        self._placed = False
        self._timer = QtCore.QTimer(self)
        self._timer.timeout.connect(self.refresh)
        self._timer.start(REFRESH_MS)

    def refresh(self) -> None:
        raise NotImplementedError

    def hasHeightForWidth(self) -> bool:
        """A wrapped line takes its room from the plots. Otherwise GRC's window would scroll."""
        return False

    def showEvent(self, event: Any) -> None:
        if not self._placed and not self.isWindow():
            self._placed = True
            _let_only_plots_grow(self.parentWidget())
            _open_large_enough(self.window())


class Canvas(pg.GraphicsLayoutWidget):
    """Plots in black on white. Its sizes, as width and height, are in lines of text."""

    def __init__(self, least: tuple[int, int], preferred: tuple[int, int]) -> None:
        super().__init__()
        self.setBackground("w")
        line = self.fontMetrics().height()
        self.setMinimumSize(QtCore.QSize(*least) * line)
        self._preferred = QtCore.QSize(*preferred) * line

    def sizeHint(self) -> Any:
        return self._preferred

    def add_plot(self, title: str, bottom: str, left: str, *place: int) -> Any:
        """`place` is a row and a column, and optionally how many of each it spans."""
        plot = self.ci.addPlot(*place, enableMenu=False)
        plot.setTitle(title, color="k", bold=True)
        plot.setMouseEnabled(False, False)
        plot.hideButtons()
        plot.showGrid(True, True, _GRID_ALPHA)
        for side, text in (("bottom", bottom), ("left", left)):
            label_axis(plot.getAxis(side), text)
        return plot


def label_axis(axis: Any, text: str) -> None:
    axis.setPen("k")
    axis.setTextPen("k")
    axis.enableAutoSIPrefix(False)
    axis.setLabel(text, color="k")


def plain_label(text: str = "") -> Any:
    """One in which a user's text stays text."""
    label = QtWidgets.QLabel(text)
    label.setTextFormat(QtCore.Qt.TextFormat.PlainText)
    return label


def _let_only_plots_grow(parent: Any) -> None:
    """GRC stretches all rows of its grid alike, so a slider would get as much height as a plot."""
    layout: Any = _Widget.layout(parent)
    for grid in layout.findChildren(QtWidgets.QGridLayout) if layout else ():
        growing: set[int] = set()
        for index in range(grid.count()):
            if grid.itemAt(index).expandingDirections() & QtCore.Qt.Orientation.Vertical:
                row, _, rows, _ = grid.getItemPosition(index)
                growing.update(range(row, row + rows))
        for row in set(range(grid.rowCount())) - growing:
            grid.setRowStretch(row, 0)


def opening_size(window: Any) -> Any:
    """What the content of GRC's window asks for, and with plots in it no less than a slide."""
    content = window.top_scroll.widget()
    wanted = content.sizeHint().grownBy(_Widget.layout(window).contentsMargins())
    if content.layout().expandingDirections() & QtCore.Qt.Orientation.Vertical:
        return wanted.expandedTo(QtCore.QSize(*_SLIDE) * content.fontMetrics().height())
    return wanted


def _open_large_enough(window: Any) -> None:
    """GRC's window is a scroll area, which opens small whatever it holds."""
    chosen = window.testAttribute(QtCore.Qt.WidgetAttribute.WA_Resized)  # by its user or program
    if hasattr(window, "top_scroll") and not chosen:
        room = _Widget.screen(window).availableSize()
        _Widget.resize(window, opening_size(window).boundedTo(room))
