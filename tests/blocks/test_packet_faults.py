# SPDX-License-Identifier: GPL-3.0-or-later
"""ofdm_rx on what a radio really delivers."""

import numpy as np
import pytest
from gnuradio import chantrack
from support.links import bursts, gaussian, noisy, payloads
from support.streams import B, Stream, python, run

OPTIONS = {"bps_payload": 2, "scramble_bits": True}
PACKETS = payloads(*[300] * 8)
CLEAN, STARTS = bursts(PACKETS, **OPTIONS)
NOTHING = dict.fromkeys(("delivered", "no_preamble", "header", "crc", "overflow"), 0)

WARNED = """
import sys, numpy as np
from gnuradio import blocks, chantrack, gr
top = gr.top_block()
receiver = chantrack.ofdm_rx(bps_payload=2, scramble_bits=True)
top.connect(blocks.file_source(8, sys.argv[1]), receiver, blocks.null_sink(1))
top.run()
"""


def receive(samples, *front, **options):
    receiver = chantrack.ofdm_rx(**OPTIONS, **options)
    return run([*front, receiver], samples, outputs=(B,)), receiver.counts()


def test_each_packet_carries_its_measurements_and_time():
    tags = [(0, "rx_time", (100, 0.999)), (0, "rx_rate", 2e6)]
    out, _ = receive(Stream(noisy(CLEAN, 25, 0.01), tags))
    values = {key: np.array([value for _, value in out.tagged(key)]) for _, key, _ in out.tags}
    assert values["snr_db"] == pytest.approx(25 + 10 * np.log10(64 / 52), abs=1.5)
    assert values["carrier_offset"] == pytest.approx(2e4, abs=60)
    assert values["doppler"].max() < 60
    assert (values["rx_time"].sum(axis=1) - 100.999) * 2e6 == pytest.approx(STARTS, abs=6)


def test_an_overflow_counts_even_if_it_cuts_no_packet_and_the_end_of_the_stream_is_none():
    tags = [(0, "rx_time", (0, 0.0)), (STARTS[2] - 100, "rx_time", (1, 0.0))]
    _, counts = receive(Stream(noisy(CLEAN)[: STARTS[7] + 900], tags))
    assert counts == NOTHING | {"delivered": 7, "overflow": 1, "crc": 1}


def test_a_rough_front_end_loses_nothing():
    radio = chantrack.simulated_radio(
        1e6,
        carrier_offset=-7e4,
        clock_offset_ppm=100,
        linewidth=10,
        gain_db=-40,
        dc=0.05,
        iq_gain_db=0.3,
        iq_phase_deg=2,
        bits=8,
    )
    assert receive(noisy(CLEAN), radio)[0].packets() == PACKETS


@pytest.mark.parametrize("tagged", [True, False])
def test_missing_samples_cost_only_their_packet(tagged):
    cut = STARTS[2] + 500
    samples = noisy(np.r_[CLEAN[:cut], CLEAN[STARTS[3] - 20 :]])  # the next starts inside it
    out, counts = receive(
        Stream(samples, [(0, "rx_time", (0, 0.0)), (cut, "rx_time", (1, 0.0))][: 2 * tagged])
    )
    assert out.packets() == PACKETS[:2] + PACKETS[3:]
    assert counts == NOTHING | {"delivered": 7, "overflow" if tagged else "crc": 1}


@pytest.mark.parametrize(("symbol", "cause"), [(1, "no_preamble"), (2, "header"), (9, "crc")])
def test_a_damaged_packet_is_counted_by_cause(symbol, cause):
    samples, at = noisy(CLEAN), STARTS[4] + 80 * symbol
    samples[at : at + 80] = 40 * gaussian(np.random.default_rng(0), 80)
    out, counts = receive(samples)
    assert out.packets() == PACKETS[:4] + PACKETS[5:]
    assert counts == NOTHING | {"delivered": 7, cause: 1}


@pytest.mark.parametrize("gain_db", [-12, 12])
@pytest.mark.parametrize("at", [160, 170, 200, 210, 220, 230, 240])
def test_a_step_in_gain_in_the_header_loses_nothing(gain_db, at):
    samples = noisy(CLEAN)
    for start, end in zip(STARTS, [*STARTS[1:] - 100, None], strict=True):
        samples[start + at : end] *= 10 ** (gain_db / 20)
    assert receive(samples)[0].packets() == PACKETS


@pytest.mark.parametrize("junk", [0, np.nan])
def test_a_payload_that_is_gone_is_not_taken_for_ones(junk):
    samples, (start,) = bursts([b"four"])  # four bytes of ones are their own CRC
    samples[start + 235 :] = junk
    assert not run(chantrack.ofdm_rx(), samples, outputs=(B,)).packets()


@pytest.mark.parametrize("junk", [np.nan, np.inf, 1e11, 1e30])
def test_junk_between_packets_costs_none_after_the_next(junk):
    samples = np.insert(noisy(CLEAN), [STARTS[4] - 250] * 2000, junk)
    assert [packet for packet in receive(samples)[0].packets() if packet != PACKETS[4]] == PACKETS[
        :4
    ] + PACKETS[5:]


@pytest.mark.parametrize("kind", ["noise", "dc", "tone", "silence"])
def test_no_signal_gives_no_packets(kind):
    noise = gaussian(np.random.default_rng(0), 300_000)
    tone = np.exp(0.2j * np.arange(len(noise)))
    samples = {
        "noise": noise,
        "dc": 1 + 0.01 * noise,
        "tone": tone + 0.01 * noise,
        "silence": 0 * noise,
    }
    counts = receive(samples[kind])[1]
    assert counts["delivered"] == counts["crc"] == 0 and sum(counts.values()) < 10


@pytest.mark.parametrize(
    ("samples", "words"),
    [
        (np.clip(noisy(CLEAN).view(float), -12, 12).view(complex), "clipping"),
        (noisy(CLEAN, 4), "too weak"),
        (noisy(CLEAN, offset=14 / 64), "about 14 carrier spacings"),
        (noisy(bursts(PACKETS, scramble_bits=True)[0]), "bps_payload"),
        (noisy(CLEAN), None),
    ],
    ids=["clipping", "weak", "offset", "constellation", "sound"],
)
def test_it_warns_once_in_plain_words(samples, words, tmp_path):
    np.tile(samples, 5).astype(np.complex64).tofile(tmp_path / "samples")
    done = python("-c", WARNED, tmp_path / "samples", check=True)
    assert (done.stdout + done.stderr).count(words or "warning") == bool(words)
