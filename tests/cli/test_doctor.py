# SPDX-License-Identifier: GPL-3.0-or-later
import os
import shutil
from pathlib import Path

from gnuradio import chantrack
from support.streams import command, python

PACKAGE = Path(chantrack.__file__).parent


def test_it_registers_the_blocks(tmp_path):
    environment = os.environ | {"HOME": str(tmp_path), "GRC_BLOCKS_PATH": ""}
    before = command("doctor", env=environment)
    assert before.returncode == 1 and "cure: chantrack doctor --register" in before.stdout
    command("doctor", "--register", env=environment, check=True)
    after = command("doctor", env=environment, check=True).stdout
    assert "vector path" in after and "radios" not in after


def copied(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "gnuradio/chantrack")
    return copy, os.environ | {"PYTHONPATH": str(tmp_path)}


def test_it_finds_a_second_copy(tmp_path):
    copy, environment = copied(tmp_path)
    assert f"there is {copy}" in command("doctor", env=environment).stdout


def test_another_pybind11_is_named_at_import(tmp_path):
    copy, environment = copied(tmp_path)
    (binary,) = copy.glob("_native*.so")
    binary.write_bytes(
        binary.read_bytes().replace(b"__pybind11_internals_v", b"__pybind11_internals_w")
    )
    last_line = python("-c", "from gnuradio import chantrack", env=environment).stderr.splitlines()[
        -1
    ]
    assert "another pybind11" in last_line and "chantrack doctor" in last_line
