# SPDX-License-Identifier: GPL-3.0-or-later
import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from support.links import FILTERS, THESIS, gaussian, guarded, link
from support.streams import C, F, Stream, run

SMALL = guarded(data_len=10)
CHOICES = [("auto", "symbol"), ("sta", "symbol"), *((name, "cp") for name in FILTERS)]


def equalized(block, samples, **options):
    carriers, channel = run(block, samples, outputs=(C, C), **options)
    return carriers.data / channel.data


@pytest.mark.parametrize(("estimator", "observe"), CHOICES)
@pytest.mark.parametrize("chunk", [None, 1, 37])
def test_it_gives_what_track_gives_however_the_stream_is_cut(estimator, observe, chunk):
    samples = link(SMALL, frames=3).samples
    wanted = chantrack.track(samples, SMALL, estimator, observe, 4, channel=True)
    block = chantrack.channel_estimator(SMALL, estimator, observe, taps=4)
    carriers, channel, variance, taps = run(block, samples, outputs=(C, C, F, C), chunk=chunk)
    assert np.array_equal(channel.data, wanted.channel) and np.array_equal(taps.data, wanted.taps)
    assert np.allclose(carriers.data / channel.data, wanted.symbols, rtol=1e-4)
    assert np.allclose(variance.data / abs(channel.data) ** 2, wanted.noise_var, rtol=1e-3)


@pytest.mark.parametrize("chunk", [None, 1])
def test_tags_arrive_once_on_their_symbol_or_the_next_with_data(chunk):
    tags = [
        (0, "frame_start", 0),
        (5 * 80 + 79, "a", 1),
        (12 * 80, "frame_start", 1),
        (24 * 80 - 1, "b", 2),
    ]
    out = run(
        chantrack.channel_estimator(SMALL), Stream(link(SMALL, frames=2).samples, tags), chunk=chunk
    )
    assert sorted(out.tags) == [
        (0, "frame_start", 0),
        (0, "locked", True),
        (3, "a", 1),
        (10, "frame_start", 1),
        (19, "b", 2),
    ]


@pytest.mark.parametrize(("estimator", "observe"), CHOICES)
def test_a_frame_tag_restarts_it_anywhere(estimator, observe):
    first, second = (link(SMALL, 0.002, 30, frames=1, seed=seed) for seed in (1, 2))
    cut = 7 * 80 + 33
    stream = Stream(np.r_[first.samples[:cut], 1e3 * second.samples], [(cut, "frame_start", 0)])
    symbols = equalized(chantrack.channel_estimator(SMALL, estimator, observe, taps=4), stream)
    assert len(symbols) == 15 and second.ber(symbols[5:]) < 0.02


def test_it_reports_the_link_and_each_change_of_lock():
    samples = link(frames=4).samples
    samples[130 * 144 : 170 * 144] = gaussian(np.random.default_rng(1), 40 * 144)
    block = chantrack.channel_estimator(THESIS, samp_rate=1.28e6, report_every=390)
    out, messages = run(block, samples, messages="status")
    reports = [pmt.to_python(message) for message in messages]
    assert [locked for _, locked in out.tagged("locked")] == [True, False, True]
    assert [report["locked"] for report in reports] == [True, False, True, True]
    assert reports[-1]["snr_db"] == pytest.approx(20, abs=2.5)
    assert reports[-1]["doppler"] == pytest.approx(100, rel=0.4)
    assert reports[-1]["ar"] == pytest.approx([2, -1], abs=0.1)


def test_the_estimator_can_be_changed():
    samples = link(SMALL, frames=2).samples
    block = chantrack.channel_estimator(SMALL, "kalman", "cp", taps=4)
    block.set_estimator("auto")
    assert np.allclose(
        equalized(block, samples), chantrack.track(samples, SMALL, taps=4).symbols, rtol=1e-4
    )
    with pytest.raises(ValueError, match="estimator"):
        block.set_estimator("oracle")
