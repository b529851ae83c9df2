# SPDX-License-Identifier: GPL-3.0-or-later
"""Both receivers beside interference and behind a cheap radio, told nothing of either."""

from functools import cache

import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from support.faults import NARROW_PLAN, SEED, Band, packet_signal, unit_power
from support.links import guarded, link, nearest, payloads
from support.streams import B, C, F, run

PACKETS = payloads(*[250] * 50, seed=SEED)
SETTLED = 12  # packets in which a fault is found
PLAIN, CODED, DENSE = (2, False, 25), (2, True, 20), (6, True, 30)  # bits, code, SNR
# The hardest link that each fault leaves working, and what is received.
FAULTS = {
    "faint tone": (PLAIN, lambda b: b.wanted + b.tone(-5.2, -19)),
    "tone": (PLAIN, lambda b: b.wanted + b.tone(15.6, -5)),
    "tone on a pilot": (PLAIN, lambda b: b.wanted + b.tone(-20.7, 20)),
    "tone on a guard carrier": (PLAIN, lambda b: b.wanted + b.tone(-29, 10)),
    "drifting tone": (PLAIN, lambda b: b.wanted + b.tone(2 + b.progress / 2, 5)),
    "keyed tone": (CODED, lambda b: b.wanted + b.tone(9.1, 15) * (b.time // 15000 % 2 == 0)),
    "narrow signal": (CODED, lambda b: b.wanted + b.narrow(-12, 3, 3)),
    "neighbour": (PLAIN, lambda b: b.wanted + b.narrow(-31, 2, 20)),
    "wandering DC": (CODED, lambda b: b.wanted + b.narrow(0, 0.05, 0)),
    "impulses": (CODED, lambda b: b.wanted + b.impulses(0.003, 33)),
    "image": (DENSE, lambda b: b.wanted + b.image(-14)),
    "swapped I and Q": (PLAIN, lambda b: b.wanted.imag + 1j * b.wanted.real),
    "pulled oscillator": (DENSE, lambda b: b.pulled(-0.1, 400)),
    "late echo": (DENSE, lambda b: b.wanted + b.echo(22, -9)),
}


@cache
def sent(bits, fec, gap):
    return packet_signal(PACKETS, gap, bps_payload=bits, fec=fec, scramble_bits=True)


def receive(samples, **options):
    """The packets, and the status messages."""
    out, messages = run(chantrack.ofdm_rx(**options), samples, outputs=(B,), messages="status")
    return out.packets(), [pmt.to_python(message) for message in messages]


def through(name, gap=400, **options):
    (bits, fec, snr_db), fault = FAULTS[name]
    band = Band(*sent(bits, fec, gap))
    samples = fault(band) + band.noise(-snr_db)
    return receive(samples, bps_payload=bits, fec=fec, scramble_bits=True, **options)


@pytest.mark.parametrize("gap", [0, 400])
@pytest.mark.parametrize("name", FAULTS)
def test_packets_get_through(name, gap):
    assert len(set(PACKETS[SETTLED:]) - set(through(name, gap)[0])) <= 3


@pytest.mark.parametrize("name", ["tone", "neighbour", "swapped I and Q"])
def test_it_can_be_turned_off(name):
    packets, reports = through(name, clean=False)
    assert len(packets) < len(PACKETS) / 2
    assert not any("interferers" in report or report["mirrored"] for report in reports)


def test_the_status_says_what_is_on_the_band():
    last = {
        name: through(name, samp_rate=64e3)[1][-1]
        for name in ("tone on a pilot", "image", "impulses", "swapped I and Q")
    }
    (tone,) = last["tone on a pilot"]["interferers"]
    assert tone == pytest.approx({"frequency": -20700, "bandwidth": 0, "level_db": 20}, rel=0.01)
    assert last["tone on a pilot"]["level_db"] == pytest.approx(20, abs=0.5)
    assert last["image"]["image_db"] == pytest.approx(-14, abs=1)
    assert last["impulses"]["impulses"] == pytest.approx(0.003, rel=0.3)
    assert [report["mirrored"] for report in last.values()] == [False, False, False, True]
    assert [report["diagnosis"] for report in last.values()] == [""] * 4


def test_the_status_shows_the_jammed_carriers():
    """Where the filter cuts, the channel falls. On its skirts, the noise rises."""
    last = through("narrow signal")[1][-1]
    used = np.flatnonzero(last["noise"])
    snr = abs(last["channel"][used]) ** 2 / last["noise"][used]
    jammed = set(used[snr < np.median(snr) / 10] - 32)
    assert {-13, -12} <= jammed <= set(range(-17, -7))


FMT = guarded(constellation="qam16")
CASE = link(FMT, 0.002, 200, delays=(0,), frames=16, seed=SEED, ray=30)
LAST = 8 * FMT.data_len  # symbols that are judged


def stream(fault, snr_db=28):
    """Of the last symbols: which points are wrong, and each error's power over its variance."""
    band = Band(np.r_[unit_power(CASE.samples)[1500:], np.zeros(60)])
    chain = [chantrack.frame_sync(FMT), chantrack.channel_estimator(FMT)]
    outputs = run(chain, fault(band) + band.noise(-snr_db), outputs=(C, C, F))
    carriers, channel, variance = (out.data[-LAST:] for out in outputs)
    labels = CASE.labels[-LAST:]
    errors = abs(carriers - channel * FMT.constellation[labels]) ** 2
    return nearest(carriers / channel, FMT) != labels, errors / variance


@pytest.mark.parametrize("name", FAULTS)
def test_a_stream_gets_through_with_honest_variances(name):
    """A band costs its carriers and its skirts, and a blanked sample or a switch some symbols."""
    most = {"narrow signal": 0.13, "keyed tone": 0.04, "impulses": 0.03}
    wrong, ratios = stream(FAULTS[name][1])
    assert wrong.mean() < most.get(name, 0.005)
    assert 0.6 < np.median(ratios.mean(axis=0)) < 1.3


@pytest.mark.parametrize("delay", range(19, 25))
def test_a_stream_finds_a_late_echo_whether_or_not_its_window_has_moved_there(delay):
    assert stream(lambda band: band.wanted + band.echo(delay, -9))[0].mean() < 0.01


@pytest.mark.parametrize("level_db", [-18, -8])
def test_jammed_carriers_get_their_own_variance_and_the_others_keep_theirs(level_db):
    band, fmt = Band(unit_power(CASE.samples), offset=0), FMT
    out = chantrack.track(band.wanted + band.narrow(13, 3, level_db) + band.noise(-30), fmt)
    errors = abs(out.symbols - fmt.constellation[CASE.labels])[-LAST:] ** 2
    variances = out.noise_var[-LAST:]
    distance = abs(np.array(fmt.data_carriers) - 13)
    for carriers in (distance <= 1, distance > 8):
        assert 0.6 < np.mean(errors[:, carriers] / variances[:, carriers]) < 1.7
    assert variances[:, distance <= 1].mean() > 10 * variances[:, distance > 8].mean()


def test_the_leakage_of_fast_fading_is_not_taken_for_a_jammer():
    """At 40 dB it is the larger error, and differs from carrier to carrier."""
    band = Band(*sent(2, False, 400), paths=(1,))
    fading = chantrack.fading_channel(
        0.02, 64, [0, 0.7, 2.3, 4.1, 6.6], [0, -2, -5, -9, -14], seed=SEED
    )
    samples = run(fading, np.tile(band.wanted, 4)).data + np.tile(band.noise(-41), 4)
    rows = [each["noise"] for each in receive(samples, bps_payload=2, scramble_bits=True)[1]]
    assert np.mean([np.ptp(row[row > 0]) > 0 for row in rows]) < 0.2


STEADY_PILOTS = {"pilot_symbols": ((2, 2, 2, -2),)}


@pytest.mark.parametrize("offset", [0, 1.3])
@pytest.mark.parametrize("gap", [0, 400])
@pytest.mark.parametrize("data", [b"\0", b"hello ", None], ids=["zeros", "text", "random"])
@pytest.mark.parametrize(
    "plan", [{}, STEADY_PILOTS, NARROW_PLAN], ids=["stock", "steady", "narrow"]
)
def test_a_signal_of_its_own_is_not_taken_for_interference(plan, data, gap, offset):
    """Unscrambled data makes lines and is not circular, and the echo lifts some lines further."""
    packets = [(data * 240)[:240]] * 24 if data else PACKETS[:24]
    options = plan | {"bps_payload": 2}
    band = Band(*packet_signal(packets, gap, **options), offset, paths=(1, 0, 0, 0, 0, 0.7j))
    samples = band.wanted + band.noise(-35)
    got, reports = receive(samples, **options)
    assert got == receive(samples, clean=False, **options)[0] != []
    seen = [(each["interferers"], each["image_db"], each["impulses"]) for each in reports]
    assert seen == [([], -np.inf, 0)] * len(reports) != []


def test_a_narrow_plan_is_still_rid_of_a_tone_and_an_image():
    options = NARROW_PLAN | {"bps_payload": 4, "scramble_bits": True}
    band = Band(*packet_signal(PACKETS, **options))
    samples = band.wanted + band.image(-13) + band.tone(2.7, 0) + band.noise(-30)
    assert len(set(PACKETS[SETTLED:]) - set(receive(samples, **options)[0])) <= 3
