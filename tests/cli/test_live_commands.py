# SPDX-License-Identifier: GPL-3.0-or-later
"""tx, rx and sound in separate processes, through real UHD and SoapySDR on the virtual radio."""

import json
import re
from pathlib import Path

import numpy as np
import pytest
from gnuradio.chantrack.radio._device import open_source
from gnuradio.chantrack.radio._tuning import Tuning
from support.radios import FREQ, new_air, started
from support.streams import command

RATE = 200e3
CONTENT = np.random.default_rng(0).bytes(19_000)  # 20 packets, of 14 700 samples each


@pytest.fixture(autouse=True)
def _in_a_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("in").write_bytes(CONTENT)


def radio(api, device, freq=FREQ):
    return f"--{api}", device, "--freq", freq, "--samp-rate", RATE


def output_of(process):
    output = process.communicate(timeout=60)[0]
    assert process.returncode == 0, output
    return output


@pytest.mark.parametrize(
    ("api", "sender"), [("uhd", ""), ("soapy", "whole_buffers=131072")], ids=["uhd", "soapy"]
)
def test_a_file_passes_between_two_processes_at_the_default_gains(api, sender):
    air = new_air()
    with started("rx", *radio(api, f"{air},ppm=4"), "-o", "out") as receiver:
        assert receiver.stdout.readline().startswith("0 packets")
        command("tx", "in", *radio(api, new_air(air, sender)), check=True)
        output = output_of(receiver)
    assert "verified" in output and Path("out").read_bytes() == CONTENT
    offset = float(re.findall(r"offset (\S+) Hz", output)[-1])
    assert offset == pytest.approx(-4e-6 * FREQ, abs=50)


@pytest.mark.parametrize("api", ["uhd", "soapy"])
def test_two_streams_pass_between_two_radios_with_two_channels(api):
    air = new_air("buffer=2")
    listening = "-o", "out", "--recording", "air", "--streams", 2
    with started("rx", *radio(api, new_air(air, "buffer=9,ppm=4")), *listening) as receiver:
        receiver.stdout.readline()
        command("tx", "in", "--streams", 2, *radio(api, air), check=True)
        output = output_of(receiver)
    assert re.search(r"antenna 0: \S+ dB, antenna 1: \S+ dB", output)
    command("rx", "--recording", "air", "-o", "again", check=True)
    assert Path("out").read_bytes() == Path("again").read_bytes() == CONTENT


@pytest.mark.parametrize("api", ["uhd", "soapy"])
def test_every_channel_is_tuned_alike_and_one_too_many_is_refused(api):
    source = open_source(Tuning(new_air(), FREQ, RATE, 33, api=api, channels=2))
    frequency = source.get_center_freq if api == "uhd" else source.get_frequency
    assert [(frequency(each), source.get_gain(each)) for each in (0, 1)] == [(FREQ, 33)] * 2
    with pytest.raises((ValueError, OSError), match="3 channels"):
        open_source(Tuning(new_air(), FREQ, RATE, 0, api=api, channels=3))


def test_a_file_passes_overflows_once_the_sender_is_retuned_and_so_does_its_recording():
    air = new_air("overflow_every=120000")
    Path("other").write_bytes(b"on another frequency")
    with started("rx", *radio("uhd", air), "-o", "out", "--recording", "air") as receiver:
        receiver.stdout.readline()
        command("tx", "other", *radio("uhd", air, FREQ + RATE), check=True)
        sent = command("tx", "in", "--repeat", 2, *radio("uhd", air), check=True).stdout
        output = output_of(receiver)
    assert "0 late bursts" in sent and re.search(r" [1-9]\d* overflow", output)
    captures = json.loads(Path("air.sigmf-meta").read_text())["captures"]
    assert [each["core:global_index"] for each in captures[1:3]] == [122_000, 244_000]
    command("rx", "--recording", "air", "-o", "again", check=True)
    assert Path("out").read_bytes() == Path("again").read_bytes() == CONTENT


@pytest.mark.parametrize("api", ["uhd", "soapy"])
def test_the_stream_is_counted_across_overflows_and_sounded(api):
    air = new_air("buffer=1")
    with started("tx", "--stream", *radio(api, air)) as sender:
        sender.stdout.readline()
        faulty = radio(api, new_air(air, "buffer=9,overflow_every=100000,overflow_len=12345"))
        last = command("rx", "--stream", *faulty, "--seconds", 2, check=True).stdout.splitlines()[
            -1
        ]
        sound = radio(api, new_air(air, "buffer=9,ppm=-2"))
        command("sound", "--signal", "stream", *sound, "--seconds", 1, check=True)
    bits, errors, gaps = map(int, re.match(r"(\d+) bits, (\d+) errors.* (\d+) gaps", last).groups())
    # With no time tags, a gap spoils the rest of its frame: at most 9000 errors in 18 000 bits.
    assert bits > 2e5 and gaps >= 1 and errors < 0.01 * bits + 9000 * gaps * (api == "soapy")
    summary = json.loads(Path("sounding/summary.json").read_text())
    assert summary["carrier_offset"] == pytest.approx(2e-6 * FREQ, abs=30)


@pytest.mark.parametrize("api", ["uhd", "soapy"])
@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"freq": 1e11}, "cannot tune"),
        ({"samp_rate": 1e9}, "cannot sample|Unsupported sample rate"),
        ({"antenna": "LNAW"}, "TX/RX"),
    ],
)
def test_a_setting_that_the_radio_lacks_is_refused(api, settings, words):
    tuning = {"args": new_air(), "freq": FREQ, "samp_rate": RATE, "gain_db": 0, "api": api}
    with pytest.raises(ValueError, match=words):
        open_source(Tuning(**tuning | settings))


@pytest.mark.parametrize("api", ["uhd", "soapy"])
def test_too_much_gain_is_a_warning(api):
    with pytest.warns(UserWarning, match="0 to 76 dB"):
        assert open_source(Tuning(new_air(), FREQ, RATE, 100, api=api)).get_gain(0) == 76


def test_a_soapy_radio_that_does_not_open_says_what_to_check():
    with pytest.raises(OSError, match=r"(?s)doppler.*SoapySDRUtil"):
        open_source(Tuning(new_air("doppler=x"), FREQ, RATE, 0, api="soapy"))
