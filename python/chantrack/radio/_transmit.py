# SPDX-License-Identifier: GPL-3.0-or-later
"""The way into a radio's sink."""

from __future__ import annotations

import time
from typing import Any

import pmt
from gnuradio import gr

from .. import _native
from .._arguments import whole
from ..blocks._pmts import elements, entries, symbol
from ..blocks._python_block import MessageBlock

_EVENTS = {
    "underflow": "underflow",
    "underflow_in_packet": "underflow",
    "time_error": "late",
    "seq_error": "lost",
    "seq_error_in_burst": "lost",
}
_ADVICE = {
    "underflow": "The radio ran out of samples. Lower the sample rate, or free the processor.",
    "late": "A burst reached the radio after its tx_time. Schedule bursts further ahead.",
    "lost": "Samples were lost on the way to the radio. Check its cable and network settings.",
}
_WARNING_SECONDS = 5


class tx_conditioner(_native.tx_conditioner):
    """Scales a signal to a radio's full scale, counts what clips, and pads and tags its bursts.

    Args:
        length_tag_key: that of the bursts, which the UHD sink must be given too. Empty for a
            continuous stream.
        backoff_db: the output's RMS under full scale. At 12 dB, OFDM clips once in 1e7 samples.
        pad: zeros before and after each burst, for the front end to settle. The length tag
            counts them, and a tx_time tag goes on the first.
        rms: of the input. By default it is measured once, on the first burst or 8192 samples.

    Keyword Args:
        multiple: for a radio that sends only whole buffers, their size. Zeros lengthen each
            burst, or the whole stream, to a multiple of it, so that the last packet leaves.
        idle_zeros: from the first burst on, send bursts of zeros whenever no other waits. That
            pushes each packet out whatever the buffers' size. It does not go with tx_time tags.
        tail: zeros after the end of the input. gr-soapy's sink closes its stream then, and a
            driver may drop what it still holds.
        transmitters: channels, each with an input and an output. All get the first's tags, and the
            scale that suits the strongest.
    """

    def __init__(
        self,
        length_tag_key: str = "packet_length",
        backoff_db: float = 12.0,
        pad: int = 500,
        rms: float | None = None,
        *,
        multiple: int = 1,
        idle_zeros: bool = False,
        tail: int = 0,
        transmitters: int = 1,
    ) -> None:
        super().__init__(
            length_tag_key or "",
            backoff_db,
            whole("pad", pad, 0),
            rms or 0.0,
            whole("multiple", multiple, 1),
            bool(idle_zeros),
            whole("tail", tail, 0),
            whole("transmitters", transmitters, 1),
        )


class uhd_tx_monitor(MessageBlock):
    """Counts and warns of underflows, late bursts and losses on a UHD sink's "async_msgs"."""

    def __init__(self) -> None:
        super().__init__("uhd_tx_monitor")
        self._counts = dict.fromkeys(_ADVICE, 0)
        self._quiet_until = dict.fromkeys(_ADVICE, 0.0)
        self._log = gr.logger("uhd_tx_monitor")
        self.message_port_register_in(pmt.intern("async_msgs"))
        self.set_msg_handler(pmt.intern("async_msgs"), self._receive)

    def _receive(self, message: Any) -> None:
        fields = entries(pmt.cdr(message)) if pmt.is_pair(message) else {}
        for event in elements(fields.get("event_code", pmt.PMT_NIL)):
            if kind := _EVENTS.get(symbol(event) or ""):
                self._count(kind)

    def _count(self, kind: str) -> None:
        self._counts[kind] += 1
        if time.monotonic() >= self._quiet_until[kind]:
            self._quiet_until[kind] = time.monotonic() + _WARNING_SECONDS
            self._log.warn(f"{_ADVICE[kind]} ({self._counts[kind]} so far)")

    def counts(self) -> dict[str, int]:
        """So far: "underflow", "late" and "lost"."""
        return dict(self._counts)
