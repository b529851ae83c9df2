# SPDX-License-Identifier: GPL-3.0-or-later
"""A replay delivers what the live stream did."""

import json

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, chantrack, gr
from support.links import bursts, payloads
from support.recordings import read, write_sigmf
from support.streams import B, Stream, python, run, source, wait_for

YEAR_2020 = 1_577_836_800
ROUNDED = 100e6 / 98  # what a radio with a clock of 100 MHz makes of 1.02 MS/s


def radio_tags(offset, seconds, rate, freq=1e9, epoch=YEAR_2020):
    time = epoch + int(seconds), seconds % 1
    return [(offset, "rx_time", time), (offset, "rx_rate", rate), (offset, "rx_freq", freq)]


def metadata(folder):
    sigmf.sigmffile.fromfile(str(folder / "x")).validate()
    return json.loads((folder / "x.sigmf-meta").read_text())


def record(folder, samp_rate, *groups, chunk=None):
    stream = Stream(np.zeros(5000, complex), [tag for group in groups for tag in group])
    run(chantrack.recording_sink(folder / "x", samp_rate), stream, outputs=(), chunk=chunk)
    meta = metadata(folder)
    return meta["global"]["core:sample_rate"], meta["captures"]


def field(captures, key):
    return [capture.get(f"core:{key}") for capture in captures]


@pytest.mark.parametrize(
    ("given", "tagged", "true"),
    [
        (1.02e6, ROUNDED, ROUNDED),
        (1e6, 4e6, 1e6),  # behind a decimator
        (255e3, ROUNDED, ROUNDED / 4),
        (3e6, 2e6, 3e6),
        (1e6, 2e6, 2e6),  # the user was wrong, as the times show
        (0.96e6, 1e6, 0.96e6),  # a resampler that looks like rounding, until the times show it
    ],
)
def test_the_true_rate_is_stored_and_a_retune_is_no_gap(tmp_path, given, tagged, true):
    groups = [radio_tags(n, n / true, tagged, freq) for n, freq in ((0, 1), (2000, 1), (4000, 2))]
    rate, captures = record(tmp_path, given, *groups)
    assert rate == true and field(captures, "sample_start") == [0, 4000]
    assert field(captures, "global_index") == [None, None]
    assert field(captures, "frequency") == [1, 2]
    assert captures[0]["core:datetime"] == "2020-01-01T00:00:00.000000000Z"


def test_a_resamplers_rounding_of_a_tags_place_is_no_gap(tmp_path):
    groups = radio_tags(0, 0.4e-6, 4e6), radio_tags(2000, 1999.5e-6, 4e6)
    assert len(record(tmp_path, 1e6, *groups)[1]) == 1


def test_a_late_rate_tag_holds_for_the_whole_recording(tmp_path):
    rate, captures = record(tmp_path, 1.02e6, [(5, "rx_freq", 2.0), (9, "rx_rate", ROUNDED)])
    assert rate == ROUNDED and field(captures, "frequency") == [None, 2]


@pytest.mark.parametrize("decimation", [1, 4])
@pytest.mark.parametrize("chunk", [None, 7])
def test_a_change_of_rate_is_replayed(tmp_path, decimation, chunk):
    moments = (0, 0, 1e3), (1000, 1, 2e3), (3000, 2, 2e3), (4000, 3, 2e3)
    groups = [radio_tags(offset, time, rate * decimation) for offset, time, rate in moments]
    _, captures = record(tmp_path, 1e3, *groups, chunk=chunk)
    assert field(captures, "global_index") == [None, None, 5000]
    out = read(tmp_path / "x")
    assert out.tagged("rx_rate") == [(0, 1e3), (1000, 2e3), (4000, 2e3)]
    assert [whole - YEAR_2020 for _, (whole, _) in out.tagged("rx_time")] == [0, 1, 3]


def test_a_clock_that_is_no_date_or_is_set_back_is_replayed_exactly(tmp_path):
    tags = [(0, "rx_time", (9, 1 / 3)), (50, "rx_time", (0, 0.1)), (90, "rx_time", (2**63, 0.0))]
    assert field(record(tmp_path, 1e6, tags)[1], "datetime") == [None] * 3
    assert [tag for tag in read(tmp_path / "x").tags if tag[1] == "rx_time"] == tags


def test_a_replay_gives_the_packets_times_and_overflows_of_the_live_stream(tmp_path):
    radio = chantrack.simulated_radio(ROUNDED, clip=False, overflow_every=9000, overflow_len=700)
    live = run(radio, bursts(payloads(*[50] * 20))[0])
    run(chantrack.recording_sink(tmp_path / "x", 1.02e6), live, outputs=())
    results = []
    for stream in (live, read(tmp_path / "x")):
        receiver = chantrack.ofdm_rx(samp_rate=1.02e6)
        out = run(receiver, stream, outputs=(B,))
        results.append((out.packets(), out.tagged("rx_time"), receiver.counts()))
    assert results[0] == results[1] and results[0][0] and results[0][2]["overflow"]


@pytest.mark.parametrize("restart", ["start", "unlock"])
def test_it_goes_on_after_a_restart(tmp_path, restart):
    sink, top = chantrack.recording_sink(tmp_path / "x", 1e3), gr.top_block()
    data = tmp_path / "x.sigmf-data"
    first, second = (source(Stream(np.full(100, 1j * n), radio_tags(0, n, 1e3))) for n in (1, 2))
    top.connect(first, sink)
    top.connect(blocks.null_source(1), blocks.throttle(1, 1e6), blocks.null_sink(1))  # never ends
    top.start()
    wait_for(lambda: data.stat().st_size == 800)
    if restart == "start":
        top.stop()
        top.wait()
    else:
        top.lock()
    assert len(metadata(tmp_path)["captures"]) == 1
    top.disconnect(first, sink)
    top.connect(second, sink)
    getattr(top, restart)()
    wait_for(lambda: data.stat().st_size == 1600)
    top.stop()
    top.wait()
    captures = metadata(tmp_path)["captures"]
    assert field(captures, "sample_start") == [0, 100]
    assert field(captures, "global_index") == [None, 1000]
    assert np.array_equal(read(tmp_path / "x").data, np.repeat([1j, 2j], 100))


def test_what_a_restart_drops_from_a_replay_is_recorded_as_a_gap(tmp_path):
    count, top = 200_000, gr.top_block()
    original = write_sigmf(tmp_path, np.arange(count), [{"core:global_index": 0}])
    copy = chantrack.recording_sink(tmp_path / "copy", 1e6)
    top.connect(chantrack.recording_source(original), blocks.throttle(8, 1e6), copy)
    top.start(500)
    wait_for(lambda: (tmp_path / "copy.sigmf-data").stat().st_size)
    top.lock()
    top.unlock()
    top.wait()
    out = read(tmp_path / "copy")
    jumps = np.flatnonzero(np.diff(out.data.real, prepend=-2) != 1)
    times = {offset: round(sum(time) * 1e6) for offset, time in out.tagged("rx_time")}
    assert times == {offset: out.data[offset].real for offset in jumps}


FULL_DISK = """
import resource, pmt
from gnuradio import blocks, chantrack, gr
key = pmt.intern("rx_freq")
tags = [gr.python_to_tag((n, key, pmt.from_double(n), pmt.PMT_F)) for n in range(200)]
top, sink = gr.top_block(), chantrack.recording_sink("x", 1e6)
top.connect(blocks.vector_source_c([0] * 200, False, 1, tags), sink)
top.start(1)
top.wait()
resource.setrlimit(resource.RLIMIT_FSIZE, (open("x.sigmf-meta").seek(0, 2) + 10,) * 2)
top.disconnect_all()
top.connect(blocks.vector_source_c([0] * 200, False, 1, tags), sink)
top.run()
print(sink.error())
"""


def test_metadata_that_cannot_grow_stays_valid(tmp_path):
    assert "too large" in python("-c", FULL_DISK, cwd=tmp_path, check=True).stdout
    assert len(metadata(tmp_path)["captures"]) == 200
