# SPDX-License-Identifier: GPL-3.0-or-later
import os
import re
import shlex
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
    assert "ok      virtual radio: UHD finds it" in after


def test_it_says_how_other_programs_find_the_virtual_radio():
    advice = command("doctor", env=os.environ | {"SOAPY_SDR_PLUGIN_PATH": ""}).stdout
    folder = re.search(r"cure: export SOAPY_SDR_PLUGIN_PATH=(.*)", advice)[1]
    environment = os.environ | {"SOAPY_SDR_PLUGIN_PATH": shlex.split(folder)[0]}
    assert "SOAPY_SDR_PLUGIN_PATH" not in command("doctor", env=environment).stdout


def copied(tmp_path):
    copy = shutil.copytree(PACKAGE, tmp_path / "gnuradio/chantrack")
    return copy, os.environ | {"PYTHONPATH": str(tmp_path)}


def test_it_finds_a_second_copy(tmp_path):
    copy, environment = copied(tmp_path)
    assert f"there is {copy}" in command("doctor", env=environment).stdout


def test_a_build_without_the_virtual_radio_says_so(tmp_path):
    _, environment = copied(tmp_path)
    program = "from gnuradio import chantrack; chantrack.virtual_radio().__enter__()"
    errors = python("-c", program, env=environment | {"SOAPY_SDR_PLUGIN_PATH": ""}).stderr
    assert "its driver was not built; sudo apt install libsoapysdr-dev" in errors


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
