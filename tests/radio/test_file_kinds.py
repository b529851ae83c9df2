# SPDX-License-Identifier: GPL-3.0-or-later
"""WAV, .npy, real samples, and GNU Radio's own metadata."""

import struct

import numpy as np
import pmt
import pytest
from gnuradio import blocks, chantrack
from scipy.io import wavfile
from support.recordings import RAMP, read, write_sigmf
from support.streams import Stream, run

pytestmark = pytest.mark.filterwarnings("error::UserWarning")

PAIRS = RAMP.view(float).reshape(-1, 2)
PCM16 = (PAIRS * 2**15).astype("<i2")


def chunk(name, body, size=None):
    return (
        name + struct.pack("<I", len(body) if size is None else size) + body + bytes(len(body) % 2)
    )


def fmt(coding=1, channels=2, size=2, extra=b""):
    frame = channels * size
    fields = struct.pack("<HHIIHH", coding, channels, 8000, 8000 * frame, frame, 8 * size)
    return chunk(b"fmt ", fields + extra)


def wav(folder, *chunks, form=b"RIFF", size=None):
    (folder / "x.wav").write_bytes(chunk(form, b"WAVE" + b"".join(chunks), size))
    return folder / "x.wav"


@pytest.mark.parametrize(
    "stored",
    [
        (PAIRS * 128 + 128).astype("u1"),
        PCM16,
        (PAIRS * 2**31).astype("i4"),
        PAIRS.astype("f4"),
        PAIRS,
    ],
    ids=lambda stored: stored.dtype.name,
)
def test_wav_of_each_sample_type(tmp_path, stored):
    wavfile.write(tmp_path / "X.WAV", 250_000, stored)
    out = read(tmp_path / "X.WAV")
    assert np.array_equal(out.data, RAMP) and out.tags == [(0, "rx_rate", 250e3)]


def test_rf64_as_libsndfile_writes_it(tmp_path):
    name = str(tmp_path / "x.wav")
    sink = blocks.wavfile_sink(name, 2, 8000, blocks.FORMAT_RF64, blocks.FORMAT_PCM_24, False)
    run(sink, RAMP.real, RAMP.imag, outputs=())
    sink.close()
    assert (tmp_path / "x.wav").read_bytes().startswith(b"RF64")
    assert np.allclose(read(name).data, RAMP, rtol=0, atol=2**-22)


def test_other_chunks_are_not_samples(tmp_path):
    chunks = fmt(), chunk(b"auxi", b"odd"), chunk(b"data", PCM16.tobytes()), chunk(b"LIST", b"text")
    assert np.array_equal(read(wav(tmp_path, *chunks)).data, RAMP)
    assert not len(read(wav(tmp_path, fmt(), chunk(b"data", b""), chunks[-1])).data)


@pytest.mark.parametrize("size", [0, 10**6, 2**32 - 1])
def test_a_wav_whose_recorder_never_wrote_the_sizes(tmp_path, size):
    path = wav(tmp_path, fmt(), chunk(b"data", PCM16.tobytes(), size), size=size)
    assert np.array_equal(read(path).data, RAMP)


def test_a_wav_whose_size_wrapped_at_4_gib_plays_on(tmp_path):
    path = wav(tmp_path, fmt(), chunk(b"data", PCM16.tobytes()))
    with path.open("r+b") as file:
        file.truncate(path.stat().st_size + 2**32)  # sparse
    assert len(run([chantrack.recording_source(path), blocks.head(8, 1000)]).data) == 1000


@pytest.mark.parametrize(
    ("chunks", "words"),
    [
        ((fmt(channels=4), chunk(b"data", b"")), "4 channels"),
        ((fmt(coding=7, size=1), chunk(b"data", b"")), "coding is 7"),
        ((chunk(b"data", b""),), "no format"),
        ((fmt(),), "ends before"),
    ],
)
def test_a_wav_that_cannot_be_read_says_why(tmp_path, chunks, words):
    with pytest.raises(ValueError, match=rf"x\.wav.*{words}"):
        read(wav(tmp_path, *chunks))


def test_a_header_counts_for_more_than_a_sample_type(tmp_path):
    with pytest.warns(UserWarning, match="cf32 is ignored"):
        out = read(wav(tmp_path, fmt(), chunk(b"data", PCM16.tobytes())), "cf32")
    assert np.array_equal(out.data, RAMP)


@pytest.mark.parametrize("cycles", [0.0025, 0.11, 0.4975])
def test_real_audio_comes_as_its_analytic_signal(tmp_path, cycles):
    tone = np.exp(2j * np.pi * cycles * np.arange(70_000))
    wavfile.write(tmp_path / "x.wav", 8000, tone.real.astype("f4"))
    out = read(tmp_path / "x.wav").data
    assert np.array_equal(out.real, tone.real.astype("f4"))
    assert abs(out - tone)[512:-512].max() / 2 < 10 ** (-75 / 20)  # half the error is the image


def test_real_sigmf_keeps_its_length_and_its_captures_places(tmp_path):
    captures = [{"core:sample_start": start, "core:frequency": start} for start in (0, 3, 150)]
    out = read(write_sigmf(tmp_path, RAMP, captures, **{"core:datatype": "rf32_le"}))
    assert np.array_equal(out.data.real, PAIRS.ravel())
    assert out.tagged("rx_freq") == [(0, 0), (3, 3), (150, 150)]


@pytest.mark.parametrize(
    "stored", [RAMP, RAMP.astype(">c8"), RAMP[None], PAIRS, PCM16, PAIRS.T, PAIRS.astype("f2")]
)
def test_npy(tmp_path, stored):
    np.save(tmp_path / "x.npy", stored)
    out = read(tmp_path / "x.npy", samp_rate=5e3)
    assert np.array_equal(out.data, RAMP) and out.tags == [(0, "rx_rate", 5e3)]


@pytest.mark.parametrize(
    ("stored", "words"),
    [
        (RAMP.reshape(2, -1), r"\(2, 50\)"),
        (PAIRS.T.copy(), r"\(2, 100\)"),
        (np.arange(5), "int64"),
        (np.array([{}]), "object"),
    ],
)
def test_an_npy_that_is_no_signal_says_why(tmp_path, stored, words):
    np.save(tmp_path / "x.npy", stored)
    with pytest.raises(ValueError, match=words):
        read(tmp_path / "x.npy")


def with_gnuradio_metadata(path, detached=False):
    tags = [(0, "rx_time", (7, 0.0)), (0, "rx_freq", 1e9), (45, "rx_time", (9, 0.0))]
    arguments = 1e3, 1, blocks.GR_FILE_FLOAT, True, 30, pmt.make_dict(), detached
    sink = blocks.file_meta_sink(8, str(path), *arguments)
    run(sink, Stream(RAMP, tags), outputs=())
    sink.close()
    return path


@pytest.mark.parametrize("detached", [False, True])
@pytest.mark.parametrize("datatype", [None, "cf32"])
def test_gnuradios_headers_become_tags(tmp_path, detached, datatype):
    out = read(with_gnuradio_metadata(tmp_path / "x.cfile", detached), datatype)
    assert np.array_equal(out.data, RAMP)
    times = {offset: sum(time) for offset, time in out.tagged("rx_time")}
    assert times == pytest.approx({0: 7, 30: 7.03, 45: 9, 75: 9.03})
    assert out.tagged("rx_freq")[0] == (0, 1e9) and out.tagged("rx_rate")[0] == (0, 1e3)


def test_gnuradios_last_segment_plays_though_it_was_never_closed(tmp_path):
    path = with_gnuradio_metadata(tmp_path / "x.dat")
    content = path.read_bytes()
    size_at = content.rindex(b"bytes") + len(b"bytes") + 1  # after the byte that gives its type
    path.write_bytes(content[:size_at] + bytes(8) + content[size_at + 8 :])
    assert np.array_equal(read(path).data, RAMP)


def test_a_damaged_length_in_gnuradios_header_costs_only_that_field(tmp_path):
    path = with_gnuradio_metadata(tmp_path / "x.dat")
    path.write_bytes(path.read_bytes().replace(b"rx_time\x0c\0", b"rx_time\x0c\xa1", 1))
    out = read(path)
    assert np.array_equal(out.data, RAMP) and out.tagged("rx_time")[0][0] == 30


def test_a_damaged_header_of_gnuradios_is_not_played(tmp_path):
    path = with_gnuradio_metadata(tmp_path / "x.cf32")
    content = path.read_bytes()
    path.write_bytes(content[:300] + content[301:])
    with pytest.raises(ValueError, match=r"GNU Radio metadata.*damaged"):
        read(path)
