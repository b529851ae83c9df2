# SPDX-License-Identifier: GPL-3.0-or-later
"""What a block needs to run for months: bounded queues, restarts, and no lasting harm."""

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chantrack, gr
from support.links import bursts, gaussian, guarded, link, noisy, payloads
from support.live import Live, sent_pdus
from support.streams import B, C, Sink, Stream, run, source

FMT = guarded(data_len=10)
FRAMES = link(FMT, 0, 40, frames=3).samples
PACKET = noisy(bursts(payloads(30))[0])
MOST_TAGS, MOST_PDUS = 4096, 65536
LEAD = 6000


def after_tags(clean, each, first):
    """Idle input with `each` and a numbered tag on every item, then input that gives output."""
    tags = [(n, *tag) for n in range(LEAD) for tag in (*each, ("n", n))]
    return Stream(np.r_[np.zeros(LEAD, clean.dtype), clean], [*tags, (LEAD, *first)])


@pytest.mark.parametrize(
    ("block", "clean", "each", "first"),
    [
        (lambda: chantrack.cp_remove(8, 2, "k"), np.ones(10, C), [], ("k", 10)),
        (lambda: chantrack.cp_remove(8, 2, "k"), np.ones(10, C), [("k", 10)], ("k", 10)),
        (
            lambda: chantrack.channel_estimator(FMT),
            FRAMES,
            [("frame_start", 0)],
            ("frame_start", 0),
        ),
        (lambda: chantrack.frame_sync(FMT), FRAMES, [], ("a", 0)),
    ],
    ids=["between bursts", "bursts cut short", "frames cut short", "no signal"],
)
def test_only_the_newest_tags_wait_for_output(block, clean, each, first):
    out = run(block(), after_tags(clean, each, first))
    assert len(out.tags) < MOST_TAGS + 10 and len(out.tagged("k")) <= 1
    assert out.tagged("n")[-1][1] == LEAD - 1


def test_the_tags_of_dropped_packets_go_with_them():
    stream = after_tags(np.ones(2, B), [("packet_length", 2)], ("packet_length", 2))
    assert [key for _, key, _ in run(chantrack.ofdm_tx(), stream).tags] == ["packet_length"]


def test_only_the_newest_pdus_wait():
    def pdu(meta):
        return pmt.cons(pmt.to_pmt(meta), pmt.init_u8vector(1, [1]))

    messages = [pdu({"n": n}) for n in range(5)] + [pdu({})] * (MOST_PDUS - 2)
    out = sent_pdus(chantrack.ofdm_tx(pdu_input=True), messages, 2000)
    assert [n for _, n in out.tagged("n")] == [3, 4]


@pytest.mark.parametrize(
    ("block", "stream", "dtype"),
    [
        (lambda: chantrack.cp_remove(8, 2), np.arange(25) + 0j, C),
        (lambda: chantrack.ofdm_modulator(FMT), np.arange(500) // 3 % 2, C),
        (lambda: chantrack.fading_channel(0, delays=[0.5]), np.r_[1j, np.zeros(50)], C),
        (chantrack.simulated_radio, np.arange(50) / 50 + 0j, C),
        (lambda: chantrack.frame_sync(FMT), FRAMES, C),
        (lambda: chantrack.channel_estimator(FMT, "ls"), FRAMES[:-100], C),
        (chantrack.ofdm_tx, Stream(np.ones(5, B), [(0, "packet_length", 9)]), C),
        (chantrack.ofdm_rx, PACKET, B),
    ],
    ids=lambda value: value().name() if callable(value) else "",
)
def test_a_second_run_is_a_new_stream(block, stream, dtype):
    top, feed, block = gr.top_block(), source(stream), block()
    sink = Sink(block, 0, dtype)
    top.connect(feed, block, sink.block)
    top.run()
    first = sink.stream().data
    feed.rewind()
    top.run()
    both = sink.stream().data
    assert len(both) == 2 * len(first) and np.allclose(both[len(first) :], first, atol=0.02)


def test_the_times_of_a_second_run_are_no_overflow():
    top, receiver = gr.top_block(), chantrack.ofdm_rx(samp_rate=1e6)
    feed = source(Stream(PACKET, [(0, "rx_time", (5, 0.0))]))
    top.connect(feed, receiver, blocks.null_sink(1))
    for _ in range(2):
        feed.rewind()
        top.run()
    assert (receiver.counts()["delivered"], receiver.counts()["overflow"]) == (2, 0)


@pytest.mark.parametrize("pause", [Live.relock, Live.restart])
class TestAcrossAPause:
    def test_a_packet_that_it_splits_arrives(self, pause):
        with Live(chantrack.ofdm_rx(), outputs=(B,)) as live:
            live.feed(PACKET[:700], 0)
            pause(live)
            live.feed(PACKET[700:], 30)
        assert live.streams()[0].packets() == payloads(30)

    def test_a_packet_that_it_splits_is_sent(self, pause):
        with Live(chantrack.ofdm_tx(), B) as live:
            live.feed(np.ones(1, B), 0, [("packet_length", 2)])
            pause(live)
            live.feed(np.ones(1, B), 320)
        assert live.streams()[0].tags == [(0, "packet_length", 320)]

    def test_the_estimator_keeps_its_place(self, pause):
        with Live(chantrack.channel_estimator(FMT, "ls"), outputs=(C, C)) as live:
            live.feed(FRAMES[:430], 3)
            pause(live)
            live.feed(FRAMES[430:], 30)
        wanted = chantrack.track(FRAMES, FMT, "ls", channel=True).channel
        assert np.array_equal(live.streams()[1].data, wanted)

    def test_tags_stay_on_their_samples_in_the_channel(self, pause):
        with Live(chantrack.fading_channel(0, delays=[0.25])) as live:
            live.feed(np.zeros(100), 85)  # it looks 15 ahead
            pause(live)
            live.feed(np.r_[1, np.zeros(99)], 185, [("pulse", 1)])
        (out,) = live.streams()
        assert out.tagged("pulse")[0][0] == abs(out.data[85:]).argmax()  # offsets start anew

    def test_the_radio_tags_its_time_again(self, pause):
        with Live(chantrack.simulated_radio(100)) as live:
            live.feed(np.zeros(116), 100)
            pause(live)
            live.feed(np.zeros(100), 200)
        assert [time for _, time in live.streams()[0].tagged("rx_time")] == [(0, 0.0), (1, 0.0)]


def spoilings(samples):
    noise, steps = gaussian(np.random.default_rng(8), len(samples)), np.arange(len(samples))
    yield from (samples * 0.99**steps, 0.99**steps, np.where(steps % 300, samples, np.nan))
    yield samples * np.geomspace(1, 1e14, len(samples))
    for scale in (0, 1e-12, 1e-6, 1e3, 1e10, 1e37):
        yield from (scale * samples, scale * noise)


@pytest.mark.parametrize(
    ("estimator", "options"),
    [
        *((name, {}) for name in chantrack.ESTIMATORS if name != "auto"),
        *((name, {"observe": "cp"}) for name in ("kalman", "dual_kalman", "ls")),
        ("kalman", {"doppler": 0.002 / 64, "noise_var": 1e-3}),
    ],
)
def test_a_classic_estimator_receives_a_clean_frame_whatever_came_before(estimator, options):
    fmt = guarded()
    sent, frame = link(fmt, 0.002, 30, frames=5), 50 * 80
    for end in (3 * frame, 5 * frame // 2):
        for spoilt in spoilings(sent.samples[4 * frame // 3 : end].astype(complex)):
            samples = np.r_[sent.samples[: 4 * frame // 3], spoilt, sent.samples[end:]]
            out = chantrack.track(samples, fmt, estimator, taps=4, **options)
            assert sent.wrong(out.symbols)[3 * 48 : 4 * 48].sum() < 50  # of 4608


@pytest.mark.parametrize("estimator", ["kalman", "dual_hinf"])
@pytest.mark.parametrize(
    "before", [np.r_[1, 1, 1e30, 1], 0.5 ** np.arange(2000), np.r_[1, np.zeros(40_000)]]
)
def test_gains_are_tracked_whatever_came_before(estimator, before):
    gain = np.exp(0.02j * np.arange(1500))
    noisy_gain = gain + 0.1 * gaussian(np.random.default_rng(0), len(gain))
    out = chantrack.track_gains(np.r_[before, noisy_gain], estimator, memory=50)
    assert np.mean(abs(out.filtered[-500:] - gain[-500:]) ** 2) < 0.007
