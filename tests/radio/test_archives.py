# SPDX-License-Identifier: GPL-3.0-or-later
import io
import tarfile
import zipfile

import numpy as np
import pytest
from gnuradio import chantrack
from support.recordings import RAMP, read, sigmf_files
from support.streams import run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def members(name, *arguments, **options):
    return {name + end: content for end, content in sigmf_files(*arguments, **options).items()}


def pack(path, files):
    kind = path.suffix[1:].lower().replace("sigmf", "")
    if kind == "zip":
        with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive:
            for name, content in files.items():
                archive.writestr(name, content)
        return path
    with tarfile.open(path, f"w:{kind}") as archive:
        for name, content in files.items():
            member = tarfile.TarInfo(name)
            member.size = len(content)
            archive.addfile(member, io.BytesIO(content))
    return path


@pytest.mark.parametrize(
    "extension", [".sigmf", ".SIGMF", ".sigmf.gz", ".sigmf.xz", ".sigmf.bz2", ".SIGMF.ZIP"]
)
def test_every_compression_with_the_extra_files_of_macos(tmp_path, extension):
    forks = dict.fromkeys([*members("./a/._a"), *members("__MACOSX/a/._a")], b"\0\5\26\7")
    path = pack(tmp_path / f"a{extension}", forks | members("./a/a"))
    for name in (path, tmp_path / "a"):
        out = read(name)
        assert np.array_equal(out.data, RAMP) and out.tags == [(0, "rx_rate", 1e6)]


def test_members_in_upper_case(tmp_path):
    files = {name.upper(): content for name, content in members("a").items()}
    assert np.array_equal(read(pack(tmp_path / "a.sigmf", files)).data, RAMP)


def test_a_non_conforming_dataset_inside(tmp_path):
    files = members("in/a", **{"core:dataset": "b.bin"})
    files["in/b.bin"] = files.pop("in/a.sigmf-data")
    assert np.array_equal(read(pack(tmp_path / "a.sigmf", files)).data, RAMP)


def test_one_of_several_recordings_is_chosen_by_its_name(tmp_path):
    path = pack(tmp_path / "all.sigmf", members("in/one") | members("in/two", -RAMP))
    with pytest.warns(UserWarning, match=r"2 recordings.*all\.sigmf/in/two"):
        assert np.array_equal(read(path).data, RAMP)
    for name in ("two", "in/two", "two.sigmf-meta"):
        assert np.array_equal(read(path / name).data, -RAMP)
    with pytest.raises(ValueError, match="in/one, in/two"):
        read(path / "three")


@pytest.mark.parametrize("extension", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_a_cut_off_archive_is_named(tmp_path, extension):
    noise = np.random.default_rng(0).normal(size=9000)
    path = pack(tmp_path / f"a{extension}", members("a", noise))
    path.write_bytes(path.read_bytes()[:20_000])
    with pytest.raises(ValueError, match=r"cannot read .*a\.sigmf"):
        read(path)


def test_damage_that_shows_only_while_playing_is_kept_as_an_error(tmp_path):
    noise = np.random.default_rng(0).normal(size=9000)
    path = pack(tmp_path / "a.sigmf.zip", members("a", noise))
    content = path.read_bytes()
    path.write_bytes(content[:20_000] + b"harm" + content[20_004:])
    source = chantrack.recording_source(path)
    run(source)
    assert "a.sigmf.zip" in str(source.error())
