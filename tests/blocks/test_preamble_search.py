# SPDX-License-Identifier: GPL-3.0-or-later
"""Which packets ofdm_rx finds, whether or not it can then read them."""

import numpy as np
import pytest
from gnuradio import chantrack
from support.links import bursts, gaussian, noisy, payloads
from support.streams import B, run

OPTIONS = {"bps_payload": 2, "scramble_bits": True}
NARROW = OPTIONS | {
    "fft_len": 256,
    "cp_len": 64,
    "occupied_carriers": ([k for k in range(-7, 8) if k],),
    "pilot_carriers": ((-9, -8, 8, 9),),
    "pilot_symbols": ((1, 1, -1, 1),),
}
CARRIER_POWER = 64  # of a sync word's cell, since the transmitter's IFFT is not normalised


def receive(samples, chunk=None, **options):
    receiver = chantrack.ofdm_rx(**OPTIONS | options)
    return run(receiver, samples, outputs=(B,), chunk=chunk), receiver.counts()


def found(samples, **options):
    counts = receive(samples, **options)[1]
    return counts["delivered"] + counts["header"] + counts["crc"]


def on_air(snrs_db, offsets, seed=0, **options):
    """Short packets over two paths, each with its sync words' SNR and its offset in spacings."""
    rng = np.random.default_rng(seed)
    clean, starts = bursts(payloads(*[20] * len(snrs_db), seed=seed), **OPTIONS, **options)
    time = np.arange(len(clean))
    packet = np.maximum(np.searchsorted(starts - 100, time) - 1, 0)
    gains = 10 ** (np.array(snrs_db) / 20) / np.sqrt(CARRIER_POWER)
    turns = np.broadcast_to(offsets, len(starts))[packet] / 64 * time
    echoed = np.convolve(clean, [0.8, 0, 0.6j])[: len(clean)]
    return gains[packet] * echoed * np.exp(2j * np.pi * turns) + gaussian(rng, len(clean))


def test_a_stranger_is_found_at_0_db_at_any_offset():
    offsets = np.random.default_rng(0).uniform(-8, 8, 100)
    assert 92 <= found(on_air([0] * 100, offsets)) <= 103


@pytest.mark.parametrize("offsets", [[2.3], [2.3, -5.5]], ids=["one", "two"])
def test_known_senders_are_found_at_minus_4_db(offsets):
    """Of 96. Over seeds 93 are found, give or take 3, and the halves alone would find 46."""
    snrs_db = [8, 8, *[-4] * 6] * 12
    assert 82 <= found(on_air(snrs_db, np.resize(offsets, len(snrs_db)))) <= 100


@pytest.mark.parametrize("distance", [0.1, 0.4, 1, 2])
def test_a_new_sender_beside_a_known_one_keeps_its_own_offset(distance):
    offsets = np.r_[[1.2] * 20, [1.2 + distance, 1.2] * 5]
    out, _ = receive(on_air([10] * 30, offsets, fec=True), fec=True)
    assert [64 * value for _, value in out.tagged("carrier_offset")] == pytest.approx(
        offsets, abs=0.03
    )


def test_noise_after_a_weak_sender_gives_few_candidates():
    noise = gaussian(np.random.default_rng(1), 500_000)
    assert 4 <= found(np.r_[on_air([8] * 4, 0.3), noise]) <= 6


def test_the_scheduler_changes_nothing_for_weak_packets():
    samples = on_air([8, 8, -4, 8, -6, 0, 8], 0.3)
    (whole, whole_counts), (cut, cut_counts) = (receive(samples, chunk) for chunk in (None, 1))
    assert len(whole.data) and whole.tags == cut.tags and whole_counts == cut_counts


@pytest.mark.parametrize("step_db", [12, -12])
@pytest.mark.parametrize("place", [160, 200, 240, 500])
def test_a_gain_step_after_the_sync_words_hides_no_packet(step_db, place):
    clean, starts = bursts(payloads(*[100] * 10), **OPTIONS)
    gains = np.ones(len(clean))
    for start in starts:
        gains[start + place : start + 1100] = 10 ** (step_db / 20)
    assert found(gains * (noisy(clean, 30, 0.02) + 1)) == 10


@pytest.mark.parametrize("dc", [0, 0.3])
@pytest.mark.parametrize(
    ("options", "spacings"),
    [(NARROW, 1), (NARROW, -2.5), (NARROW, 8), (OPTIONS, 7.2), (OPTIONS, -7.2)],
    ids=["narrow, data", "narrow, between", "narrow, pilot", "stock, pilot", "stock, other pilot"],
)
def test_a_carrier_on_dc_stays_and_real_dc_goes(options, spacings, dc):
    """At these offsets a pilot's phase is the same in every symbol, just as that of DC is."""
    options = options | {"bps_payload": 4}
    size, packets = options.get("fft_len", 64), payloads(*[1000] * 6)
    clean = bursts(packets, gap=10 * size, **options)[0]
    samples = noisy(clean, 30, spacings / size) + dc * clean.std()
    assert receive(samples, **options)[0].packets() == packets
