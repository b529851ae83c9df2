# SPDX-License-Identifier: GPL-3.0-or-later
"""Each packet's channel and received power."""

import csv

import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from support.links import bursts, gaussian, payloads
from support.streams import B, command, run

CARRIERS = np.array([k for k in range(-26, 27) if k])
TAPS = np.array([1, 0, 0.5j])
GAINS = (0.01, 0.1, 0.03)


def response(taps):
    """ofdm_tx's DFT is not unitary, which counts as a gain of 8."""
    return 8 * np.fft.fft(taps, 64)[CARRIERS]


def miss(row, truth):
    """The error's share of the power, at the receiver's own timing and phase."""
    turns = np.exp(-2j * np.pi * np.outer(np.arange(-8, 9), CARRIERS) / 64) * truth
    gains = np.asarray(row)[CARRIERS + 32] if len(row) == 64 else row
    error = np.sum(abs(gains) ** 2 + abs(truth) ** 2) - 2 * abs(turns.conj() @ gains).max()
    return error / np.sum(abs(truth) ** 2)


def received(taps=TAPS, seed=0):
    """Three packets at different levels, and the power of each."""
    each = [bursts([packet])[0] for packet in payloads(200, 200, 200)]
    faded = [gain * np.convolve(samples, taps) for gain, samples in zip(GAINS, each, strict=True)]
    powers = [np.mean(abs(samples[samples != 0]) ** 2) for samples in faded]
    samples = np.concatenate(faded)
    return samples + 1e-3 * gaussian(np.random.default_rng(seed), len(samples)), np.array(powers)


@pytest.mark.parametrize("estimator", ["auto", "kalman"])
def test_tags_and_pdus_carry_them(estimator):
    samples, powers = received()
    receiver = chantrack.ofdm_rx(csi=True, estimator=estimator)
    out, pdus = run(receiver, samples, outputs=(B,), messages="pdus")
    assert [offset for offset, _ in out.tagged("channel")] == [0, 200, 400]
    found = [value for _, value in out.tagged("power_db")]
    assert found == pytest.approx(10 * np.log10(powers), abs=0.1)
    for gain, (_, row), pdu in zip(GAINS, out.tagged("channel"), pdus, strict=True):
        assert miss(row, gain * response(TAPS)) < 1e-3
        assert np.array_equal(pmt.to_python(pmt.car(pdu))["channel"], row)
        assert not np.delete(row, CARRIERS + 32).any()


def test_they_come_only_on_request():
    out = run(chantrack.ofdm_rx(), received()[0], outputs=(B,))
    assert len(out.packets()) == 3 and not out.tagged("channel") + out.tagged("power_db")


def test_each_antenna_has_a_row():
    (first, powers), (second, others) = received(), received([0.5], 1)
    out = run(chantrack.ofdm_rx(csi=True, antennas=2), first, second[: len(first)], outputs=(B,))
    rows = np.reshape(out.tagged("channel")[1][1], (2, 64))
    assert miss(rows[0], 0.1 * response(TAPS)) < 1e-3 > miss(rows[1], 0.1 * response([0.5]))
    mean = 10 * np.log10((powers[1] + others[1]) / 2)
    assert out.tagged("power_db")[1][1] == pytest.approx(mean, abs=0.1)


def test_rx_writes_them_to_a_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    command("tx", "--recording", "air", "--packets", 3, check=True)
    samples = np.memmap("air.sigmf-data", np.complex64)
    samples[:] = np.convolve(samples, TAPS)[: len(samples)]
    samples.flush()
    command("rx", "--recording", "air", "--csi", "csi.csv", check=True)
    with open("csi.csv") as file:
        rows = list(csv.DictReader(file))
    assert [row["packet_num"] for row in rows] == ["0", "1", "2"]
    for row in rows:
        gains = np.array([complex(float(row[f"re_{k}"]), float(row[f"im_{k}"])) for k in CARRIERS])
        truth = response(TAPS)
        assert miss(gains, truth * np.linalg.norm(gains) / np.linalg.norm(truth)) < 1e-3
        # tx backs off by 12 dB, and the echo adds up to 1 dB.
        assert -12 < float(row["power_db"]) < -10.9
    assert "exists" in command("rx", "--recording", "air", "--csi", "csi.csv").stderr
