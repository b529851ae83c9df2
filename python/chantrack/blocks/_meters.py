# SPDX-License-Identifier: GPL-3.0-or-later
"""Meters that compare what arrived with what was sent."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._arguments import whole
from ._monitor_text import Reading, delivery_reading, error_reading
from ._python_block import SyncBlock

_BITS_PER_TAP = 64  # a tap's error needs far fewer values than a bit error rate to read steadily
_PLOTTED = 300  # vectors of taps: three cycles of the Doppler at an fdT of 0.01


def nmse_db(error: float, power: float) -> float:
    """The normalised mean squared error: the power of an estimate's error over the channel's."""
    with np.errstate(all="ignore"):
        return float(10 * np.log10(np.divide(error, power)))


class _Tally(SyncBlock):
    """Sums the errors of a stream of bits against another, after the first `skip` items."""

    def __init__(self, item: Any, skip: int, memory: int) -> None:
        super().__init__("error_tally", [item, item], None)
        self._skip, self._memory = skip, memory
        # Errors, values and the first stream's energy, replaced as one so that they agree.
        self.sums: tuple[float, ...] = (0.0, 0.0, 0.0)

    def work(self, input_items: Any, output_items: Any) -> int:
        count = min(map(len, input_items))
        first = min(self._skip, count)
        self._skip -= first  # GNU Radio's item counters restart with the flowgraph
        wanted, got = (items[first:count] for items in input_items)
        errors, energy = self._compare(wanted, got)
        kept = np.exp(-errors.size / self._memory) if self._memory else 1.0
        # With a memory, one NaN must not blank the display for good.
        old = self.sums if np.isfinite(self.sums[0]) or not self._memory else (0.0, 0.0, 0.0)
        new = errors.sum(dtype=float), errors.size, energy
        self.sums = tuple(kept * before + now for before, now in zip(old, new, strict=True))
        return count

    def _compare(self, wanted: Any, got: Any) -> tuple[Any, float]:
        """Each value's error, and the energy of those wanted."""
        return (wanted ^ got) & 1, 0.0

    def mean(self) -> float:
        errors, values, _ = self.sums
        return float(errors / values) if values else math.nan


class _TapTally(_Tally):
    """The same for vectors of taps, of which it keeps the latest."""

    def __init__(self, taps: int, skip: int, memory: int) -> None:
        super().__init__((np.complex64, (taps,)), skip, memory)
        self.latest = np.zeros((0, 2, taps), np.complex64)  # times x (true, estimated) x taps

    def _compare(self, wanted: Any, got: Any) -> tuple[Any, float]:
        pairs = np.stack([wanted[-_PLOTTED:], got[-_PLOTTED:]], axis=1)
        pairs = pairs.reshape(-1, *self.latest.shape[1:])
        self.latest = np.concatenate([self.latest, pairs])[-_PLOTTED:]
        return abs(wanted - got) ** 2, np.sum(abs(wanted) ** 2, dtype=float)


class error_meter(gr.hier_block2):
    """Measures the bit error rate and the error of a channel estimate.

    The inputs are the bits sent and the bits received, one a byte. With `taps`, two more take
    vectors of the true and the estimated channel.

    Args:
        taps: the length of those vectors; 0 for no such inputs.
        skip_bits, skip_vectors: how many of each to ignore at the start.
        memory: roughly the number of recent bits that count; 0 for all. For a live display.
    """

    def __init__(
        self, taps: int = 0, skip_bits: int = 0, skip_vectors: int = 0, memory: int = 0
    ) -> None:
        sizes = [gr.sizeof_char] * 2 + [gr.sizeof_gr_complex * taps] * (
            2 if whole("taps", taps, 0) else 0
        )
        inputs = gr.io_signature.makev(len(sizes), len(sizes), sizes)
        gr.hier_block2.__init__(self, "error_meter", inputs, gr.io_signature(0, 0, 0))
        memory = whole("memory", memory, 0, 2**62)
        self._bits = _Tally(np.uint8, whole("skip_bits", skip_bits, 0, 2**62), memory)
        skip_vectors = whole("skip_vectors", skip_vectors, 0, 2**62)
        tap_memory = max(memory // _BITS_PER_TAP, 1) if memory else 0
        self._channel = _TapTally(max(taps, 1), skip_vectors, tap_memory)
        self._taps = taps
        for port in range(len(sizes)):
            self.connect((self, port), (self._channel if port > 1 else self._bits, port % 2))

    def bits(self) -> int:
        return round(self._bits.sums[1])

    def bit_errors(self) -> int:
        return round(self._bits.sums[0])

    def ber(self) -> float:
        """NaN before the first bit, so that a dead link passes no test."""
        return self._bits.mean()

    def channel_error(self) -> float:
        """The mean squared error of one tap. A sweep's `channel_error` is the sum over all taps."""
        return self._channel.mean()

    def nmse_db(self) -> float:
        """The channel NMSE: the power of the estimate's error over that of the true channel.

        It is the same on taps as on all carriers, and is what `chantrack demo` prints.
        """
        errors, _, energy = self._channel.sums
        return nmse_db(errors, energy)

    def widget(self, title: str = "") -> Any:
        """A QWidget with the bit error rate, and a plot of the first 8 taps, true and estimated."""
        from ._meter_view import MeterView, TapView

        def read() -> Reading:
            return error_reading(self.ber(), self.nmse_db())

        if self._taps:
            return TapView(title, read, lambda: self._channel.latest, _PLOTTED)
        return MeterView(title, read)


class _TagCounter(SyncBlock):
    def __init__(self, item: Any, key: str, counted: Callable[[], None]) -> None:
        super().__init__("tag_counter", [item], None)
        self._key, self._counted = pmt.intern(key), counted

    def work(self, input_items: Any, output_items: Any) -> int:
        for _ in self.get_tags_in_window(0, 0, len(input_items[0]), self._key):
            self._counted()
        return len(input_items[0])


class _Deliveries:
    """The counts of a `delivery_meter`, apart from it so that its inner blocks do not hold it."""

    def __init__(self, window: int) -> None:
        self._window = window
        self._marks = deque([0], maxlen=window + 1)  # deliveries when each packet was sent
        self.sent = self.delivered = 0

    def count_sent(self) -> None:
        self.sent += 1
        if self._window:
            self._marks.append(self.delivered)

    def count_delivered(self) -> None:
        self.delivered += 1

    def counted(self) -> int:
        """The packets sent that the share is of."""
        return min(self.sent, self._window or self.sent)

    def share(self) -> float:
        sent = self.counted()
        return min((self.delivered - self._marks[0]) / sent, 1.0) if sent else 0.0


class delivery_meter(gr.hier_block2):
    """Measures the share of packets that arrive.

    The inputs are the tagged bursts that a transmitter sends, and the tagged bytes that `ofdm_rx`
    or digital.ofdm_rx makes of them. Packets still on their way count as lost.

    Args:
        window: how many of the latest packets sent count; 0 for all.
        length_tag_key: that of both streams.
    """

    def __init__(self, window: int = 0, length_tag_key: str = "packet_length") -> None:
        inputs = gr.io_signature.makev(2, 2, [gr.sizeof_gr_complex, gr.sizeof_char])
        gr.hier_block2.__init__(self, "delivery_meter", inputs, gr.io_signature(0, 0, 0))
        self._counts = counts = _Deliveries(whole("window", window, 0))
        self.connect((self, 0), _TagCounter(np.complex64, length_tag_key, counts.count_sent))
        self.connect((self, 1), _TagCounter(np.uint8, length_tag_key, counts.count_delivered))

    def sent(self) -> int:
        return self._counts.sent

    def delivered(self) -> int:
        return self._counts.delivered

    def share(self) -> float:
        """From 0 to 1."""
        return self._counts.share()

    def widget(self, title: str = "") -> Any:
        """A QWidget with the share, as a figure and a bar."""
        from ._meter_view import MeterView

        return MeterView(title, lambda: delivery_reading(self.share(), self._counts.counted()))
