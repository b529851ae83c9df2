# SPDX-License-Identifier: GPL-3.0-or-later
"""Real gr-uhd blocks on the virtual radio, with room for a computer that is busy."""

import signal
import subprocess
import sys
import uuid
from contextlib import contextmanager
from functools import partial

import numpy as np
from gnuradio import blocks, gr, uhd

from .streams import BUILD, C, Sink, Stream, source, wait_for

RATE, FREQ = 50e3, 915e6
LATENCY = 0.3
# A receiver may stall for seconds. A sender is as far ahead, so a finite burst leaves in one piece.
PATIENT = f"latency={LATENCY},buffer=9"
# One steady path with a gain of 1, and a flawless front end.
CABLE = (
    "delays=0,k_factor=1e12,loss_db=0,snr_db=200,dc=0,bits=0,linewidth=0,"
    "iq_gain_db=0,iq_phase_deg=0"
)


def new_air(*settings):
    """Device arguments. Of two values for one key, the later counts."""
    words = ",".join((f"type=soapy,driver=chantrack,air={uuid.uuid4().hex}", PATIENT, *settings))
    return ",".join({word.split("=")[0]: word for word in words.split(",") if word}.values())


def _tuned(usrp, channels, rate, freq, gain):
    usrp.set_samp_rate(rate)
    for channel in range(channels):
        usrp.set_center_freq(freq, channel)
        usrp.set_gain(gain, channel)
    return usrp


def usrp_source(device, rate=RATE, freq=FREQ, gain=0, channels=1):
    stream = uhd.stream_args("fc32", channels=list(range(channels)))
    return _tuned(uhd.usrp_source(device, stream), channels, rate, freq, gain)


def usrp_sink(device, rate=RATE, freq=FREQ, gain=0, channels=1, key="packet_length"):
    stream = uhd.stream_args("fc32", channels=list(range(channels)))
    return _tuned(uhd.usrp_sink(device, stream, key), channels, rate, freq, gain)


def burst(samples, *tags):
    return Stream(np.asarray(samples, C), [(0, "packet_length", len(samples)), *tags])


def send(usrp, *streams):
    top = gr.top_block()
    for port, stream in enumerate(streams):
        top.connect(source(stream), (usrp, port))
    top.run()


@contextmanager
def running(top):
    top.start()
    try:
        yield top
    finally:
        top.stop()
        top.wait()


class Listener:
    """Keeps what a UHD source gives inside a `with`."""

    def __init__(self, usrp, pace=None):
        self.usrp, self._top = usrp, gr.top_block()
        self._sinks = [Sink(usrp) for _ in range(usrp.output_signature().max_streams())]
        for port, sink in enumerate(self._sinks):
            slow = [blocks.throttle(gr.sizeof_gr_complex, pace)] if pace else []
            self._top.connect((usrp, port), *slow, sink.block)

    def __enter__(self):
        self._top.start()
        self.wait_for_samples(1)
        return self

    def __exit__(self, *_):
        self._top.stop()
        self._top.wait()

    def wait_for_samples(self, count):
        wait_for(lambda: all(sink.block.nitems_read(0) >= count for sink in self._sinks))

    def listen(self, seconds):
        """Until the air's samples of so many seconds from now have arrived."""
        first = sum(self.stream().tagged("rx_time")[0][1])
        end = self.usrp.get_time_now().get_real_secs() + seconds
        self.wait_for_samples((end - first) * self.usrp.get_samp_rate())

    def stream(self, port=0):
        return self._sinks[port].stream()


@contextmanager
def started(*arguments):
    """A command in another process. It gets a Ctrl-C if it outlives the `with`."""
    words = [sys.executable, BUILD / "bin" / "chantrack", *map(str, arguments)]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    with subprocess.Popen(words, stdout=subprocess.PIPE, text=True, preexec_fn=heed) as process:
        try:
            yield process
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate()
