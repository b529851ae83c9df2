# SPDX-License-Identifier: GPL-3.0-or-later
"""Meters that compare what arrived with what was sent."""

from __future__ import annotations

from collections import deque
from collections.abc import Callable
from typing import Any

import numpy as np
import pmt
from gnuradio import gr

from .._arguments import whole


class _Tally(gr.sync_block):
    """Sums the squared differences of two streams, after the first `skip` items."""

    def __init__(self, item: Any, skip: int, memory: int) -> None:
        gr.sync_block.__init__(self, "error_tally", [item, item], None)
        self._skip, self._memory = skip, memory
        self.sums = (0.0, 0.0)  # errors and values, replaced as one so that readers see a pair

    def work(self, input_items: Any, output_items: Any) -> int:
        count = min(map(len, input_items))
        first = min(max(self._skip - self.nitems_read(0), 0), count)
        wanted, got = (items[first:count] for items in input_items)
        errors = (wanted ^ got) & 1 if wanted.dtype == np.uint8 else abs(wanted - got) ** 2
        kept = np.exp(-errors.size / self._memory) if self._memory else 1.0
        self.sums = (
            kept * self.sums[0] + errors.sum(dtype=float),
            kept * self.sums[1] + errors.size,
        )
        return count

    def mean(self) -> float:
        errors, values = self.sums
        return float(errors / values) if values else float("nan")


class error_meter(gr.hier_block2):
    """Measures the bit error rate and the mean squared error of a channel estimate.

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
        self._channel = _Tally((np.complex64, (max(taps, 1),)), skip_vectors, memory // 64)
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
        """The mean squared error of one tap."""
        return self._channel.mean()


class _TagCounter(gr.sync_block):
    def __init__(self, item: Any, key: str, counted: Callable[[], None]) -> None:
        gr.sync_block.__init__(self, "tag_counter", [item], None)
        self._key, self._counted = pmt.intern(key), counted

    def work(self, input_items: Any, output_items: Any) -> int:
        for _ in self.get_tags_in_window(0, 0, len(input_items[0]), self._key):
            self._counted()
        return len(input_items[0])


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
        self._window = whole("window", window, 0)
        self._marks = deque([0], maxlen=self._window + 1)  # deliveries when each packet was sent
        self._sent = self._delivered = 0
        self._counters = (
            _TagCounter(np.complex64, length_tag_key, self._count_sent),
            _TagCounter(np.uint8, length_tag_key, self._count_delivered),
        )
        for port, counter in enumerate(self._counters):
            self.connect((self, port), counter)

    def _count_sent(self) -> None:
        self._sent += 1
        if self._window:
            self._marks.append(self._delivered)

    def _count_delivered(self) -> None:
        self._delivered += 1

    def sent(self) -> int:
        return self._sent

    def delivered(self) -> int:
        return self._delivered

    def share(self) -> float:
        """From 0 to 1."""
        sent = min(self._sent, self._window or self._sent)
        return min((self._delivered - self._marks[0]) / sent, 1.0) if sent else 0.0
