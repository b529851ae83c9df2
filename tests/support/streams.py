# SPDX-License-Identifier: GPL-3.0-or-later
"""Runs blocks on arrays."""

import signal
import subprocess
import sys
import time
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
import pmt
from gnuradio import blocks, chantrack, gr

ROOT = Path(__file__).parents[2]
BUILD = Path(chantrack.__file__).parents[3]
_SUFFIX = {np.dtype(np.complex64): "c", np.dtype(np.float32): "f", np.dtype(np.uint8): "b"}
C, F, B = _SUFFIX


@dataclass
class Stream:
    data: np.ndarray
    tags: list = ()  # of (offset, key, value)

    def tagged(self, key):
        return [(offset, value) for offset, name, value in self.tags if name == key]

    def packets(self, key="packet_length"):
        return [
            self.data[offset : offset + length].tobytes() for offset, length in self.tagged(key)
        ]


def _tag(offset, key, value):
    if isinstance(value, tuple):  # a time
        value = pmt.make_tuple(pmt.from_uint64(value[0]), pmt.from_double(value[1]))
    elif not isinstance(value, pmt.pmt_base):
        value = pmt.to_pmt(value)
    return gr.python_to_tag({"offset": int(offset), "key": pmt.intern(key), "value": value})


def source(stream):
    stream = stream if isinstance(stream, Stream) else Stream(stream)
    data = np.asarray(stream.data)
    data = data.astype({"c": C, "f": F}.get(data.dtype.kind, B))
    make = getattr(blocks, f"vector_source_{_SUFFIX[data.dtype]}")
    tags = [_tag(*tag) for tag in stream.tags]
    return make(data.ravel().tolist(), False, data.shape[1] if data.ndim == 2 else 1, tags)


class Sink:
    def __init__(self, block, port=0, dtype=C):
        self._dtype = dtype
        self._width = block.output_signature().sizeof_stream_item(port) // dtype.itemsize
        self.block = getattr(blocks, f"vector_sink_{_SUFFIX[dtype]}")(self._width)

    def stream(self):
        data = np.array(self.block.data(), self._dtype)
        tags = [(tag.offset, str(tag.key), pmt.to_python(tag.value)) for tag in self.block.tags()]
        return Stream(data.reshape(-1, self._width) if self._width > 1 else data, tags)


def run(chain, *inputs, outputs=(C,), chunk=None, messages=None):
    """A Stream for each output of the last block, and then the messages on a port, if named.

    `chunk` is the most items that any block makes in one call.
    """
    chain = chain if isinstance(chain, list) else [chain]
    top, store = gr.top_block(), blocks.message_debug()
    for port, stream in enumerate(inputs):
        top.connect(source(stream), (chain[0], port))
    if len(chain) > 1:
        top.connect(*chain)
    sinks = [Sink(chain[-1], port, dtype) for port, dtype in enumerate(outputs)]
    for port, sink in enumerate(sinks):
        top.connect((chain[-1], port), sink.block)
    if messages:
        top.msg_connect(chain[-1], messages, store, "store")
    top.run(*([chunk] if chunk else []))
    results = [sink.stream() for sink in sinks]
    if messages:
        results.append([store.get_message(i) for i in range(store.num_messages())])
    return results[0] if len(results) == 1 else results


def wait_for(condition, seconds=60):
    deadline = time.monotonic() + seconds
    while not condition():
        assert time.monotonic() < deadline, "it never happened"
        time.sleep(0.01)


def python(*arguments, **options):
    """Another process, whose output is kept."""
    command = [sys.executable, *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, timeout=300, **options)


def command(*arguments, **options):
    return python(BUILD / "bin" / "chantrack", *arguments, **options)


def interrupted(*arguments, when):
    """The exit status of a command that gets a Ctrl-C."""
    words = [sys.executable, BUILD / "bin" / "chantrack", *map(str, arguments)]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(words, stdout=subprocess.DEVNULL, preexec_fn=heed) as process:
        try:
            wait_for(when)
        finally:
            process.send_signal(signal.SIGINT)
    return process.returncode
