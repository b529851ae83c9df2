# SPDX-License-Identifier: GPL-3.0-or-later
"""That the benchmark runs, and on the signals that it names. Nothing here depends on a time."""

import ctypes.util

import numpy as np
import pytest
from gnuradio.chantrack.experiments._liquid import liquid_rate
from gnuradio.chantrack.experiments._loads import Packets
from support.streams import B, run


def test_every_table_has_its_rows(call):
    rows = [line for line in call("bench --quick").splitlines() if line.startswith("| ")]
    for name, count in (("ofdm_rx, ", 2), ("QPSK, fec", 2), ("stream, ", 1), ("samples of", 1)):
        assert sum(row.startswith(f"| {name}") for row in rows) == count
    ratios = [float(row.split("|")[-2]) for row in rows[2:8]]
    assert all(0 < ratio < np.inf for ratio in ratios)


@pytest.mark.parametrize("load", [Packets(fec=False), Packets(6), Packets(antennas=2)], ids=str)
def test_its_packets_are_delivered_on_an_easy_channel(load):
    receiver = load.receiver()
    run(receiver, *load.signal(40_000, 0.001, 50), outputs=(B,))
    counts = receiver.counts()
    assert counts.pop("delivered") >= 4 and not any(counts.values())


@pytest.mark.skipif(not ctypes.util.find_library("liquid"), reason="liquid-dsp is not installed")
def test_liquid_receives_its_own_packets():
    assert np.isfinite(liquid_rate(20)())
