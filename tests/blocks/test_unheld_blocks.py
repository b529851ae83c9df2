# SPDX-License-Identifier: GPL-3.0-or-later
"""A block works with no variable to hold it, and goes when its flowgraph does."""

import gc
import os
import weakref

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chantrack, digital, gr
from gnuradio.chantrack.radio._packet_io import PacketSink, PacketSource
from support.links import THESIS
from support.recordings import RAMP, read
from support.streams import Stream, run, source, wait_for

ARGUMENTS = {
    "cell_picker": (THESIS,),
    "cell_tracker": (THESIS,),
    "cp_insert": (64, 16),
    "cp_remove": (64, 16),
    "error_meter": (2,),
    "fading_channel": (0.001,),
    "pattern_source": (2000,),
    "recording_sink": ("out", 1e6),
    "recording_source": ("in.cf32",),
    "training_ls": ([1, -1, 1j],),
    **dict.fromkeys(
        ("channel_estimator", "frame_sync", "ofdm_modulator", "one_tap_equalizer", "soft_demapper"),
        (THESIS,),
    ),
}
MONITORS = {"link_monitor": "status", "uhd_tx_monitor": "async_msgs"}
BLOCKS = [
    name
    for name in chantrack.__all__
    if hasattr(getattr(chantrack, name), "connect")
    or hasattr(getattr(chantrack, name), "to_basic_block")
]


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    RAMP.astype(np.complex64).tofile("in.cf32")


def collect():
    """Twice: a flowgraph in a reference cycle lets go of its blocks only in the first."""
    gc.collect()
    gc.collect()


def surround(top, block):
    """Puts zeros into each input and a sink on each output."""
    inputs, outputs = block.input_signature(), block.output_signature()
    for port in range(inputs.min_streams()):
        size = inputs.sizeof_stream_item(port)
        top.connect(blocks.null_source(size), blocks.head(size, 2000), (block, port))
    for port in range(outputs.min_streams()):
        top.connect((block, port), blocks.null_sink(outputs.sizeof_stream_item(port)))


@pytest.mark.parametrize("name", [name for name in BLOCKS if name not in MONITORS])
def test_every_stream_block_runs_and_is_freed(name):
    collect()
    before, top = gr.basic_block_ncurrently_allocated(), gr.top_block()
    surround(top, getattr(chantrack, name)(*ARGUMENTS.get(name, ())))
    collect()
    top.run()
    del top
    collect()
    # GNU Radio never frees a hierarchical block that connects a message port of its own.
    assert gr.basic_block_ncurrently_allocated() == before or name == "ofdm_rx"


@pytest.mark.parametrize(("name", "port"), MONITORS.items())
def test_a_monitor_takes_messages_and_is_freed(name, port):
    top, monitor = gr.top_block(), getattr(chantrack, name)()
    top.msg_connect(blocks.message_strobe(pmt.PMT_T, 1000), "strobe", monitor, port)
    monitor.to_basic_block()._post(pmt.intern(port), pmt.PMT_T)
    monitor = weakref.ref(monitor)
    collect()
    top.start()
    wait_for(lambda: not monitor().nmsgs(pmt.intern(port)))
    top.stop()
    top.wait()
    del top
    collect()
    assert monitor() is None


def test_our_equalizer_inside_the_stock_frame_equalizer():
    carriers = [[-2, -1, 1, 2]]
    block = digital.ofdm_frame_equalizer_vcvc(
        chantrack.ofdm_equalizer_tracking(8, digital.constellation_bpsk(), carriers).base(), 2, "n"
    )
    collect()
    sent = np.tile([0, 0, 1, -1, 0, -1, 1, 0j], (3, 1))
    tags = [(0, "n", 3), (0, "ofdm_sync_chan_taps", np.full(8, 2, np.complex64))]
    assert np.allclose(run(block, Stream(2 * sent, tags)).data, sent, atol=0.1)


def test_packets_between_blocks_that_nothing_holds():
    top, got = gr.top_block(), []
    top.connect(PacketSource(iter([b"one", b"", b"two"])), PacketSink(got.append))
    collect()
    top.run()
    assert got == [b"one", b"two"]


def test_inside_a_hierarchical_block_that_nothing_holds():
    def recorder():
        outer = gr.hier_block2("recorder", gr.io_signature(1, 1, 8), gr.io_signature(0, 0, 0))
        outer.connect(outer, chantrack.recording_sink("out", 1e6))
        return outer

    top = gr.top_block()
    top.connect(source(RAMP), recorder())
    collect()
    top.run()
    assert np.array_equal(read("out").data, RAMP)


def test_a_block_is_kept_on_its_way_into_a_flowgraph():
    gateway = chantrack.recording_source("in.cf32").to_basic_block()
    collect()
    assert np.array_equal(run(gateway).data, RAMP)


def test_replaced_blocks_give_back_their_files_with_no_collection():
    top, counts = gr.top_block(), []
    gc.disable()
    try:
        for number in range(20):
            top.disconnect_all()
            top.connect(
                chantrack.recording_source("in.cf32"), chantrack.recording_sink(f"{number}", 1e6)
            )
            top.run()
            counts.append(len(os.listdir("/dev/fd")))
    finally:
        gc.enable()
    assert counts[-1] <= counts[2]
