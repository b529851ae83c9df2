# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import re
from pathlib import Path

import numpy as np
import pytest
import sigmf
from gnuradio import chantrack, gr
from gnuradio.chantrack.experiments._tally import share_interval
from scipy import special
from support.links import gaussian, guarded
from support.streams import ROOT, source

MANUAL = (ROOT / "docs/experiment.md").read_text()
MINE = re.search(r"```python\n(.*?)```", MANUAL, re.DOTALL)[1]
FMT = guarded(data_len=30)
FRAME, FRAME_BITS = 32 * 80, 30 * 96

pytestmark = pytest.mark.usefixtures("call")


def results(folder="comparison"):
    with Path(folder, "results.csv").open() as file:
        return [
            {key: text if key == "estimator" else float(text) for key, text in row.items()}
            for row in csv.DictReader(file)
        ]


def frames(count, fmt=FMT):
    bits = chantrack.pattern_bits(count * fmt.data_len * len(fmt.data_carriers) * 2, 4321)
    labels = bits.reshape(-1, len(fmt.data_carriers), 2) @ [2, 1]
    return chantrack.reference.modulate(labels, fmt)


def record(samples, snr_db=30, link=FMT, radio=()):
    noise = gaussian(np.random.default_rng(1), len(samples)) * 10 ** (-snr_db / 20)
    top, sink = gr.top_block(), chantrack.recording_sink("air", 1e6, link=link)
    top.connect(source(0.1 * (samples + noise)), *radio, sink)
    top.run()


def test_the_manual_leads_from_tx_to_the_figure(call):
    Path("mine.py").write_text(MINE)
    lines = "".join(re.findall(r"```sh\n(.*?)```", MANUAL, re.DOTALL)).replace("\\\n", "")
    tx, rx, compare = (line.removeprefix("chantrack ") for line in lines.splitlines())
    assert "21 frames" in call(tx + " --seconds 0.3")
    bits, errors = map(int, re.findall(r"(\d+) bits, (\d+) errors", call(rx))[-1])
    assert bits == 21 * 18000 and "mine.AlphaBeta" in call(compare)
    rows = results()
    assert [row["snr_db"] for row in rows[4::4]] == [20, 15, 10, 5]
    assert [row["estimator"] for row in rows[:3]] == ["mine.AlphaBeta", "kalman", "hinf:gamma=0.1"]
    assert rows[1]["bit_errors"] == pytest.approx(errors, rel=0.5)
    for ours, noisier in zip(rows, rows[8:], strict=False):
        assert 0 <= ours["ber_low"] <= ours["ber"] <= ours["ber_high"] <= 1
        assert ours["ber"] < noisier["ber"] and ours["evm"] < noisier["evm"]
    assert Path("comparison/compare.png").read_bytes().startswith(b"\x89PNG")
    assert (
        MINE in json.loads(Path("comparison/settings.json").read_text())["estimator_files"].values()
    )
    assert "--overwrite" in call(compare, 1)
    sigmf.sigmffile.fromfile("air").validate()
    call("sound --recording air")
    assert json.loads(Path("sounding/summary.json").read_text())["signal"] == "stream"


def test_added_noise_gives_the_textbook_curve(call):
    record(frames(60), 14)
    assert "--snr 20 is left out" in call("compare --recording air --estimator auto --snr 7 20 9")
    plain, *noisy = results()
    assert plain["snr_db"] == pytest.approx(14, abs=0.3) and plain["bits"] == 60 * FRAME_BITS
    assert plain["evm"] == pytest.approx(10 ** (-14 / 20), rel=0.04)
    for row, snr_db in zip(noisy, (9, 7), strict=True):
        # Over 400 errors scatter by 5 %, and the tracker's own error costs up to 0.2 dB.
        theory = special.erfc((10 ** (snr_db / 10) / 2) ** 0.5) / 2
        assert 0.8 * theory < row["ber"] < 1.45 * theory


def test_gaps_and_the_senders_end_cost_frames_and_no_errors(call):
    samples = np.delete(frames(20), np.s_[5 * FRAME + 999 : 7 * FRAME + 300])[: -FRAME // 2]
    record(np.pad(samples, 3 * FRAME))
    assert "left out" in call("compare --recording air --estimator auto kalman:told,taps=3")
    for row in results():
        assert (row["sent"], row["bit_errors"], row["delivered"]) == (16, 0, 1)
        assert row["ber_high"] > 1 / 16  # 46080 right bits do not rule out a frame's burst


def test_overflows_cost_no_errors_in_rx_or_compare(call):
    radio = chantrack.simulated_radio(1e6, overflow_every=5 * FRAME + 900, overflow_len=1234)
    record(np.pad(frames(20), (0, 30)), radio=[radio])
    assert re.search(r" 0 errors.* 3 gaps", call("rx --recording air"))
    call("compare --recording air --estimator auto")
    assert (results()[0]["sent"], results()[0]["bit_errors"]) == (17, 0)


def test_a_fade_counts(call):
    samples = frames(20)
    samples[8 * FRAME : 10 * FRAME] = 0
    record(samples)
    call("compare --recording air --estimator auto")
    assert results()[0]["sent"] == 20 and 0.045 < results()[0]["ber"] < 0.055


def test_packets_that_nobody_delivers_still_count(call):
    call("tx --recording air --packets 12 --packet-size 100 --constellation qam16 --no-fec")
    samples = np.memmap("air.sigmf-data", np.complex64).reshape(12, -1)
    samples += 0.005 * gaussian(np.random.default_rng(0), *samples.shape)
    samples[4:7] = 0
    samples.flush()
    Path("mine.py").write_text(MINE)
    assert "9 packets" in call("rx --recording air --estimator kalman:observe=cp,taps=3")
    assert "no packet" in call("rx --recording air --fec", 1)
    call("compare --recording air --estimator auto mine.AlphaBeta:beta=0 --snr 12")
    *plain, noisy, _ = results()
    for row in plain:
        assert (row["sent"], row["delivered"], row["bits"]) == (12, 0.75, 12 * 104 * 8)
        assert row["ber"] == pytest.approx(0.125, abs=0.015)
    # 16-QAM has 3 % errors at 12 dB, which no packet survives.
    assert noisy["delivered"] == 0 and 0.14 < noisy["ber"] < 0.17


def test_intervals_cover_the_rate_of_errors_that_come_in_bursts():
    rng, bits = np.random.default_rng(0), np.full(20, 10**5)
    bursts = [rng.geometric(0.01, (20, 40)) * (rng.random((20, 40)) < 0.05) for _ in range(400)]
    intervals = np.array([share_interval(each.sum(axis=1), bits) for each in bursts])
    covered = np.mean((intervals[:, 1] < 2e-3) & (intervals[:, 2] > 2e-3))
    assert 0.91 < covered < 0.995  # as binomial intervals on the bits, about a tenth would
    assert share_interval(np.array([3]), np.array([10])) == (0.3, 0, 1)


@pytest.mark.parametrize(
    "fmt",
    [
        chantrack.OfdmFormat(),
        guarded(constellation=[1, 2j, -3, 0.5], training_symbols=np.ones((2, 64)), data_len=None),
    ],
)
def test_a_recording_keeps_any_format(fmt):
    record(np.zeros(10), link=fmt)
    kept = chantrack.recording_source("air").link()
    assert all(map(np.array_equal, kept.__reduce__()[1], fmt.__reduce__()[1]))


@pytest.mark.parametrize(
    ("old", "new"),
    [
        ('"chantrack:link"', '"other:link"'),
        ('"fft_len": 128', '"fft_len": "x"'),
        ("1.2.0", "2.0.0"),
    ],
)
def test_flags_stand_in_for_settings_that_cannot_be_read(call, old, new):
    call("tx --stream --constellation bpsk --seconds 0.03 --recording air")
    meta = Path("air.sigmf-meta")
    meta.write_text(meta.read_text().replace(old, new))
    assert "do not hold the pattern" in call("rx --recording air --stream", 1)
    output = call("rx --recording air --stream --constellation bpsk")
    assert "27000 bits, 0 errors" in output and ("warning" in output) == ("other" not in new)


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("compare --estimator mine.py:Bad", "such as mine.Smooth"),
        ("compare --estimator absent.Bad", "no file absent.py"),
        ("compare --estimator mine.Other", "it has AlphaBeta, Bad"),
        ("compare --estimator mine.AlphaBeta:gamma=1", "gamma"),
        ("compare --estimator auto mine.Bad", r'mine.py", line \d+, in update\n.*1 / 0'),
        ("compare --estimator broken.Bad", "SyntaxError"),
        ("compare --estimator auto:effort=8", "an option of auto"),
        ("compare --snr nan", "--snr"),
        ("compare --constellation qam16", "do not hold the pattern"),
        ("compare --format lte", "no whole frame"),
        ("compare --no-stream", "no packet"),
        ("rx --estimator mine.Bad", "the estimator has failed"),
        ("rx --estimator kalman:told", "told"),
        ("rx --csi file", "--csi is for packets"),
        ("rx --csi air.sigmf-data --overwrite", "is the recording"),
        ("rx --output file", "--output"),
        ("tx --stream --packets 3", "--seconds"),
        ("tx --seconds 3", "--stream"),
    ],
)
def test_errors_name_the_cause_and_write_nothing(call, text, words):
    record(frames(3))
    Path("mine.py").write_text(MINE + "class Bad(AlphaBeta):\n def update(*_):\n  1 / 0\n")
    Path("broken.py").write_text("class Bad(")
    assert re.search(words, call(text + " --recording air", 1))
    assert len(list(Path().iterdir())) == 4


def test_a_sweep_takes_a_users_file_and_notices_an_edit(call):
    Path("=a.py").write_text(MINE)
    sweep = "sweep --estimator =a.AlphaBeta:told --snr 20 --frames 1 --runs 2"
    call(sweep)
    with Path("sweep/results.csv").open() as file:
        ours, perfect = csv.DictReader(file)
    assert ours["estimator"] == "'=a.AlphaBeta:told" and float(ours["channel_error"]) < 0.02
    assert float(ours["ber"]) < 2 * float(perfect["ber"])
    Path("=a.py").write_text(MINE.replace("0.7", "0.6"))
    assert "estimator_files" in call(sweep, 1)
