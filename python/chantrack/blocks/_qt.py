# SPDX-License-Identifier: GPL-3.0-or-later
"""The monitor block. Qt is imported only when its window is asked for."""

from __future__ import annotations

from collections import deque
from typing import Any

import pmt
from gnuradio import gr


class link_monitor(gr.basic_block):
    """Shows the "status" messages of `channel_estimator` or `ofdm_rx` in a Qt widget.

    It has no stream port and only keeps the latest messages, so it never holds up the signal.
    """

    def __init__(self, title: str = "") -> None:
        gr.basic_block.__init__(self, "link_monitor", None, None)
        self._title = title
        self._inbox: deque[Any] = deque(maxlen=32)
        self._widget: Any = None
        self.message_port_register_in(pmt.intern("status"))
        self.set_msg_handler(pmt.intern("status"), self._receive)

    def _receive(self, message: Any) -> None:
        self._inbox.append(message)

    def _take(self) -> list[dict[str, Any]]:
        messages = [self._inbox.popleft() for _ in range(len(self._inbox))]
        reports = [pmt.to_python(message) for message in messages if pmt.is_dict(message)]
        return [report for report in reports if isinstance(report, dict) and "channel" in report]

    def widget(self) -> Any:
        """The QWidget to put in a layout. A QApplication must exist."""
        from ._monitor_view import MonitorView

        if self._widget is None:
            self._widget = MonitorView(self._title, self._take)
        return self._widget
