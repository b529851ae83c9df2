# SPDX-License-Identifier: GPL-3.0-or-later
"""A flowgraph that keeps running while a test feeds it."""

import time
from collections import deque

import numpy as np
import pmt
from gnuradio import blocks, gr

from .streams import C, Sink, wait_for


class _Feed(gr.sync_block):
    def __init__(self, dtype):
        gr.sync_block.__init__(self, "feed", None, [dtype])
        self.pieces = deque()

    def work(self, _inputs, outputs):
        if not self.pieces:
            time.sleep(0.002)
            return 0
        items, tags = self.pieces[0]
        count = min(len(items), len(outputs[0]))
        outputs[0][:count] = items[:count]
        for key, value in tags:
            self.add_item_tag(0, self.nitems_written(0), pmt.intern(key), pmt.to_pmt(value))
        if count < len(items):
            self.pieces[0] = items[count:], ()
        else:
            self.pieces.popleft()
        return count


class Live:
    """Runs one block inside a `with`."""

    def __init__(self, block, dtype=C, outputs=(C,)):
        self.top, self._feed, self._block = gr.top_block(), _Feed(dtype), block
        self._sinks = [Sink(block, port, each) for port, each in enumerate(outputs)]
        self.top.connect(self._feed, block)
        for port, sink in enumerate(self._sinks):
            self.top.connect((block, port), sink.block)

    def __enter__(self):
        self.top.start()
        return self

    def __exit__(self, *_):
        self.top.stop()
        self.top.wait()

    def feed(self, items, until, tags=()):
        """Returns once all is taken in, and `until` items have come out in all.

        The tags, of (key, value), go on the first item.
        """
        reader = getattr(self._block, "_block", self._block)
        taken = reader.nitems_read(0) + len(items)
        self._feed.pieces.append((np.asarray(items), tags))
        wait_for(lambda: reader.nitems_read(0) == taken)
        wait_for(lambda: all(len(each.data) >= until for each in self.streams()))

    def streams(self):
        return [sink.stream() for sink in self._sinks]

    def relock(self):
        self.top.lock()
        self.top.unlock()

    def restart(self):
        self.__exit__()
        self.top.start()


def sent_pdus(transmitter, messages, samples):
    """The first samples that it makes of messages that all wait at its start."""
    top, head = gr.top_block(), blocks.head(gr.sizeof_gr_complex, samples)
    sink = Sink(head)
    top.connect(transmitter, head, sink.block)
    block = transmitter._block.to_basic_block()
    for message in messages:
        block._post(pmt.intern("pdus"), message)
    top.start()
    try:
        wait_for(lambda: len(sink.block.data()) == samples)
    finally:
        top.stop()
        top.wait()
    return sink.stream()
