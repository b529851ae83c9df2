# SPDX-License-Identifier: GPL-3.0-or-later
"""SigMF recordings with several channels, against the sigmf library."""

import json

import numpy as np
import pytest
import sigmf
from gnuradio import chantrack
from support.links import guarded
from support.recordings import RAMP, read, write_sigmf
from support.streams import C, Stream, run

COLUMNS = np.stack([RAMP, RAMP[::-1], 1j * RAMP], axis=1)


def played(path, count, **options):
    return run(chantrack.recording_source(path, **options), outputs=(C,) * count, chunk=17)


@pytest.mark.parametrize("datatype", ["cf32", "sc16"])
def test_what_is_written_is_interleaved_and_plays_again(tmp_path, datatype):
    times = [(0, "rx_time", (5, 0.0)), (40, "rx_time", (6, 0.0))]
    sink = chantrack.recording_sink(tmp_path / "x", 1e3, datatype=datatype, channels=3)
    run(sink, Stream(COLUMNS[:, 0], times), *COLUMNS.T[1:], outputs=(), chunk=13)
    theirs = sigmf.sigmffile.fromfile(str(tmp_path / "x"))
    theirs.validate()
    assert np.array_equal(theirs.read_samples().reshape(-1, 3), COLUMNS)
    assert [each["core:sample_start"] for each in theirs.get_captures()] == [0, 40]
    for output, column in zip(played(tmp_path / "x", 3), COLUMNS.T, strict=True):
        assert np.array_equal(output.data, column)
        assert output.tagged("rx_time") == [(0, (5, 0)), (40, (6, 0))]


def test_later_channels_may_be_left_and_a_cut_sample_is(tmp_path):
    path = write_sigmf(tmp_path, COLUMNS.ravel()[:-1], **{"core:num_channels": 3})
    assert chantrack.recording_source(path).channels() == 3
    assert np.array_equal(read(path).data, RAMP[:-1])
    assert np.array_equal(played(path, 2, channels=2)[1].data, COLUMNS[:-1, 1])
    with pytest.raises(ValueError, match=r"channels is 4, but .* has only 3 channels"):
        read(path, channels=4)


def test_real_channels_each_become_analytic(tmp_path):
    tones = np.exp(1j * np.outer(np.arange(4000), (0.5, 1.3)))
    stored = tones.real.astype(np.float32).ravel().view(np.complex64)
    path = write_sigmf(tmp_path, stored, **{"core:num_channels": 2, "core:datatype": "rf32_le"})
    found = np.transpose([each.data for each in played(path, 2)])
    assert abs(found - tones)[600:-600].max() < 1e-3


@pytest.mark.parametrize("count", [0, 1.5, -1, 10**9, "two"])
def test_a_wrong_number_of_channels_is_named(tmp_path, count):
    with pytest.raises(ValueError, match="core:num_channels is"):
        read(write_sigmf(tmp_path, **{"core:num_channels": count}))


@pytest.mark.parametrize(
    "link",
    [
        ("qam16", False, 2, False),
        chantrack.OfdmFormat(alamouti=True),
        guarded(streams=2),
        chantrack.OfdmFormat(4, 1, training_symbols=np.eye(2)[..., None] * np.ones(4), streams=2),
    ],
)
def test_the_senders_antennas_are_stored(tmp_path, link):
    run(chantrack.recording_sink(tmp_path / "x", 1e3, link=link), RAMP, outputs=())
    found = chantrack.recording_source(tmp_path / "x").link()
    assert found == link if isinstance(link, tuple) else repr(found) == repr(link)
    for name in ("training_symbols", "pilot_symbols"):
        assert np.array_equal(getattr(found, name, 0), getattr(link, name, 0))


def test_a_link_from_before_version_1_2_has_one_antenna(tmp_path):
    stored = json.loads('{"signal": "packets", "constellation": "bpsk", "fec": false}')
    source = chantrack.recording_source(write_sigmf(tmp_path, **{"chantrack:link": stored}))
    assert source.link() == ("bpsk", False, 1, False)
