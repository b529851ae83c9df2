# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor block. Qt is imported only when its window is asked for."""

from __future__ import annotations

import time
from collections import deque
from typing import Any

import numpy as np
import pmt
from numpy.typing import NDArray

from .._track import MOST_ANTENNAS
from ._pmts import dictionaries, entries, number, symbol
from ._python_block import MessageBlock

_INBOX = 32  # reports; more than the eye can follow between two refreshes
_FIGURES = ("snr_db", "doppler", "carrier_offset", "first_delay", "last_delay")
_INTERFERER = {"frequency", "bandwidth", "level_db"}


def _points(value: Any) -> NDArray[np.complex128]:
    """A complex vector, with 0 for what is not finite."""
    points = np.array(pmt.c32vector_elements(value) if pmt.is_c32vector(value) else (), complex)
    return np.where(np.isfinite(points), points, 0)


def _figures(fields: dict[str, Any]) -> dict[str, float]:
    return {key: figure for key in fields if (figure := number(fields[key])) is not None}


def _antenna(fields: dict[str, Any]) -> dict[str, Any]:
    channel = _points(fields.get("channel", pmt.PMT_NIL))
    return {"snr_db": np.nan, "noise_var": np.nan} | _figures(fields) | {"channel": channel}


def _band(fields: dict[str, Any]) -> dict[str, Any]:
    """What a cleaner has seen, and what a receiver knows of its input."""
    if not fields.keys() & {"interferers", "diagnosis"}:
        return {}
    interferers = map(_figures, dictionaries(fields.get("interferers", pmt.PMT_NIL)))
    figures = _figures(fields)
    return {key: figures.get(key) for key in ("level_db", "image_db", "impulses")} | {
        "interferers": [each for each in interferers if each.keys() >= _INTERFERER],
        "mirrored": pmt.eq(fields.get("mirrored", pmt.PMT_F), pmt.PMT_T),
        "diagnosis": symbol(fields.get("diagnosis", pmt.PMT_NIL)) or "",
    }


def _link(fields: dict[str, Any]) -> dict[str, Any]:
    """What an estimator has found, with NaN for a missing figure."""
    if not pmt.is_c32vector(fields.get("channel", pmt.PMT_NIL)):
        return {}
    vectors = {key: _points(fields.get(key, pmt.PMT_NIL)) for key in ("channel", "symbols")}
    noise = fields.get("noise", pmt.PMT_NIL)
    variances = np.nan_to_num(pmt.f32vector_elements(noise) if pmt.is_f32vector(noise) else [])
    locked = pmt.eq(fields.get("locked", pmt.PMT_F), pmt.PMT_T)
    antennas = dictionaries(fields.get("antennas", pmt.PMT_NIL))[:MOST_ANTENNAS]
    own = {"locked": locked, "noise": variances, "antennas": list(map(_antenna, antennas))}
    return dict.fromkeys(_FIGURES, np.nan) | _figures(fields) | vectors | own


def _report(message: Any) -> dict[str, Any]:
    """All that the view draws, checked here, since an error in a Qt slot would abort."""
    fields = entries(message)
    return _link(fields) | _band(fields)


class link_monitor(MessageBlock):
    """Shows the "status" messages of `ofdm_rx`, `channel_estimator`, `frame_sync` or `cleaner`.

    It has no stream port and only keeps the latest messages, so it never holds up the signal.
    SNR, Doppler and carrier offset are the medians of the last second.
    """

    def __init__(self, title: str = "") -> None:
        super().__init__("link_monitor")
        self._title = title
        self._inbox: deque[tuple[float, Any]] = deque(maxlen=_INBOX)
        self._widget: Any = None
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self._receive)

    def _receive(self, message: Any) -> None:
        self._inbox.append((time.monotonic(), message))

    def _take(self) -> list[dict[str, Any]]:
        messages = [self._inbox.popleft() for _ in range(len(self._inbox))]
        return [report | {"time": when} for when, each in messages if (report := _report(each))]

    def widget(self) -> Any:
        """The QWidget to put in a layout. A QApplication must exist."""
        from ._monitor_view import MonitorView

        if self._widget is None:
            self._widget = MonitorView(self._title, self._take)
        return self._widget
