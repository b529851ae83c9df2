# SPDX-License-Identifier: GPL-3.0-or-later
"""frame_sync fills up a frame that an overflow cuts."""

import numpy as np
import pytest
from gnuradio import chantrack
from support.links import guarded, link, nearest
from support.streams import C, F, Stream, run

FMT = guarded(data_len=30, training_symbols=4)
FRAME = 34 * 80
CASE = link(FMT, 0.002, 35, frames=8)


def cut(kept):
    """Two frames and `kept` samples, a gap, and the last three frames."""
    end, again = 2 * FRAME + kept, 5 * FRAME - 500
    tags = [(0, "rx_time", (0, 0.0)), (end, "rx_time", (0, again / 1e6))]
    return Stream(np.r_[CASE.samples[:end], CASE.samples[again:], np.zeros(20)], tags)


@pytest.mark.parametrize("antennas", [1, 2])
@pytest.mark.parametrize("fmt", [FMT, FMT.grid()], ids=["format", "grid"])
def test_every_frame_is_whole(fmt, antennas):
    sync = chantrack.frame_sync(fmt, 1e6, antennas=antennas)
    outputs = run(sync, *[cut(20 * 80 + 30)] * antennas, outputs=(C,) * antennas, chunk=99)
    for out in outputs if antennas > 1 else [outputs]:
        assert out.tagged("frame_start") == [(n * FRAME, n % 3) for n in range(6)]
        assert out.tagged("frame_cut") == [(2 * FRAME + 20 * 80, 14 * 80)]
        assert len(out.data) == 6 * FRAME and not out.data[2 * FRAME + 20 * 80 : 3 * FRAME].any()


def test_a_gap_between_frames_cuts_none():
    out = run(chantrack.frame_sync(FMT, 1e6), cut(10))
    assert len(out.data) == 5 * FRAME and not out.tagged("frame_cut")


@pytest.mark.parametrize("estimator", ["auto", "kalman"])
def test_the_filling_becomes_erasures_and_spoils_nothing(estimator):
    chain = [chantrack.frame_sync(FMT, 1e6), chantrack.channel_estimator(FMT, estimator)]
    carriers, channel, variance = run(chain, cut(20 * 80 + 30), outputs=(C, C, F))
    erased = np.isinf(variance.data).all(axis=1)
    assert np.array_equal(np.flatnonzero(erased), np.arange(76, 90))
    assert carriers.tagged("frame_cut") == [(76, 14 * 80)]
    sent = np.delete(CASE.labels, np.s_[76:150], axis=0)
    assert np.mean(nearest(carriers.data[~erased] / channel.data[~erased], FMT) != sent) < 0.005
