# SPDX-License-Identifier: GPL-3.0-or-later
"""chantrack sweep: what it measures, and what becomes of its folder."""

import csv
import json
import re
import shutil
from argparse import ArgumentError, Namespace
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from gnuradio.chantrack import OfdmFormat, layouts, models
from gnuradio.chantrack.cli._common import Numbers
from gnuradio.chantrack.experiments import _sweep_report
from gnuradio.chantrack.experiments._formats import read_format
from gnuradio.chantrack.experiments._grid_link import run_grid
from gnuradio.chantrack.experiments._link import Scenario, run_link
from gnuradio.chantrack.experiments._packet_link import PacketScenario, run_packets
from gnuradio.chantrack.experiments._specs import Spec
from gnuradio.chantrack.experiments._sweep_folder import locked
from scipy.special import ndtr
from support.seeds import fresh
from support.streams import ROOT, interrupted

STORED = ROOT / "tests/stored"
BRIEF = "--frames 1 --runs 2"
FORMAT = {
    "fft_len": 32,
    "cp_len": 8,
    "constellation": "qam16",
    "pilot_carriers": [-8, 8],
    "pilot_symbols": [[1, "-1j"]],
    "training_symbols": 2,
    "data_len": 20,
    "samp_rate": 5e5,
}
SCRIPT = """
from gnuradio import chantrack
samp_rate = 5e5
FMT = chantrack.OfdmFormat(32, 8, "qam16", None, (-8, 8), [[1, -1j]], 2, 20)
GRID = FMT.grid()
"""


@pytest.fixture
def sweep(call, monkeypatch):
    """It draws only if asked, since a plot costs more than these sweeps."""

    def sweep(text, status=0, plots=False):
        with monkeypatch.context() as patch:
            if not plots:
                patch.setattr(_sweep_report, "_plots", lambda _: {})
            return call(f"sweep --jobs 1 {text}", status)

    return sweep


def results(folder):
    with Path(folder, "results.csv").open() as file:
        return list(csv.DictReader(file))


def files(folder):
    return {path.name: path.read_bytes() for path in Path(folder).iterdir()}


def test_an_interrupted_sweep_resumes_to_the_same_numbers(sweep):
    flags, journal = "--snr 5 15 --frames 1 --runs 40 --estimator auto", Path("cut/runs.jsonl")
    status = interrupted(
        *f"sweep {flags} --jobs 1 -o cut".split(),
        when=lambda: journal.exists() and journal.stat().st_size > 1000,
    )
    kept = journal.read_text()
    assert status == 130 and kept.count("\n") < 80
    journal.write_text(kept + '{"scenario": {"form')
    sweep("-o cut")
    sweep(f"{flags} -o whole")
    assert journal.read_text().startswith(kept) and results("cut") == results("whole")
    assert "160 of 160" in sweep(f"{flags} -o cut")
    perfect = results("whole")[1]
    width = float(perfect["ber_high"]) - float(perfect["ber_low"])  # four standard errors
    assert abs(float(perfect["ber"]) - models.perfect_ber(5)) < width < 0.06


def test_a_cluster_gives_the_same_numbers(sweep):
    from distributed import LocalCluster

    Path("mine.py").write_text(
        SCRIPT + "class Mine(chantrack.Estimator):\n"
        "    def update(self, symbol):\n"
        "        return symbol.received / symbol.sent\n"
    )
    flags = f"--estimator mine.Mine auto --format mine.FMT --snr 5 15 {BRIEF}"
    with LocalCluster(
        n_workers=1,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        sweep(f"{flags} -o far --scheduler {cluster.scheduler_address}")
    sweep(f"{flags} -o near")
    assert results("far") == results("near")


def test_an_extended_sweep_equals_a_fresh_one_and_does_nothing_twice(sweep):
    for name in ("a", "b"):
        Path(name).write_text(json.dumps(FORMAT | {"data_len": 4}))
    sweep(f"--format a --estimator auto --snr 15 {BRIEF} -o grown")
    for more in ("--snr -5", "--doppler 30", "--estimator ls", "--runs 3", "--format b"):
        sweep(f"{more} -o grown")
    sweep("--antennas 2 --correlation high -o grown")
    sweep(
        "--estimator auto ls --snr -5:20:15 --doppler 30 100 --format a b --antennas 1 2 "
        "--correlation high --frames 1 --runs 3 -o fresh"
    )
    grown, fresh = files("grown"), files("fresh")
    assert len(results("grown")) == 3 * 2**4
    assert all(grown[name] == fresh[name] for name in ("results.csv", "settings.json"))
    for name in (b'"auto"', b'"ls"', b'"perfect"'):
        assert grown["runs.jsonl"].count(name) == 3 * 2**4


def test_plots_that_an_extension_outdates_are_replaced(sweep):
    sweep(f"--estimator auto --snr 60 {BRIEF} -o grown", plots=True)
    assert [path.name for path in Path("grown").glob("*.png")] == ["thesis_equal4_100Hz.png"]
    sweep("--doppler 0 -o grown", plots=True)
    assert [path.name for path in Path("grown").glob("*.png")] == ["thesis_equal4_60dB.png"]
    still = results("grown")[0]
    assert float(still["ber"]) == 0 < float(still["ber_high"]) < 0.5


def test_settings_are_rerun_and_may_be_edited(sweep):
    sweep(f"--estimator auto --format wlan --snr 10 --seed 4 {BRIEF} -o first")
    sweep("--settings first/settings.json -o again")
    assert files("again") == files("first")
    sweep("--settings first --snr 5 20 --frames 2 -o other")
    record = json.loads(Path("first/settings.json").read_text())
    record["settings"] |= {"snrs_db": [20, 5], "frames": 2.0}
    Path("first/settings.json").write_text(json.dumps(record), encoding="utf-16")
    assert "0 of 8 results" in sweep("-o first")
    assert results("first") == results("other")
    assert files("first")["runs.jsonl"].startswith(files("again")["runs.jsonl"])


def test_the_usual_folder_takes_only_a_command_that_includes_its_sweep(sweep):
    sweep(f"--estimator auto --snr 5 {BRIEF}")
    assert "snrs_db [5.0], not [9.0]" in sweep(f"--estimator auto --snr 9 {BRIEF}", 1)
    assert "4 of 8 results" in sweep(f"--estimator auto --snr 5 9 {BRIEF}")
    assert "8 of 80 results" in sweep("--estimator auto --snr 5 9 --frames 1")


@pytest.mark.parametrize("version", [1, 2, 3])
def test_a_stored_sweep_opens_whole_and_can_be_extended(sweep, version):
    stored = STORED / f"sweep-{version}"
    shutil.copytree(stored, "old")
    Path("old/results.csv").write_text("")
    sweep("-o old")
    expected = results(stored)
    for row in expected if version == 1 else ():  # its intervals could pass 1
        row["ber_high"] = f"{min(float(row['ber_high']), 1):g}"
    assert results("old") == expected
    assert all(
        files("old")[name] == files(stored)[name] for name in ("settings.json", "runs.jsonl")
    )

    said = sweep("--snr 0 -o old")
    assert "another release" in said or version == 3
    sweep(f"--settings {stored} --snr 0 -o new")
    assert json.loads(Path("old/settings.json").read_text())["format_version"] == 3
    added = [row for row in results("old") if row not in expected]
    assert added == results("new") and len(results("old")) == len(expected) + len(added)


def test_old_settings_that_no_longer_number_their_runs_are_refused(sweep):
    path = shutil.copytree(STORED / "sweep-1", Path("old")) / "settings.json"
    path.write_text(path.read_text().replace(" 5.0,", " 5.0, 10.0,"))
    assert "cannot be edited" in sweep("-o old", 1)


def test_a_refused_sweep_changes_nothing(sweep):
    before = files(shutil.copytree(STORED / "sweep-1", "old"))
    for flags, words in {
        "--snr 25 --frames 3": "frames 2, not 3",
        "--seed 1": "seed 0, not 1",
        "--packets": "packets 0, not 50",
        "--snr 25 --estimator auto:lag=x": "lag",
        "--doppler 1e9": "doppler",
        "--format dvbt": "cannot track this grid",
    }.items():
        assert words in sweep(f"{flags} -o old", 1)
    with locked(Path("old")):
        assert "another sweep is running" in sweep("--snr 25 -o old", 1)
    assert files("old") == before
    Path("old/settings.json").write_text('{"format_version": 4, "settings": {}}')
    assert "version 4" in sweep("-o old", 1)
    assert "other files" in sweep("-o .", 1)


def numbers(text):
    options = Namespace()
    Numbers(option_strings=["--snr"], dest="snr")(None, options, text.split())
    return options.snr


def test_a_range_has_both_ends_and_the_values_that_one_would_type():
    assert numbers("-10:5:5 40") == [-10, -5, 0, 5, 40]
    assert numbers("0:0.1:0.3 3:-1:2 7:1:7 0:4:9") == [0, 0.1, 0.2, 0.3, 3, 2, 7, 0, 4, 8]
    for wrong in ("0:30", "0:30:5", "0:0:5", "5:1:0", "0:1e-9:1", "0:1:nan", "0:1:inf", "5,10"):
        with pytest.raises(ArgumentError, match=re.escape(wrong)):
            numbers(wrong)


def test_a_users_format_gives_the_same_from_json_and_from_python(sweep):
    Path("my.json").write_text(json.dumps(FORMAT))
    Path("my.py").write_text(SCRIPT)
    flags = f"--format my.json my.FMT my.GRID --estimator auto --snr 20 {BRIEF} -o own"
    assert "--constellation is ignored for my.json" in sweep(f"{flags} --constellation bpsk")
    rows = [row | {"format": ""} for row in results("own")]
    assert rows[:2] == rows[2:4] and len(rows) == 6
    assert {(row["constellation"], row["samp_rate"]) for row in rows} == {("qam16", "500000.0")}

    saved = json.dumps(FORMAT | {"fft_len": 32.0}, indent=2, sort_keys=True)
    Path("my.json").write_text(saved, encoding="utf-8-sig", newline="\r\n")
    assert "12 of 12 results" in sweep("-o own")
    Path("my.json").write_text(json.dumps(FORMAT | {"pilot_symbols": [[1, "1j"]]}))
    assert "my.json has changed" in sweep("-o own", 1)
    assert "warning: my.json has changed" in sweep("--settings own -o anew")


def test_the_snr_is_that_of_the_points_whatever_their_scale():
    usual = OfdmFormat(32, 8)
    loud = OfdmFormat(32, 8, 3 * usual.constellation, training_symbols=3 * usual.training_symbols)
    for run, make in ((run_link, lambda fmt: fmt), (run_grid, OfdmFormat.grid)):
        rates = [
            run(Scenario(own=make(fmt), snr_db=5, frames=1), (), (fresh(),))["perfect"][0]
            for fmt in (usual, loud)
        ]
        assert rates[0] == pytest.approx(rates[1], rel=0.01)


@pytest.mark.parametrize("name", ["ieee80211a", "dvbt:guard=0.25", "lte_downlink:cell_id=7"])
def test_a_standard_grid_has_the_errors_of_the_closed_form(name, monkeypatch):
    """Two antennas see one steady path, which doubles the SNR."""
    steady = {"doppler": 0, "delays": (1.5,), "k_factor": 1e9, "noise_var": 0.5}
    monkeypatch.setattr(Scenario, "fading", lambda *_: steady)
    scenario = Scenario(own=read_format(name, "qpsk").layout, frames=6, antennas=2)
    found = run_grid(scenario, (Spec("auto"),), (fresh(),))
    # Over 1300 errors, and so a standard error under 3 %.
    assert found["perfect"][0] == pytest.approx(ndtr(-2), rel=0.12)
    assert 0.97 < found["auto"][0] / found["perfect"][0] < 1.2 and found["auto"][1] < 0.03


def test_cells_of_unknown_content_are_not_counted():
    grid = layouts.dvbt(constellation=None)  # only its signalling is data
    scenario = Scenario(own=grid, doppler=0, snr_db=80, frames=2)
    assert run_grid(scenario, (Spec("auto"),), (0,))["auto"][0] == 0


def test_the_ideal_packet_receiver_follows_the_closed_form(monkeypatch):
    def delivered(scenario, snr_db):
        steady = {"doppler": 0, "delays": (0,), "k_factor": 1e9, "noise_var": 10 ** (-snr_db / 10)}
        monkeypatch.setattr(Scenario, "fading", lambda *_: steady)
        return run_packets(scenario, (), (fresh(),))["perfect"][0] / scenario.packets

    plain = PacketScenario("wlan", packets=400, packet_bytes=40)
    # The share is near a half, with a standard error of 0.025.
    assert delivered(plain, 9) == pytest.approx(ndtr(10**0.45) ** (8 * 44), abs=0.1)
    # At an Eb/N0 of 5 dB this code loses under 1 in 1000 of them, and at -1 dB nearly all.
    coded = replace(plain, fec=True, packets=50)
    assert delivered(coded, 5) > 0.95 and delivered(coded, -1) < 0.1


def test_packets_are_swept_with_each_receiver_where_it_applies(sweep):
    sweep("--packets 8 --bytes 60 --no-fec --snr 60 --doppler 0 --runs 2 -o packets")
    assert "6 of 20 results" in sweep("--fec --snr -15 -o packets", plots=True)
    rows = results("packets")
    assert {(row["fec"], row["estimator"]) for row in rows} == {
        *(("False", name) for name in ("auto", "stock", "perfect")),
        *(("True", name) for name in ("auto", "perfect")),
    }
    for row in rows:
        low, share, high = (float(row[f"delivered{end}"]) for end in ("_low", "", "_high"))
        assert share == (row["snr_db"] == "60.0") and 0 <= low <= share <= high <= 1
        assert high - low == pytest.approx(1 - 0.025 ** (1 / 16), abs=1e-5)
    assert Path("packets/wlan_equal4_0Hz_60bytes.png").read_bytes().startswith(b"\x89PNG")


def test_a_spec_sets_joint(sweep, call):
    sweep(f"--estimator auto auto:joint=true auto:joint=false --antennas 2 --snr 5 {BRIEF}")
    usual, joint, apart, _ = (row["channel_error"] for row in results("sweep"))
    assert usual == joint != apart
    call("tx --stream --simulate --snr 8 --antennas 2 --seconds 0.05 --recording air")
    assert "BER" in call("rx --recording air --estimator auto:joint=false")
    call("compare --recording air --estimator auto auto:joint=false --jobs 1")
    joint, apart = (float(row["evm"]) for row in results("comparison"))
    assert joint != apart and np.isclose(joint, apart, rtol=0.5)
    call("tx --packets 1 --recording packets")
    assert "joint is for streams" in call(
        "compare --recording packets --estimator auto:joint=false -o no", 1
    )


@pytest.mark.parametrize(
    ("flags", "content", "words"),
    [
        ("--estimator =cmd|calc", "", "estimator"),
        ("--estimator auto:joint=no", "", "true or false"),
        ("--estimator auto:joint=false --packets", "", "joint is for streams"),
        ("--estimator stock", "", "uncoded packets"),
        ("--estimator stock --packets --format thesis", "", "no data at DC"),
        ("--fec", "", "--packets"),
        ("--packets 5000 --bytes 4000", "", "more --runs"),
        ("--packets --format dvbt", "", "resource grid"),
        ("--format wifi", "", "must be one of thesis"),
        ("--format dvbt:mod=8k", "", "Did you mean 'mode'"),
        ("--format lte_downlink --model ar2", "", "differ in length"),
        ("--format my.json", '{"fft_len": 64}', "--samp-rate"),
        ("--format my.json", '{"fftlen": 64}', "Did you mean 'fft_len'"),
        ("--format my.json", '{"cp_len": 4, "cp_len": 8}', "cp_len twice"),
        ("--format my.json", '{"data_len": null}', "frames that end"),
        ("--format my.json", '{"alamouti": "false"}', "alamouti"),
        ("--format my.json", '{"fft_len": 64,}', "line 1"),
        ("--format my.py", SCRIPT, "my.FMT or my.GRID"),
        ("--format my.py", "1 / 0", "ZeroDivisionError"),
        ("--settings my.json", '{"fft_len": 64}', "not a sweep's settings"),
        ("--settings my.json", '{"format_version": 3, "settings": {"snr": 5}}', "'snrs_db'"),
        ("--settings my.json", '{"format_version": 3, "settings": {"dopplers": "9"}}', "number"),
    ],
)
def test_errors_name_the_cause_and_write_nothing(sweep, flags, content, words):
    for name in ("my.json", "my.py"):
        Path(name).write_text(content)
    assert words in sweep(flags, 1)
    assert not Path("sweep").exists()
