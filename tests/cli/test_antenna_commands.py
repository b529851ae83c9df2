# SPDX-License-Identifier: GPL-3.0-or-later
"""The commands with several antennas, on recordings and in sweeps."""

import csv
import json
import re
import shutil
from math import comb
from pathlib import Path

import numpy as np
import pytest
from gnuradio.chantrack import sounding
from gnuradio.chantrack.experiments._link import PERFECT, Scenario, run_link
from support.streams import ROOT

CONTENT = np.random.default_rng(0).bytes(20_000)

pytestmark = pytest.mark.usefixtures("call")


def results(folder):
    with Path(folder, "results.csv").open() as file:
        return list(csv.DictReader(file))


@pytest.mark.parametrize(
    ("flags", "channels"),
    [
        ("--antennas 3", 3),
        ("--alamouti --simulate", 1),
        ("--streams 2 --simulate", 2),
        ("--streams 2", 2),
    ],
)
def test_a_file_passes_and_the_recording_says_how(call, flags, channels):
    Path("in").write_bytes(CONTENT)
    call(f"tx in --recording air {flags}")
    assert json.loads(Path("air.sigmf-meta").read_text())["global"]["core:num_channels"] == channels
    output = call("rx --recording air -o out --seconds 9")
    assert Path("out").read_bytes() == CONTENT
    assert (f"antenna {channels - 1}: " in output) == (channels > 1)


@pytest.mark.parametrize("flags", ["--antennas 2", "--streams 2 --antennas 3"])
def test_the_stream_is_counted_and_compared(call, flags):
    call(f"tx --stream --seconds 0.06 --recording air --snr 9 --doppler 200 {flags}")
    bits, errors = map(int, re.findall(r"(\d+) bits, (\d+) errors", call("rx --recording air"))[-1])
    assert bits > 6e4 * (1 + ("streams" in flags)) and 0 < errors < 0.1 * bits
    call("compare --recording air --estimator auto --snr 2 --jobs 1")
    recorded, noisier = (float(row["ber"]) for row in results("comparison"))
    assert recorded == pytest.approx(errors / bits, rel=0.5) and noisier > 2 * recorded


def test_two_antennas_of_a_recording_beat_its_first_and_are_sounded(call):
    packets = "--packets 30 --packet-size 300 --no-fec"
    call(f"tx --recording air {packets} --snr 17 --doppler 200 --antennas 2")
    one, two = (
        int(re.findall(r"(\d+) packets;", call(f"rx --recording air {flag}"))[-1])
        for flag in ("--antennas 1", "")
    )
    assert two > max(one + 3, 20)
    assert "on 2 antennas" in call("compare --recording air --estimator auto kalman --jobs 1")
    assert "SNR by antenna" in call("sound --recording air")
    brief = "--estimator auto --snr 10 --runs 2 --frames 1 --jobs 1"
    call(f"sweep --channel sounding --format wlan --antennas 1 2 {brief}")
    rates = [float(row["ber"]) for row in results("sweep") if row["estimator"] == PERFECT]
    assert rates[1] < rates[0]


def test_two_streams_of_packets_are_compared(call):
    call("tx --recording air --packets 10 --streams 2 --simulate")
    call("compare --recording air --jobs 1")
    (row,) = results("comparison")
    assert float(row["delivered"]) == 1 and float(row["ber"]) < 0.01


def test_each_link_has_its_columns_of_csi(call):
    call("tx --recording air --packets 3 --streams 2")  # each antenna hears one sender alone
    call("rx --recording air --csi results.csv")
    row = results(".")[-1]
    gains = [
        [
            abs(complex(*(float(row[f"{part}_5_rx{a}_tx{t}"]) for part in ("re", "im"))))
            for t in (0, 1)
        ]
        for a in (0, 1)
    ]
    assert np.allclose(gains / np.max(gains), np.eye(2), atol=0.05)


def diversity_ber(snr, branches):
    """QPSK, with maximum-ratio combining of independent Rayleigh branches."""
    miss = (1 - np.sqrt(snr / (2 + snr))) / 2
    return miss**branches * sum(
        comb(branches - 1 + k, k) * (1 - miss) ** k for k in range(branches)
    )


@pytest.mark.parametrize(("antennas", "alamouti"), [(2, False), (1, True), (2, True)])
def test_a_sweeps_perfect_receiver_follows_the_closed_form(antennas, alamouti):
    scenario = Scenario(doppler=300, snr_db=5, antennas=antennas, alamouti=alamouti)
    rates = [run_link(scenario, (), (0, run))[PERFECT][0] for run in range(4)]
    senders = 1 + alamouti
    assert np.mean(rates) == pytest.approx(
        diversity_ber(10**0.5 / senders, antennas * senders), rel=0.12
    )


def test_a_sweep_of_two_streams_is_near_the_joint_decision_and_keeps_its_folder(call):
    sweep = "sweep --format wlan --snr 12 --runs 2 --frames 2 --jobs 1"
    call(f"{sweep} --streams 2 --antennas 2 4")
    two, perfect_two, four, perfect_four = (float(row["ber"]) for row in results("sweep"))
    assert 0.9 * perfect_two < two < 1.5 * perfect_two and perfect_four < four * 1.2 < two / 3
    assert all(float(row["channel_error"]) < 0.05 for row in results("sweep"))
    assert json.loads(Path("sweep/settings.json").read_text())["format_version"] == 3
    assert "with antennas [2, 4], not [1]" in call(f"{sweep} --estimator auto", 1)


def test_a_stored_sweep_and_sounding_of_version_2_open(call):
    stored = ROOT / "tests/stored"
    shutil.copytree(stored / "sweep-2", "sweep", ignore=shutil.ignore_patterns("results.csv"))
    call("sweep --alamouti --antennas 2 --correlation high --snr 5 --frames 1 --runs 2")
    assert results("sweep") == results(stored / "sweep-2")
    found = sounding.Sounding(stored / "sounding-2.npz")
    assert found.taps.shape == (len(found.times), 2, len(found.delays))
    assert [round(each["snr_db"] / 10) for each in found.summary["antennas"]] == [2, 2]


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("rx --recording air --antennas 3", "--antennas is 3, but air has only 2 channels"),
        ("rx --recording air --estimator kalman", "auto"),
        ("rx --recording air --estimator auto:joint=false", "joint is for streams"),
        ("sound --recording air", "a sender with one"),
        ("tx --recording other --streams 2 --alamouti", "alamouti needs both"),
        ("tx --uhd type=b200 --freq 1e9 --antennas 2", "give --alamouti or --streams 2"),
    ],
)
def test_what_does_not_fit_is_named(call, text, words):
    call("tx --recording air --packets 1 --alamouti")
    assert words in call(text, 1)
