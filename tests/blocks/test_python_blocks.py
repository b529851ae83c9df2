# SPDX-License-Identifier: GPL-3.0-or-later
"""No tag, message or restart stops or misleads a block written in Python."""

import json

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chantrack, gr
from gnuradio.chantrack.radio._packet_io import PacketSink
from support.recordings import RAMP, read
from support.streams import Stream, run, source

NOT_UTF8 = pmt.deserialize_str(b"\2\0\1\xff")
NUMBERS = [
    *map(pmt.from_double, (np.nan, np.inf, -1.5, 0, 1e300, 1e-300)),
    pmt.from_long(-(2**62)),
    pmt.from_uint64(2**64 - 1),
    pmt.from_complex(1j),
]
ODD = [
    *NUMBERS,
    *(pmt.make_tuple(number, number) for number in NUMBERS),
    *(pmt.init_c32vector(4, [value] * 4) for value in (np.nan, np.inf, 0, 1e-40, 3e38)),
    pmt.PMT_NIL,
    pmt.PMT_T,
    NOT_UTF8,
    pmt.list2(NOT_UTF8, pmt.PMT_T),
    pmt.cons(pmt.PMT_T, pmt.PMT_T),
    pmt.make_tuple(),
    pmt.make_tuple(NOT_UTF8, pmt.PMT_NIL),
    pmt.make_vector(2, NOT_UTF8),
    pmt.dict_add(pmt.make_dict(), pmt.from_long(7), NOT_UTF8),
    pmt.dict_add(pmt.make_dict(), NOT_UTF8, pmt.PMT_T),
]


def with_odd_tags(make, data, extra=()):
    keys = [*map(pmt.intern, ("rx_time", "rx_rate", "rx_freq", "packet_length")), NOT_UTF8]
    tags = [(n, key, value) for n, value in enumerate(ODD) for key in keys] + list(extra)
    return make(data, False, 1, [gr.python_to_tag((*tag, pmt.PMT_F)) for tag in tags])


def test_the_recording_sink_keeps_every_sample_whatever_the_tags(tmp_path):
    sink = chantrack.recording_sink(tmp_path / "x", 1e6)
    run([with_odd_tags(blocks.vector_source_c, RAMP), sink], outputs=())
    text = (tmp_path / "x.sigmf-meta").read_text()
    assert json.loads(text, parse_constant=pytest.fail)["global"]["core:sample_rate"] == 1e6
    assert np.array_equal(read(tmp_path / "x").data, RAMP)


def test_the_packet_sink_finds_the_next_packet_whatever_came_before():
    got, length = [], (60, pmt.intern("packet_length"), pmt.from_long(3))
    run(
        [with_odd_tags(blocks.vector_source_b, range(70), [length]), PacketSink(got.append)],
        outputs=(),
    )
    assert got == [bytes([60, 61, 62])]


def test_the_packet_sink_does_not_join_bytes_across_a_restart():
    got = []
    sink = PacketSink(got.append)
    run(sink, Stream(np.array([1, 2]), [(0, "packet_length", 3)]), outputs=())
    run(sink, Stream(np.array([7, 8, 9]), [(2, "packet_length", 1)]), outputs=())
    assert got == [bytes([9])]


def test_the_transmit_monitor_counts_on_after_any_message():
    def report(events):
        return pmt.cons(pmt.PMT_T, pmt.dict_add(pmt.make_dict(), pmt.intern("event_code"), events))

    monitor = chantrack.uhd_tx_monitor()
    for odd in ODD:
        for message in (odd, pmt.cons(odd, odd), report(odd)):
            monitor._receive(message)
    monitor._receive(report(pmt.list1(pmt.intern("underflow"))))
    assert monitor.counts() == {"underflow": 1, "late": 0, "lost": 0}


def test_the_link_monitor_draws_on_after_any_message():
    from PyQt5 import QtWidgets

    application = QtWidgets.QApplication.instance() or QtWidgets.QApplication([])
    monitor = chantrack.link_monitor()
    bare = pmt.dict_add(pmt.make_dict(), pmt.intern("channel"), pmt.init_c32vector(4, [1] * 4))
    keys = ("channel", "symbols", "locked", "snr_db", "first_delay", "last_delay", "delivered")
    keys += ("noise", "interferers", "diagnosis", "mirrored")
    for odd in ODD:
        for message in (odd, *(pmt.dict_add(bare, pmt.intern(key), odd) for key in keys)):
            monitor._receive(message)
            monitor.widget().refresh()
    for _ in range(len(NUMBERS) + 1):  # it shows a median
        monitor._receive(pmt.dict_add(bare, pmt.intern("snr_db"), pmt.from_double(12)))
    monitor.widget().refresh()
    assert "SNR 12.0 dB" in monitor.widget().label.text() and application.allWidgets()


def test_the_error_meter_skips_only_once_across_a_restart():
    top, meter = gr.top_block(), chantrack.error_meter(skip_bits=30)
    inputs = [source(Stream(np.full(100, bit))) for bit in (0, 1)]
    for port, block in enumerate(inputs):
        top.connect(block, (meter, port))
    for _ in range(2):
        top.run()
        for block in inputs:
            block.rewind()
    assert meter.bit_errors() == 170


@pytest.mark.parametrize("memory", [10, 640])
def test_an_error_meter_with_a_memory_forgets_even_a_nan(memory):
    meter, bits, true = (
        chantrack.error_meter(1, memory=memory),
        np.zeros(8, int),
        np.ones(400, complex),
    )
    estimate = true + np.r_[np.nan, [9] * 99, [0.1] * 300]
    run(meter, bits, bits, true, estimate, outputs=(), chunk=10)
    assert meter.channel_error() == pytest.approx(0.01, rel=1e-3)
