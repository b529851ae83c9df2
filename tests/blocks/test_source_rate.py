# SPDX-License-Identifier: GPL-3.0-or-later
"""The rate of a stream whose rx_rate tags may have come through a resampler."""

import numpy as np
import pytest
from gnuradio import chantrack
from support.links import bursts, guarded, link, noisy, payloads
from support.streams import B, C, Stream, run

FMT = guarded(data_len=10)
OFFSET = 0.003  # cycles a sample
PACKETS = noisy(bursts(payloads(*[60] * 8))[0], offset=OFFSET)
FRAMES = noisy(link(FMT, 0, 40, frames=12).samples, 50, OFFSET)
ROUNDED = 100e6 / 98


def times(rate, first=0, last=11000, start=0.0):
    """A time every 1000 samples, each rounded to its sample as a resampler does."""
    places = np.arange(first, last, 1000.4)
    return [(round(n), "rx_time", (0, start + (n - first) / rate)) for n in places]


def packets(told, tags):
    receiver = chantrack.ofdm_rx(samp_rate=told)
    out = run(receiver, Stream(PACKETS, tags), outputs=(B,))
    assert len(out.packets()) == 8 and receiver.counts()["overflow"] == 0
    return out


def frames(told, tags):
    out = run(chantrack.frame_sync(FMT, told), Stream(FRAMES, tags), outputs=(C,))
    assert out.tagged("frame_start")[-1][1] == 11  # never interrupted
    return out


def rates(out):
    return np.array([value for _, value in out.tagged("carrier_offset")]) / OFFSET


@pytest.mark.parametrize("receive", [packets, frames])
@pytest.mark.parametrize(
    ("told", "tagged", "true", "timed"),
    [
        pytest.param(1e6, 4e6, 1e6, True, id="decimated"),
        pytest.param(1e6, 4e6, 1e6, False, id="decimated, one time"),
        pytest.param(1e6, 250e3, 1e6, True, id="interpolated"),
        pytest.param(1.92e6, 2.048e6, 1.92e6, False, id="by a fraction"),
        pytest.param(0.96e6, 1e6, 0.96e6, True, id="by a fraction near 1"),
        pytest.param(1e6, ROUNDED, ROUNDED, False, id="rounded"),
        pytest.param(1e6, 4 * ROUNDED, ROUNDED, False, id="rounded and decimated"),
        pytest.param(1, 4e6, 4e6, False, id="not told"),
        pytest.param(32e3, 1e6, 1e6, True, id="told wrong"),
    ],
)
def test_offsets_and_times_follow_the_true_rate(receive, told, tagged, true, timed):
    stamps = times(true) if timed else times(true)[:1]
    if true == tagged:  # nothing has moved the tags
        stamps = [(n, key, (0, n / true)) for n, key, _ in stamps]
    out = receive(told, [(0, "rx_rate", tagged), *stamps])
    assert rates(out)[-1] == pytest.approx(true, rel=0.05)
    last = sum(out.tagged("rx_time")[-1][1])
    in_samples = sum(receive(1, [(0, "rx_time", (0, 0.0))]).tagged("rx_time")[-1][1])
    assert last * true == pytest.approx(in_samples, abs=3)


@pytest.mark.parametrize("decimation", [1, 4])
def test_a_real_change_of_rate_is_followed(decimation):
    change = 5700  # between two packets
    tags = [(0, "rx_rate", decimation * 1e6), (change, "rx_rate", decimation * 2e6)]
    tags += [(0, "rx_time", (0, 0.0)), (change, "rx_time", (1, 0.0))]
    tags += [(9000, "rx_time", (1, (9000 - change) / 2e6))]
    assert rates(packets(1e6, tags)) == pytest.approx([1e6] * 4 + [2e6] * 4, rel=0.05)


def test_an_overflow_behind_a_resampler_still_counts():
    tags = [(0, "rx_rate", 4e6), *times(1e6, 0, 5000), *times(1e6, 5700, start=0.00575)]
    receiver = chantrack.ofdm_rx(samp_rate=1e6)
    run(receiver, Stream(PACKETS, tags), outputs=(B,))
    assert receiver.counts()["overflow"] == 1
