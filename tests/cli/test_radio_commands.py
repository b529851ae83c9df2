# SPDX-License-Identifier: GPL-3.0-or-later
import re

import numpy as np
import pytest
import sigmf
from gnuradio.chantrack.radio._transfer import FileAssembly, file_packets
from hypothesis import given
from hypothesis import strategies as st
from support.streams import command, interrupted


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("size", [0, 10**6])
def test_a_file_passes_through_fading_a_radio_and_a_recording(tmp_path, size):
    (tmp_path / "in").write_bytes(np.random.default_rng(0).bytes(size))
    command("tx", "in", "--recording", "air", "--simulate", check=True)
    assert "verified" in command("rx", "--recording", "air", "-o", "out", check=True).stdout
    assert (tmp_path / "out").read_bytes() == (tmp_path / "in").read_bytes()
    assert "exists" in command("rx", "--recording", "air", "-o", "out").stderr
    assert "exists" in command("tx", "--recording", "air").stderr


def test_missing_parts_are_named(tmp_path):
    (tmp_path / "in").write_bytes(bytes(3000))
    command("tx", "in", "--recording", "air", "--packet-size", 1033, check=True)
    samples = np.memmap(tmp_path / "air.sigmf-data", np.complex64)
    samples[len(samples) // 2 - 5000 :][:10000] = 0
    samples.flush()
    done = command("rx", "--recording", "air", "-o", "out")
    assert done.returncode == 1 and "bytes 1000-1999 of 3000 are missing" in done.stderr
    assert not (tmp_path / "out").exists()


@given(st.lists(st.integers(0, 9), min_size=1))
def test_pieces_may_come_in_any_order(tmp_path_factory, order):
    folder = tmp_path_factory.mktemp("pieces")
    (folder / "in").write_bytes(bytes(range(100)))
    with (folder / "in").open("rb") as file:
        packets = list(file_packets(file, 43, 1))
    assembly = FileAssembly(folder / "out", False)
    for number in order:
        assembly.add(packets[number])
    missing = {byte for first, last in assembly.missing() for byte in range(first, last + 1)}
    assert missing == {byte for byte in range(100) if byte // 10 not in order}
    assert (assembly.finish() is None) == (not missing)


def test_ctrl_c_leaves_a_valid_recording(tmp_path):
    data, arguments = tmp_path / "air.sigmf-data", ("tx", "--recording", "air", "--packets", 20000)
    interrupted(*arguments, when=lambda: data.exists() and data.stat().st_size > 10**6)
    assert data.stat().st_size < 10**9
    sigmf.sigmffile.fromfile("air").validate()
    output = command("rx", "--recording", "air", check=True).stdout
    assert re.search(r"^[1-9]\d* packets.* 0 test packets missed", output, re.MULTILINE)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (("tx", "--uhd", "type=b200"), "--freq"),
        (("tx",), "--recording"),
        (("rx", "--soapy", "driver=chantrack"), "--soapy needs --freq"),
        (("rx", "--soapy", "driver=chantrack", "--uhd", "type=b200", "--freq", 1e9), "one of"),
        (("tx", "absent", "--recording", "air"), "absent"),
        (("rx", "--recording", "absent"), "absent"),
        (("rx", "--recording", "air", "-o", "out", "--seconds", -1), "--seconds"),
        (("tx", "air.sigmf-data", "--recording", "air", "--overwrite"), "part of the recording"),
        (("tx", "--recording", "air", "--freq", "nan"), "freq"),
        (("tx", "--recording", "./"), "name"),
        (("tx", "--uhd", "type=b200", "--freq", 915e6, "--snr", 3), "simulation"),
        (("rx", "--uhd", "type=b200,serial=none", "--freq", 915e6), "uhd_find_devices"),
        (("tx", "--uhd", "type=b200,serial=none", "--freq", 915e6), "uhd_find_devices"),
    ],
)
def test_errors_say_what_to_do(arguments, words, tmp_path):
    done = command(*arguments)
    assert done.returncode == 1 and words in done.stderr and "Traceback" not in done.stderr
    assert not list(tmp_path.iterdir())


def test_a_doubt_about_a_recording_is_printed_plainly(tmp_path):
    command("tx", "--recording", "air", "--packets", 3, check=True)
    np.save("air.npy", np.fromfile("air.sigmf-data", np.complex64))
    done = command("rx", "--recording", "air.npy", "--datatype", "sc16", check=True)
    assert "chantrack: warning: the sample type sc16 is ignored" in done.stderr
    assert done.stdout.splitlines()[-1].startswith("3 packets")
