# SPDX-License-Identifier: GPL-3.0-or-later
"""The simulated radio, and the way into a real one."""

from functools import partial

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chantrack, gr
from support.links import gaussian, payloads, tagged
from support.live import Live
from support.streams import Stream, run, wait_for

TONE = 0.5 * np.exp(2j * np.pi * 0.1 * np.arange(20000))


def through(samples=TONE, chunk=None, **options):
    return run(chantrack.simulated_radio(1e6, **options), samples, chunk=chunk)


def test_with_no_faults_it_only_adds_the_tags_of_a_usrp():
    out = through(Stream(TONE, [(5, "lost", 1)]), center_freq=915e6)
    assert np.array_equal(out.data, TONE.astype(np.complex64))
    assert out.tags == [(0, "rx_time", (0, 0.0)), (0, "rx_rate", 1e6), (0, "rx_freq", 915e6)]


def test_carrier_and_clock_offset():
    out = through(carrier_offset=2e3, clock_offset_ppm=500).data
    wanted = 0.5 * np.exp(2j * np.pi * (0.1 / 1.0005 + 0.002) * np.arange(len(out)))
    assert len(out) == 20010 and abs(out - wanted)[20:-20].max() < 1e-3


def test_phase_noise_has_its_linewidth():
    steps = np.diff(np.unwrap(np.angle(through(linewidth=100).data / TONE)))
    assert steps.var() == pytest.approx(2 * np.pi * 100 / 1e6, rel=0.05)


def test_dc_and_imbalance():
    spectrum = np.fft.fft(through(dc=0.01j, iq_gain_db=0.5, iq_phase_deg=3).data, norm="forward")
    skew = 10 ** (0.5 / 20) * np.exp(1j * np.radians(3))
    assert spectrum[0] == pytest.approx(0.01j, abs=1e-5)
    assert abs(spectrum[-2000] / spectrum[2000]) == pytest.approx(
        abs((1 - skew) / (1 + skew)), rel=1e-3
    )


def test_the_converter_rounds_and_clips():
    values = through(gaussian(np.random.default_rng(0), 5000), bits=3).data.real
    assert np.unique(values * 4).tolist() == list(range(-4, 5))


@pytest.mark.parametrize("chunk", [None, 1])
def test_an_overflow_is_tagged_with_the_time_of_the_next_sample(chunk):
    out = through(TONE[:2500], chunk, overflow_every=1000, overflow_len=300)
    assert np.allclose(out.data, TONE[np.r_[:1000, 1300:2300]])
    assert out.tagged("rx_time") == [(0, (0, 0.0)), (1000, (0, pytest.approx(0.0013)))]


def test_bursts_are_scaled_padded_and_tagged_for_the_sink():
    sent = tagged(payloads(400, 300))
    sent.tags.append((400, "tx_time", (5, 0.25)))
    conditioner = chantrack.tx_conditioner(pad=100)
    out = run([chantrack.ofdm_tx(bps_payload=2, scramble_bits=True), conditioner], sent)
    (_, first), (start, second) = out.tagged("packet_length")
    assert (start, first + second) == (first, len(out.data))
    assert out.tagged("tx_time") == [(start, (5, 0.25))]
    assert not out.data[:100].any() and not out.data[start - 100 : start + 100].any()
    assert out.data[100 : start - 100].std() == pytest.approx(10 ** (-12 / 20), rel=0.01)
    assert conditioner.clipped() == 0


@pytest.mark.parametrize("chunk", [None, 1])
def test_a_stream_is_scaled_and_its_clipped_samples_are_counted(chunk):
    sent = gaussian(np.random.default_rng(0), 9000)
    conditioner = chantrack.tx_conditioner("", backoff_db=6)
    out = run(conditioner, 300 * sent, chunk=chunk).data
    scaled = (sent / np.sqrt(np.mean(abs(sent[:8192]) ** 2)) * 10 ** (-6 / 20)).view(float)
    assert np.allclose(out, scaled.clip(-1, 1).view(complex), atol=1e-5)
    assert conditioner.clipped() == (abs(scaled) > 1).reshape(-1, 2).any(axis=1).sum() > 0


@pytest.mark.parametrize("chunk", [None, 1])
def test_bursts_are_lengthened_to_a_multiple_and_a_tail_follows(chunk):
    sent = Stream(np.ones(210, complex), [(0, "packet_length", 80), (80, "packet_length", 130)])
    conditioner = chantrack.tx_conditioner(pad=10, rms=1, backoff_db=0, multiple=100, tail=150)
    out = run(conditioner, sent, chunk=chunk)
    assert out.tagged("packet_length") == [(0, 100), (100, 200), (300, 200)]
    assert len(out.data) == 500 and list(np.flatnonzero(out.data)) == list(np.r_[10:90, 110:240])


@pytest.mark.parametrize(("tail", "length"), [(0, 300), (90, 300), (91, 400)])
def test_a_stream_is_lengthened_at_its_end(tail, length):
    out = run(chantrack.tx_conditioner("", multiple=100, tail=tail), np.ones(210, complex)).data
    assert len(out) == length and out[:210].all() and not out[210:].any()


def test_zeros_fill_the_pauses_between_bursts_and_never_a_burst():
    conditioner = chantrack.tx_conditioner(pad=0, rms=1, backoff_db=0, idle_zeros=True)
    paced = gr.hier_block2("paced", *[gr.io_signature(1, 1, gr.sizeof_gr_complex)] * 2)
    paced.connect(paced, conditioner, blocks.throttle(gr.sizeof_gr_complex, 2e5), paced)
    paced._block = conditioner
    with Live(paced) as live:

        def pushed_out(count):
            data = live.streams()[0].data
            return np.count_nonzero(data[:-5000]) == count

        for count in (50, 100):
            live.feed(np.ones(30), 0, [("packet_length", 50)])
            live.feed(np.ones(20), 0)
            wait_for(partial(pushed_out, count))
            if count == 50:
                assert live.streams()[0].tagged("packet_length")[:3] == [
                    (0, 50),
                    (50, 1024),
                    (1074, 1024),
                ]
                live.relock()  # which restarts GNU Radio's counts of items
    edges = np.flatnonzero(np.diff(live.streams()[0].data != 0, prepend=False))
    assert list(np.diff(edges)[::2]) == [50, 50]


def test_idle_zeros_need_bursts():
    with pytest.raises(ValueError, match="length_tag_key"):
        chantrack.tx_conditioner("", idle_zeros=True)


def test_underflows_and_late_bursts_are_counted():
    monitor = chantrack.uhd_tx_monitor()
    for event in ("underflow", "burst_ack", "time_error", "underflow_in_packet"):
        report = pmt.dict_add(
            pmt.make_dict(), pmt.intern("event_code"), pmt.list1(pmt.intern(event))
        )
        monitor._receive(pmt.cons(pmt.intern("uhd_async_msg"), report))
    assert monitor.counts() == {"underflow": 2, "late": 1, "lost": 0}
