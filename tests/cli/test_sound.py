# SPDX-License-Identifier: GPL-3.0-or-later
"""chantrack sound, and sweeps over its result. The radio is a stand-in for UHD's source."""

import csv
import json
import shutil
import signal
import subprocess
import sys
import tracemalloc
from functools import partial
from unittest import mock

import numpy as np
import pytest
import yaml
from gnuradio import chantrack
from gnuradio.chantrack import cli, reference, sounding
from gnuradio.chantrack.experiments import _link
from gnuradio.chantrack.sounding import _doppler, _steady
from scipy import special
from support import lte, soundings
from support.streams import ROOT

RATE = 1.92e6
STORED = ROOT / "tests/stored/sounding-1.npz"
ON_A_STAND_IN = """
import sys
from unittest import mock
from gnuradio import blocks, chantrack, gr
from gnuradio.chantrack import cli

def radio(tuning):
    made = gr.hier_block2("radio", gr.io_signature(0, 0, 0), gr.io_signature(1, 1, 8))
    made.chain = (
        blocks.file_source(8, "cell.cf32", True),
        blocks.throttle(8, tuning.samp_rate),
        chantrack.simulated_radio(
            tuning.samp_rate, center_freq=tuning.freq, carrier_offset=31e3, gain_db=-15,
            overflow_every=700_000, overflow_len=12_345,
        ),
    )
    made.connect(*made.chain, made)
    return made

with mock.patch("gnuradio.chantrack.radio._pieces.open_source", radio):
    sys.exit(cli.main(sys.argv[1:]))
"""


@pytest.fixture
def command(tmp_path, monkeypatch, capsys):
    """Runs in this process and in a new folder. Gives the exit status, output and errors."""
    monkeypatch.chdir(tmp_path)

    def run(text):
        with mock.patch("signal.signal"):  # the test's own handlers stay
            return cli.main(text.split()), *capsys.readouterr()

    return run


def summary(folder):
    return json.loads((folder / "summary.json").read_text())


def test_a_dongles_recording_gives_the_file_the_summary_and_the_figure(command, tmp_path):
    faded, _ = lte.faded(lte.downlink(360, 6, 20), 6, 50, profile="EVA")
    samples = lte.received(faded, 6, RATE, 20, offset=-48e3, ppm=61)
    np.clip(127.5 + 30 * samples.view(np.float32), 0, 255).round().astype(np.uint8).tofile("a.cu8")
    line = "sound --signal lte --recording a.cu8 --samp-rate 1.92e6 --freq 796e6 --output out"
    status, output, errors = command(line)
    assert (status, errors) == (0, "") and "LTE cell 360, FDD" in output
    out = tmp_path / "out"
    assert {path.name for path in out.iterdir()} == {"channel.npz", "summary.json", "channel.png"}
    assert summary(out)["carrier_offset"] == pytest.approx(-48e3, abs=25)  # half the Doppler
    assert (summary(out)["cell_id"], summary(out)["center_freq"]) == (360, 796e6)
    assert "exists" in command(line)[2]

    file, manual = np.load(out / "channel.npz"), (ROOT / "docs/sounding.md").read_text()
    assert json.loads(str(file["summary"])) == summary(out)
    assert [name for name in (*file, *summary(out)) if f"`{name}`" not in manual] == []
    fitted = soundings.response(file["taps"], file["delays"], file["frequencies"])
    miss_db = 10 * np.log10(np.mean(abs(fitted - file["response"]) ** 2))
    assert miss_db == pytest.approx(-summary(out)["snr_db"], abs=1)


def test_a_radio_is_followed_through_overflows_until_ctrl_c(tmp_path):
    lte.downlink(5, 6, 4).tofile(tmp_path / "cell.cf32")
    flags = ["sound", "--uhd", "type=b200", "--freq", "806e6", "--recording", "copy", "-o", "out"]
    heed = partial(signal.signal, signal.SIGINT, signal.SIG_DFL)  # a background job ignores it
    options = {"cwd": tmp_path, "stdout": subprocess.PIPE, "text": True, "preexec_fn": heed}
    with subprocess.Popen([sys.executable, "-c", ON_A_STAND_IN, *flags], **options) as process:
        try:
            progress = next(line for line in process.stdout if float(line.split()[0]) > 1)
        finally:
            process.send_signal(signal.SIGINT)
            process.communicate()
    assert process.returncode == 0 and "cell 5" in progress and "samples were lost" in progress
    live = summary(tmp_path / "out")
    assert live["cell_id"] == 5 and live["segments"] >= 3 and live["center_freq"] == 806e6
    assert live["carrier_offset"] == pytest.approx(31e3, abs=5)
    assert (tmp_path / "copy.sigmf-data").stat().st_size > 8 * RATE


def test_the_packets_of_tx(command, tmp_path):
    assert command("tx --recording air --packets 12 --snr 30 --constellation qam16")[0] == 0
    assert command("sound --signal packets --recording air --constellation qam16")[0] == 0
    assert summary(tmp_path / "sounding")["packets"] == 12


def test_the_stream_of_the_examples_for_some_seconds(command, tmp_path):
    blocks = yaml.safe_load((ROOT / "examples/usrp_stream_tx.grc").read_text())["blocks"]
    (texts,) = (each["parameters"] for each in blocks if each["id"] == "chantrack_ofdm_format")
    del texts["comment"]
    fmt = chantrack.OfdmFormat(**{name: eval(text) for name, text in texts.items() if text})
    labels = np.random.default_rng(0).integers(0, 4, (8 * fmt.data_len, len(fmt.data_carriers)))
    np.save("link.npy", np.pad(reference.modulate(labels, fmt), 500).astype(np.complex64))
    assert (
        command("sound --signal stream --recording link.npy --samp-rate 1e6 --seconds 0.08")[0] == 0
    )
    found = summary(tmp_path / "sounding")
    assert found["frames"] == 5 and found["snr_db"] > 40


def test_memory_does_not_grow_with_the_recording(command, monkeypatch):
    monkeypatch.setattr(_steady, "_WINDOW", 400)  # so that a short recording has several
    monkeypatch.setattr(_doppler, "BINS", 1024)
    monkeypatch.setattr("gnuradio.chantrack.cli._sound._report", lambda _: None)
    cell, peaks = lte.received(lte.downlink(5, 6, 11), 6, RATE, 20)[: round(RATE / 10)], []
    for tenths in (1, 12, 30):  # the first loads the libraries
        np.tile(cell, tenths).tofile("cell.cf32")
        tracemalloc.start()
        command("sound --recording cell.cf32 --samp-rate 1.92e6 --cell-id 5 --overwrite")
        peaks.append(tracemalloc.get_traced_memory()[1])
        tracemalloc.stop()
    assert sounding.Sounding("sounding").summary["seconds"] > 2.9
    assert peaks[2] - peaks[1] < 0.3e6  # the 1.8 s more have 28 MB of samples and 0.7 of response


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("", "--recording"),
        ("--uhd type=b200", "--freq"),
        ("--recording absent", "absent"),
        ("--recording zeros.cf32", "--samp-rate"),
        ("--recording zeros.cf32 --samp-rate 1e5", "LTE needs"),
        ("--recording zeros.cf32 --samp-rate nan", "--samp-rate"),
        ("--recording zeros.cf32 --samp-rate 2e6", "no LTE cell was found"),
        ("--recording zeros.cf32 --samp-rate 2e6 --signal packets", "no packet"),
        ("--recording zeros.cf32 --samp-rate 2e6 --seconds 0", "--seconds"),
        ("--recording zeros.cf32 --samp-rate 2e6 --format wlan", "--signal stream"),
        ("--recording zeros.cf32 --samp-rate 2e6 -o zeros.cf32", "is a file"),
    ],
)
def test_errors_say_what_to_do_and_leave_nothing(flags, words, command, tmp_path):
    np.zeros(50_000, np.complex64).tofile("zeros.cf32")
    status, _, errors = command(f"sound {flags}")
    assert status == 1 and words in errors
    assert [path.name for path in tmp_path.iterdir()] == ["zeros.cf32"]


def test_a_sweep_replays_a_sounding_and_knows_when_it_has_changed(command, tmp_path):
    arrays = dict(np.load(STORED))
    steady = {"taps": np.ones((50, 1), complex), "delays": [0.0], "powers": [1.0]}
    np.savez("my.npz", **arrays | steady)
    line = (
        "sweep --channel my.npz --snr 4 --doppler 5 --runs 4 --frames 2 --jobs 1 --estimator auto"
    )
    status, _, errors = command(line)
    assert status == 0 and "wider than" in errors
    with (tmp_path / "sweep/results.csv").open() as file:
        rows = {row["estimator"]: row for row in csv.DictReader(file)}
    without_fading = special.ndtr(-(10 ** (4 / 20)))
    assert float(rows["perfect"]["ber"]) == pytest.approx(without_fading, rel=0.04)  # 4 deviations
    assert rows["auto"]["model"] == "replay"
    shutil.copy(STORED, "my.npz")
    _link.sounding_of.cache_clear()
    assert "choose another folder" in command(line)[2]
    assert "sounding" in command("sweep --channel absent")[2]
