# SPDX-License-Identifier: GPL-3.0-or-later
"""A user's estimator in Python, on arrays and in the scheduler's threads."""

import gc
import re
import threading
import weakref

import numpy as np
import pytest
from gnuradio import blocks, chantrack, gr
from support.links import bursts, guarded, link, noisy, payloads
from support.streams import ROOT, B, C, python, run, wait_for

FMT = guarded(data_len=20)
CASE = link(FMT, 0.01, 25, frames=6)
SOURCE = re.search(r"```python\n(.*?)```", (ROOT / "docs/experiment.md").read_text(), re.DOTALL)[1]
_names = {}
exec(SOURCE, _names)
AlphaBeta = _names["AlphaBeta"]


class Calls(chantrack.Estimator):
    """Functions are not copied, so a test sees through them what the receiver's copy does."""

    def __init__(self, update=lambda self, symbol: symbol.received, start=lambda self, link: None):
        self._update, self._start = update, start

    def start(self, link):
        self._start(self, link)

    def update(self, symbol):
        return self._update(self, symbol)


def test_it_is_given_the_cells_as_the_input_has_them():
    labels = np.random.default_rng(0).integers(0, 4, (40, 48))
    samples = 3j * np.pad(chantrack.reference.modulate(labels, FMT), (5, 0))[:-5]
    carriers = np.array([k for k in range(-26, 27) if k])
    channel, links, symbols = 3j * np.exp(-2j * np.pi * 5 * carriers / 64), [], []
    spy = Calls(
        lambda _, symbol: symbols.append(symbol) or channel, lambda _, link: links.append(link)
    )
    out = chantrack.track(samples, FMT, spy, samp_rate=2e6, channel=True)
    ((fft_len, cp_len, samp_rate, told),) = (vars(link).values() for link in links)
    assert (fft_len, cp_len, samp_rate, list(told)) == (64, 16, 2e6, list(carriers))
    assert np.allclose(np.concatenate([each.samples for each in symbols]), samples, atol=1e-6)
    assert [each.training for each in symbols] == ([True] * 2 + [False] * 20) * 2
    for each in symbols:
        assert np.allclose(each.received, channel * each.sent, atol=1e-4)
        assert tuple(carriers[each.known]) == (
            tuple(carriers) if each.training else (-21, -7, 7, 21)
        )
    assert np.allclose(out.symbols, FMT.constellation[labels], atol=1e-4)
    assert np.allclose(out.channel, channel[np.isin(carriers, FMT.data_carriers)], atol=1e-4)


def test_the_prediction_decides_and_the_update_equalizes():
    class Contrary(Calls):
        def predict(self):
            return -np.ones(52)

    labels, sent = np.random.default_rng(0).integers(0, 4, (20, 48)), []
    spy = Contrary(lambda _, symbol: sent.append(symbol.sent[~symbol.known]) or np.ones(52))
    out = chantrack.track(chantrack.reference.modulate(labels, FMT), FMT, spy)
    assert np.allclose(out.symbols, FMT.constellation[labels], atol=1e-4)
    assert np.allclose(sent[2:], -out.symbols, atol=1e-4)


def test_the_manuals_estimator_follows_fading_alike_on_arrays_grids_and_in_the_block():
    shared = AlphaBeta()
    out = chantrack.track(CASE.samples, FMT, shared, channel=True)
    assert CASE.ber(out.symbols) < CASE.ber(chantrack.track(CASE.samples, FMT, "pilot_ls").symbols)
    _, channel = run(
        chantrack.channel_estimator(FMT, shared), CASE.samples, outputs=(C, C), chunk=7
    )
    assert np.array_equal(channel.data, out.channel) and not hasattr(shared, "channel")
    on_grid = chantrack.track(CASE.samples, FMT.grid(), shared, channel=True).channel
    assert np.allclose(on_grid[2:22, np.add(FMT.data_carriers, 32)], out.channel[:20], atol=1e-4)


def test_it_receives_packets_and_starts_anew_for_each():
    packets, starts = payloads(10, 300, 50), []

    class Counted(AlphaBeta):
        def start(self, link):
            starts.append(link)
            super().start(link)

    receiver = chantrack.ofdm_rx(estimator=Counted())
    assert run(receiver, noisy(bursts(packets)[0]), outputs=(B,)).packets() == packets
    assert len(starts) == 3 and receiver.error() is None


def test_one_that_learns_slowly_is_left_to_learn():
    def update(self, symbol):
        self.gain += 0.1 * (symbol.received * symbol.sent.conj() - self.gain)
        return self.gain

    fmt = guarded(training_symbols=10)
    samples = chantrack.reference.modulate(np.zeros((48, 48), int), fmt)
    slow = Calls(update, lambda self, link: setattr(self, "gain", 0))
    first = chantrack.track(samples, fmt, slow, channel=True).channel[0]
    assert np.allclose(first, 1 - 0.9**11, atol=1e-4)


@pytest.mark.parametrize(
    ("update", "kind", "words"),
    [
        (lambda _, symbol: 1 / 0, ZeroDivisionError, "division"),
        (lambda _, symbol: None, ValueError, r"Calls.update\(\) returned None"),
        (lambda _, symbol: np.ones(64), ValueError, r"shape \(64,\).* 52 carriers"),
        (lambda _, symbol: np.full(52, np.nan), ValueError, "nan on carrier -26"),
        (lambda _, symbol: np.full(52, 1e30), ValueError, r"1e\+30"),
        (lambda _, symbol: __import__("sys").exit("enough"), SystemExit, "enough"),
    ],
)
def test_a_fault_passes_through_track_and_ends_a_flowgraph(update, kind, words):
    with pytest.raises(kind, match=words):
        chantrack.track(CASE.samples, FMT, Calls(update))
    for block, samples in (
        (chantrack.channel_estimator(FMT, Calls(update)), CASE.samples),
        (chantrack.ofdm_rx(estimator=Calls(update)), noisy(bursts(payloads(20))[0])),
    ):
        top = gr.top_block()
        sink = blocks.null_sink(block.output_signature().sizeof_stream_item(0))
        top.connect(blocks.vector_source_c(samples.tolist(), True), block, sink)
        top.run()
        assert isinstance(block.error(), kind)


@pytest.mark.parametrize(
    ("estimator", "options", "words"),
    [
        (AlphaBeta, {}, r"instance: AlphaBeta\(\)"),
        (chantrack.Estimator(), {}, "no update"),
        (print, {}, "chantrack.Estimator"),
        (Calls(threading.Lock()), {}, "cannot be copied"),
        (Calls(), {"observe": "cp"}, "observe"),
        ("own", {}, "must be one of"),
    ],
)
def test_what_cannot_work_is_refused_at_once(estimator, options, words):
    with pytest.raises(ValueError, match=words):
        chantrack.channel_estimator(FMT, estimator, **options)


def test_estimators_change_while_it_runs_and_the_old_ones_are_freed():
    copies = []
    top, block = gr.top_block(), chantrack.channel_estimator(FMT)
    top.connect(
        blocks.vector_source_c(CASE.samples.tolist(), True), block, blocks.null_sink(8 * 48)
    )
    top.start()
    for count in range(1, 6):
        block.set_estimator(Calls(start=lambda self, link: copies.append(weakref.ref(self))))
        wait_for(lambda count=count: len(copies) == count)
    top.stop()
    top.wait()
    assert [copy() is None for copy in copies] == [True] * 4 + [False]
    del top, block
    gc.collect()
    assert copies[-1]() is None


def test_a_program_may_end_while_it_runs():
    program = """
from gnuradio import blocks, gr
import time
top, block = gr.top_block(), chantrack.channel_estimator(chantrack.OfdmFormat(), AlphaBeta())
top.connect(blocks.vector_source_c([1, 1j, -1], True), block, blocks.null_sink(8 * 128))
top.start()
while not block.nitems_written(0):
    time.sleep(0.01)
"""
    assert python("-c", SOURCE + program).returncode == 0
