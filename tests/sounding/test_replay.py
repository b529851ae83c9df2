# SPDX-License-Identifier: GPL-3.0-or-later
import os
import re
import shutil

import numpy as np
import pytest
import yaml
from gnuradio import chantrack
from gnuradio.chantrack import models, reference, sounding
from gnuradio.chantrack._fading import fade
from gnuradio.chantrack.experiments._link import bit_errors, named_format
from support import lte, soundings
from support.streams import ROOT, C, python, run

RATE = 1e6  # of the link, which is not the rate of the sounding
DOPPLER, SEED = 100, 3
STORED = ROOT / "tests/stored/sounding-1.npz"


def tones(times):
    return np.exp(2j * np.pi * np.outer(times, (400, -90))) * (1, 0.5)


def test_an_array_is_interpolated_between_its_rows():
    taps, sent = tones(np.arange(100) / 1000), np.random.default_rng(0).normal(size=5000)
    options = {"samp_rate": 1e5, "delays": (0, 3), "replay_rate": 1000, "replay_start": 0.02}
    faded, gains = fade(sent, replay=taps, **options)
    assert abs(gains - tones(0.02 + np.arange(len(sent)) / 1e5)).max() < 2e-3  # the sinc's -60 dB
    assert np.allclose(faded[3:], gains[3:, 0] * sent[3:] + gains[3:, 1] * sent[:-3], atol=1e-5)
    block = chantrack.fading_channel(replay=taps, **options)
    streams = run(block, sent + 0j, outputs=(C, C), chunk=77)
    assert np.allclose(streams[0].data, faded, atol=1e-6) and np.allclose(streams[1].data, gains)


def test_it_turns_back_at_the_end_and_holds_for_block_fading():
    held = fade(np.ones(90), replay=[1, 2, 3j, 4], replay_rate=0.1, hold=10)[0]
    assert np.allclose(held, np.repeat([1, 2, 3j, 4, 3j, 2, 1, 2, 3j], 10), atol=1e-5)
    assert np.allclose(fade(np.ones(90), replay=[0.5j], replay_rate=1)[0], 0.5j)


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"replay": [1, 1]}, "replay_rate"),
        ({"replay": [1, 1], "replay_rate": 2}, "replay_rate"),
        ({"replay": [1, 1], "replay_rate": 0}, "replay_rate"),
        ({"replay": [[1, 1]], "replay_rate": 1}, "delays has 1"),
        ({"replay": [], "replay_rate": 1}, "one or more rows"),
        ({"replay": [1, np.nan], "replay_rate": 1}, "not finite"),
        ({"replay": [1], "replay_rate": 1, "replay_start": -1}, "replay_start"),
        ({"replay": [1], "replay_rate": 1, "replay_start": np.inf}, "replay_start"),
        ({"replay": STORED}, "samp_rate"),
        ({"replay": __file__}, "as a sounding"),
    ],
)
def test_a_wrong_replay_is_named(options, words):
    with pytest.raises(ValueError, match=words):
        chantrack.fading_channel(**options)


def test_what_a_replay_overrides_warns():
    for name, value in (("doppler", 5), ("profile", "EVA"), ("delays", [3])):
        with pytest.warns(UserWarning, match=f"^{name} is ignored"):
            block = chantrack.fading_channel(samp_rate=RATE, replay=STORED, **{name: value})
    with pytest.warns(UserWarning, match="^doppler is ignored"):
        block.set_doppler(1)
    with pytest.warns(UserWarning, match="^replay_start is ignored"):
        chantrack.fading_channel(0.01, replay_start=1)
    with pytest.raises(TypeError, match="doppler, or a replay"):
        chantrack.fading_channel()


def test_a_file_of_version_1_opens_and_replays():
    stored = sounding.Sounding(STORED)
    gains = fade(np.ones(5000), samp_rate=RATE, replay=str(STORED))[1]
    assert np.allclose(gains[:: round(RATE / stored.snapshot_rate)], stored.taps[:10], atol=1e-4)
    assert stored.summary["cell_id"] == 42


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"format_version": 3}, "version 3"),
        ({"taps": None}, "no array 'taps'"),
        ({"taps": ["a"]}, "'taps' has the type"),
        ({"delays": np.zeros(40)}, "delays has 40"),
        ({"snapshot_rate": 0}, "snapshot_rate"),
    ],
)
def test_a_file_that_cannot_be_used_says_why(change, words, tmp_path):
    arrays = dict(np.load(STORED)) | change
    np.savez(tmp_path / "a", **{name: each for name, each in arrays.items() if each is not None})
    with pytest.raises(ValueError, match=words):
        chantrack.fading_channel(samp_rate=RATE, replay=tmp_path / "a.npz")


@pytest.fixture(scope="module")
def sounded(tmp_path_factory):
    """A second of ETU, by a cheap radio."""
    faded, _ = lte.faded(lte.downlink(77, 6, 102), 6, DOPPLER, SEED, profile="ETU")
    samples = lte.received(faded, 6, 2.048e6, 25, offset=-48e3, ppm=60)
    path = tmp_path_factory.mktemp("sounded") / "etu.npz"
    sounding.sound(samples, 2.048e6).save(path)
    return sounding.Sounding(path)


def original(samples, **options):
    """The channel that was sounded, from the sounding's first snapshot on."""
    skipped = round(0.01 * RATE)
    settings = {"samp_rate": RATE, "profile": "ETU", "seed": SEED}
    return [
        each[skipped:]
        for each in fade(np.pad(samples, (skipped, 0)), DOPPLER, **settings | options)
    ]


def test_a_replay_has_the_delay_profile_and_doppler_that_were_sounded(sounded):
    step, frequencies = 100, np.linspace(-0.5e6, 0.5e6, 41)
    silence = np.zeros(round(RATE))
    delays = models.delay_profile("ETU", RATE)[0] / RATE
    true = soundings.response(original(silence)[1][::step], delays, frequencies)
    gains = fade(silence, samp_rate=RATE, replay=sounded)[1][::step]
    replayed = soundings.response(gains, sounded.delays, frequencies)
    assert np.mean(abs(replayed) ** 2) == pytest.approx(1, abs=0.02)

    def correlation(rows, lags):
        """Its size, since the first delay and the mean Doppler are the radios' to choose."""
        sums = [np.vdot(rows[: len(rows) - lag], rows[lag:]) / (len(rows) - lag) for lag in lags]
        return np.abs(sums) / abs(sums[0])

    # These are the transforms of the delay profile and of the Doppler spectrum. Both channels are
    # the same draw, so only the sounding's errors count: over 8 seeds, at most 0.007.
    assert np.allclose(*(correlation(each.T, range(30)) for each in (true, replayed)), atol=0.02)
    assert np.allclose(
        *(correlation(each, range(0, 200, 5)) for each in (true, replayed)), atol=0.02
    )
    assert sounded.summary["delay_spread"] == pytest.approx(0.991e-6, rel=0.1)
    assert sounded.summary["doppler_spread"] == pytest.approx(DOPPLER / np.sqrt(2), rel=0.1)


@pytest.mark.parametrize(("constellation", "snr_db"), [("qpsk", 12), ("qam16", 25)])
def test_a_replay_gives_a_link_the_same_error_rate(sounded, constellation, snr_db):
    fmt = named_format("wlan", constellation)
    shape = 60 * fmt.data_len, len(fmt.data_carriers)
    labels = np.random.default_rng(0).integers(0, len(fmt.constellation), shape)
    sent, noise_var = reference.modulate(labels, fmt), 10 ** (-snr_db / 10)
    power = np.mean(abs(original(sent)[0]) ** 2) / np.mean(abs(sent) ** 2)  # a replay's is 1
    first = original(sent, noise_var=noise_var * power)[0]
    second = fade(sent, samp_rate=RATE, replay=sounded, noise_var=noise_var)[0]
    errors = [
        bit_errors(chantrack.track(each, fmt).symbols, labels, fmt) for each in (first, second)
    ]
    assert errors[1] == pytest.approx(errors[0], rel=0.1)  # the deviation over 8 seeds is 0.03


def test_the_example_sends_packets_through_a_sounding():
    output = python(ROOT / "examples/replay_channel.py", STORED, check=True).stdout
    weak, _, strong = map(int, re.findall(r"(\d+) of 100", output))
    assert weak < 50 and strong > 90


@pytest.mark.parametrize("gains", ["sounding", "array"])
def test_grc_replays_either(gains, tmp_path):
    flowgraph = yaml.safe_load((ROOT / "examples/link_headless.grc").read_text())
    blocks = {each["name"]: each["parameters"] for each in flowgraph["blocks"]}
    blocks["channel"] |= {"gains": gains, "sounding": str(STORED), "taps": "[[0, 0, 1j, 0]]"}
    blocks["tracker"] |= {"estimator": "'auto'", "observe": "'symbol'"}
    if gains == "sounding":  # which has no output of gains
        flowgraph["connections"].remove(["channel", "1", "each_symbol", "0"])
        flowgraph["connections"].append(["tracker", "3", "each_symbol", "0"])
    (tmp_path / "a.grc").write_text(yaml.safe_dump(flowgraph))
    paths = {"GRC_BLOCKS_PATH": str(ROOT / "grc")}
    python(shutil.which("grcc"), "a.grc", cwd=tmp_path, env=os.environ | paths, check=True)
    output = python("link_headless.py", cwd=tmp_path, check=True).stdout
    ber = float(re.findall(r"rate (\S+)", output)[0])
    assert 0 < ber < 0.02 if gains == "sounding" else ber == 0  # fading at 20 dB, or none
