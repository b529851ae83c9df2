# SPDX-License-Identifier: GPL-3.0-or-later

import pytest
from gnuradio.chantrack import models
from support.streams import command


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


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("demo", "--doppler", 9000), "doppler"),
        (("demo", "--snr", "nan"), "snr_db"),
    ],
)
def test_errors_name_the_argument_and_write_nothing(arguments, words, tmp_path):
    done = command(*arguments)
    assert done.returncode == 1 and words in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())
