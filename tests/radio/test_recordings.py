# SPDX-License-Identifier: GPL-3.0-or-later
import json

import numpy as np
import pytest
import sigmf
from gnuradio import blocks, chantrack
from support.recordings import read
from support.streams import Stream, run

VALUES = np.arange(-100, 100)
SAMPLES = (VALUES / 128).view(complex)
META = {
    "global": {"core:datatype": "ci16_be", "core:sample_rate": 2e6, "core:version": "1.0.0"},
    "captures": [{"core:sample_start": 0, "core:frequency": 1e9}],
    "annotations": [],
}


@pytest.fixture
def base(tmp_path):
    (tmp_path / "at 2.4GHz.sigmf-meta").write_text(json.dumps(META))
    (tmp_path / "at 2.4GHz.sigmf-data").write_bytes((VALUES * 256).astype(">i2").tobytes() + b"cut")
    return tmp_path / "at 2.4GHz"


def describe(base, text, encoding="utf-8"):
    base.with_name(base.name + ".sigmf-meta").write_text(text, encoding)


@pytest.mark.parametrize("extension", ["", ".sigmf-meta", ".sigmf-data"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_it_opens_however_it_is_named_and_saved(base, extension, encoding):
    describe(base, json.dumps(META, indent=1).replace("\n", "\r\n"), encoding)
    out = read(f"{base}{extension}")
    assert np.array_equal(out.data, SAMPLES)
    assert out.tags == [(0, "rx_rate", 2e6), (0, "rx_freq", 1e9)]


def test_each_capture_segment_is_tagged(base):
    second = {
        "core:sample_start": 40,
        "core:frequency": 2e9,
        "core:datetime": "1970-01-01T00:01:00.5Z",
    }
    describe(base, json.dumps(META | {"captures": [*META["captures"], second]}))
    out = read(base)
    assert np.array_equal(out.data, SAMPLES)
    assert out.tagged("rx_freq") == [(0, 1e9), (40, 2e9)] and out.tagged("rx_time") == [
        (40, (60, 0.5))
    ]


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("cf32", (VALUES / 128).astype("<f4")),
        ("sc16", (VALUES * 256).astype("<i2")),
        ("int8", VALUES.astype("i1")),
        ("uint8", (VALUES + 128).astype("u1")),
    ],
)
def test_raw_files(tmp_path, name, values):
    for file, arguments in ((f"x.{name}", ()), ("x.bin", (name,))):
        values.tofile(tmp_path / file)
        assert np.allclose(read(tmp_path / file, *arguments).data, SAMPLES, atol=0.006)


def test_a_10_gb_file_is_streamed(tmp_path):
    with (tmp_path / "huge.cf32").open("wb") as file:
        file.truncate(10**10)  # sparse
    assert (
        len(run([chantrack.recording_source(tmp_path / "huge.cf32"), blocks.head(8, 1000)]).data)
        == 1000
    )


@pytest.mark.parametrize(
    ("text", "named"),
    [
        (json.dumps(META).replace("ci16_be", "ri7"), "ri7"),
        ("{", "2.4GHz.sigmf-meta"),
        ("[]", "global"),
        (json.dumps(META).replace("2000000.0", '"fast"'), "sample_rate"),
    ],
)
def test_bad_metadata_is_named(base, text, named):
    describe(base, text)
    with pytest.raises(ValueError, match=named):
        read(base)


def test_names_in_upper_case(base):
    for path in base.parent.iterdir():
        path.rename(path.with_name(path.name.upper()))
    for extension in ("", ".SIGMF-META", ".SIGMF-DATA"):
        assert np.array_equal(read(base.with_name(f"AT 2.4GHZ{extension}")).data, SAMPLES)


def test_samples_before_the_first_capture_have_none_of_its_tags(base):
    late = {"core:sample_start": 40, "core:frequency": 2e9, "core:datetime": "1970-01-01T00:01:00Z"}
    describe(base, json.dumps(META | {"captures": [late]}))
    out = read(base)
    assert np.array_equal(out.data, SAMPLES)
    assert out.tagged("rx_freq") == [(40, 2e9)] and out.tagged("rx_time") == [(40, (60, 0))]


def test_captures_may_count_from_the_offset_of_a_split_recording(base):
    captures = [{"core:sample_start": start, "core:frequency": start} for start in (5000, 5040)]
    info = META["global"] | {"core:offset": 5000}
    describe(base, json.dumps({"global": info, "captures": captures}))
    assert read(base).tagged("rx_freq") == [(0, 5000), (40, 5040)]


def non_conforming(folder, meta_name, **info):
    stored = (VALUES * 256).astype(">i2").tobytes()
    (folder / "x.cf32").write_bytes(b"head" + stored[:160] + b"more" + stored[160:] + b"trailing")
    info |= META["global"] | {"core:dataset": "x.cf32", "core:trailing_bytes": 8}
    captures = [{"core:sample_start": start, "core:header_bytes": 4} for start in (0, 40)]
    (folder / meta_name).write_text(json.dumps({"global": info, "captures": captures}))
    return folder / "x.cf32"


@pytest.mark.parametrize("meta", ["x.sigmf-meta", "x.cf32.sigmf-meta", "other.SIGMF-META"])
def test_a_non_conforming_data_file_is_read_by_the_metadata_beside_it(tmp_path, meta):
    (tmp_path / "broken.sigmf-meta").write_text('{"core:dataset"')
    for path in (non_conforming(tmp_path, meta), tmp_path / meta):
        assert np.array_equal(read(path).data, SAMPLES)


def test_metadata_that_goes_unused_is_named(tmp_path):
    with pytest.warns(UserWarning, match=r"x\.sigmf-meta is ignored"):
        read(non_conforming(tmp_path, "x.sigmf-meta"), "int8")
    with pytest.warns(UserWarning, match="num_channels"):
        read(non_conforming(tmp_path, "x.sigmf-meta", **{"core:num_channels": 0}))


def test_a_file_that_shrinks_ends_the_stream_with_an_error(base):
    source = chantrack.recording_source(base)
    base.with_name(base.name + ".sigmf-data").write_bytes(bytes(40))
    assert len(run(source).data) == 10 and "shorter" in str(source.error())


def test_a_missing_data_file_is_named(base):
    base.with_name(base.name + ".sigmf-data").unlink()
    with pytest.raises(FileNotFoundError, match=r"2\.4GHz\.sigmf-data"):
        read(base)


@pytest.mark.parametrize("datatype", ["cf32", "sc16"])
def test_what_we_write_is_valid_and_keeps_its_gaps(tmp_path, datatype):
    tags = [(0, "rx_time", (7, 0.0)), (0, "rx_freq", 1e9), (30, "rx_time", (7, 0.5))]
    run(
        chantrack.recording_sink(tmp_path / "out", 1e3, datatype=datatype),
        Stream(SAMPLES, tags),
        outputs=(),
    )
    theirs = sigmf.sigmffile.fromfile(str(tmp_path / "out"))
    theirs.validate()
    assert np.allclose(theirs.read_samples(), SAMPLES)
    ours = read(tmp_path / "out")
    assert np.array_equal(ours.data, SAMPLES)
    assert ours.tagged("rx_time") == [(0, (7, 0.0)), (30, (7, 0.5))]


def test_nothing_is_overwritten_unasked(base):
    with pytest.raises(FileExistsError):
        chantrack.recording_sink(base, 1e6)
    assert np.array_equal(read(base).data, SAMPLES)
