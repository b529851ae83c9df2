# SPDX-License-Identifier: GPL-3.0-or-later
import csv
import json
import re
import shutil

import pytest
from gnuradio.chantrack import models
from support.streams import ROOT, command, interrupted

SWEEP = ("sweep", "--estimator", "auto", "kalman:told,observe=cp", "--snr", 5, 15, "--frames", 2)


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def rows(text):
    return [
        [cell.strip() for cell in line.split("|")[1:-1]]
        for line in text.splitlines()
        if line.startswith("|")
    ]


def test_the_demo(tmp_path):
    table = rows(command("demo", "--snr", 15, "--seed", 3, check=True).stdout)
    rates = {row[0]: float(row[-1]) for row in table[2:]}
    perfect = rates.pop("perfect knowledge")
    assert perfect == pytest.approx(models.perfect_ber(15), rel=0.5)
    assert 1.1 * perfect > rates.pop("auto") < min(rates.values())
    assert len(rates) == 4 and max(rates.values()) < 2 * perfect
    assert (tmp_path / "chantrack-demo.png").read_bytes().startswith(b"\x89PNG")


def test_an_interrupted_sweep_resumes_to_the_same_numbers(tmp_path):
    arguments, journal = (*SWEEP, "--runs", 80), tmp_path / "cut/runs.jsonl"
    status = interrupted(
        *arguments, "-o", "cut", when=lambda: journal.exists() and journal.stat().st_size > 500
    )
    kept = journal.read_text()
    assert status == 130 and kept.count("\n") < 160
    journal.write_text(kept + '{"scenario": 1, "ru')
    for folder in ("cut", "whole"):
        command(*arguments, "-o", folder, check=True)
    assert journal.read_text().startswith(kept)
    results = (tmp_path / "whole/results.csv").read_text()
    assert (tmp_path / "cut/results.csv").read_text() == results
    perfect = next(
        row for row in csv.DictReader(results.splitlines()) if row["estimator"] == "perfect"
    )
    width = float(perfect["ber_high"]) - float(perfect["ber_low"])
    assert abs(float(perfect["ber"]) - models.perfect_ber(5)) < width < 0.02
    assert "snrs_db" in command(*arguments, "--snr", 1, "-o", "cut").stderr


def test_a_cluster_gives_the_same_numbers(tmp_path):
    from distributed import LocalCluster

    (tmp_path / "mine.py").write_text(
        "from gnuradio import chantrack\n"
        "class Mine(chantrack.Estimator):\n"
        "    def update(self, symbol):\n"
        "        return symbol.received / symbol.sent\n"
    )
    sweep = ("sweep", "--estimator", "mine.Mine", *SWEEP[2:], "--runs", 3)
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False},
    ) as cluster:
        command(*sweep, "-o", "far", "--scheduler", cluster.scheduler_address, check=True)
    command(*sweep, "-o", "near", check=True)
    assert (tmp_path / "far/results.csv").read_text() == (tmp_path / "near/results.csv").read_text()


def test_a_stored_sweep_of_format_1_opens_whole(tmp_path):
    folder = shutil.copytree(ROOT / "tests/stored/sweep-1", tmp_path / "old")
    stored = (folder / "results.csv").read_text()
    (folder / "results.csv").unlink()
    command(*SWEEP, "--runs", 2, "-o", folder, check=True)
    assert (folder / "results.csv").read_text() == stored
    assert json.loads((folder / "settings.json").read_text())["format_version"] == 1


def test_reproduce(tmp_path):
    output = command(
        "reproduce", "thesis", "slides", "lectures", "--quick", "--thesis-rule", check=True
    ).stdout
    assert "table 3.1" in output and len(list(tmp_path.glob("reproduced/*.png"))) >= 6
    assert not re.search(r"\bnan\b", output)


def test_reproduce_coded():
    output = command("reproduce", "coded", "--quick", check=True).stdout
    rows = re.findall(r"\| (\d\.\d{3}) *" * 3, output)
    ideal, first_pass, whole = (sum(map(float, column)) / 6 for column in zip(*rows, strict=True))
    assert len(rows) == 6 and first_pass + 0.2 < whole < ideal + 0.1 and "dB lost" in output


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("demo", "--doppler", 9000), "doppler"),
        (("demo", "--snr", "nan"), "snr_db"),
        (("sweep", "--estimator", "=cmd|calc"), "estimator"),
        (("sweep", "--estimator", "auto:lag=x"), "lag"),
        (("reproduce", "all"), "part"),
    ],
)
def test_errors_name_the_argument_and_write_nothing(arguments, words, tmp_path):
    done = command(*arguments)
    assert done.returncode == 1 and words in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())
