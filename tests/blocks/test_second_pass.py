# SPDX-License-Identifier: GPL-3.0-or-later
"""What ofdm_rx does with a packet that fails at first."""

import numpy as np
import pmt
import pytest
from gnuradio import chantrack
from gnuradio.chantrack._fading import fade
from gnuradio.chantrack.experiments._coded import run_packets
from support.links import bursts, gaussian, payloads
from support.live import Live
from support.seeds import cache_by_seed, fresh, generator, usually
from support.streams import B, run

CODED = {"bps_payload": 2, "scramble_bits": True, "fec": True}
PLAIN = CODED | {"fec": False}
INDOOR = {"delays": (0, 0.7, 2.3, 4.1), "powers_db": (0, -2, -5, -9)}


def faded(packets, fdt, snr_db, options=CODED, seed=0, **paths):
    samples, starts = bursts(packets, **options)
    channel = (paths or INDOOR) | {"noise_var": 10 ** (-snr_db / 10), "seed": fresh(seed)}
    return fade(samples / 16, fdt / 64, **channel)[0], starts


@cache_by_seed
def hard():
    packets = payloads(*[200] * 40)
    return packets, faded(packets, 0.05, 9)[0]


def receive(samples, options=CODED, chunk=None, **more):
    receiver = chantrack.ofdm_rx(**options, **more)
    return run(receiver, samples, outputs=(B,), chunk=chunk), receiver


@pytest.mark.parametrize("case", [(2, "indoor", 0.05, 8), (6, "indoor", 0.03, 19)], ids=str)
def test_it_comes_near_the_ideal_receiver_in_fast_fading(case):
    ideal, first_pass, whole = run_packets(*case, count=100, seed=fresh())
    assert first_pass < 0.5 and whole > ideal - 0.2  # typically 0.05 less, with a spread of 0.03


@usually()
@pytest.mark.parametrize("antennas", [1, 2])
@usually()
def test_it_needs_no_pilots(antennas):
    options = CODED | {"pilot_carriers": ((),), "pilot_symbols": ((),)}
    samples = [
        faded(payloads(*[150] * 40), 0.02, 12 - 3 * antennas, options, seed)[0]
        for seed in range(antennas)
    ]
    receiver = chantrack.ofdm_rx(**options, antennas=antennas)
    # It delivers 37 with a spread of 2, and half of that from the sync words alone.
    assert len(run(receiver, *samples, outputs=(B,)).packets()) >= 30


def test_it_counts_what_it_saved():
    packets, samples = hard()
    out, receiver = receive(samples)
    unaided, off = receive(samples, effort=0)
    retries = receiver.retries()
    if not set(out.packets()) <= set(packets):
        pytest.fail("a packet came out that was not sent")
    assert set(unaided.packets()) < set(out.packets())
    assert retries["saved"] == pytest.approx(len(out.packets()) - len(unaided.packets()), abs=3)
    assert retries["skipped"] == 0 and not any(off.retries().values())


def test_its_work_is_bounded_by_the_effort_and_not_by_time():
    samples = hard()[1]
    (whole, receiver), (cut, _) = (receive(samples, effort=0.3, chunk=n) for n in (None, 7))
    assert whole.tags == cut.tags and np.array_equal(whole.data, cut.data)
    # Each try is at least one pass over a packet, and 2^16 samples' worth may be saved up.
    retries, length = receiver.retries(), len(samples) / 40
    tries = retries["saved"] + retries["failed"]  # 3 to 9 over 30 seeds, against a bound of 18
    assert 0 < tries <= 0.3 * (40 + 2**16 / length) + 1 < retries["skipped"] + 10


def test_the_effort_can_be_changed_while_it_runs():
    _packets, samples = hard()
    receiver = chantrack.ofdm_rx(**CODED, effort=0)
    with Live(receiver, outputs=(B,)) as live:
        live.feed(samples[:3000], 0)
        receiver.set_effort(None)
        live.feed(samples[3000:], 200 * 25)
    assert receiver.retries()["saved"] > 10
    with pytest.raises(ValueError, match="effort"):
        receiver.set_effort(-1)


@usually()
def test_its_measurements_replace_those_of_the_pass_that_failed():
    out, messages = run(chantrack.ofdm_rx(**CODED), hard()[1], outputs=(B,), messages="status")
    snrs, dopplers = ([value for _, value in out.tagged(key)] for key in ("snr_db", "doppler"))
    # Those that the first pass delivered count its errors as noise, and so lie lower.
    assert np.quantile(snrs, 0.75) == pytest.approx(9, abs=1.5)
    assert np.median(dopplers) * 64 == pytest.approx(0.05, rel=0.4)
    assert pmt.to_python(messages[-1])["saved"] > 10


@usually()
def test_another_sender_does_not_suffer_from_what_was_learned():
    first, second = payloads(*[200] * 30), payloads(*[77] * 40, seed=1)
    still = faded(first, 0.001, 5, delays=(0,), k_factor=10)[0]
    moving = faded(second, 0.04, 10, delays=(0, 4, 9), seed=1)[0]
    moving *= 3 * np.exp(0.2j * np.arange(len(moving)))
    alone, after = (set(receive(x)[0].packets()) for x in (moving, np.r_[still, moving]))
    assert len(after & set(first)) > 12 and len(alone) > 30  # 26 +- 4, and 38 +- 2
    assert len(after & set(second)) >= len(alone) - 4  # mostly 0 to 3 fewer; in 4 of 30 seeds, 6


@usually()
def test_a_header_that_is_drowned_leans_on_the_packets_before():
    packets = payloads(*[100] * 30)
    samples, starts = faded(packets, 0, 10, delays=(0,), k_factor=1e3)
    rng = generator(0)
    for start in starts[1:]:  # to -5 dB a bit, where the decoder alone reads a third
        samples[start + 160 : start + 320] += 0.83 * gaussian(rng, 160)
    out = receive(samples)[0]
    assert len(receive(samples, effort=0)[0].packets()) + 5 < len(out.packets())
    for packet, (_, number) in zip(out.packets(), out.tagged("packet_num"), strict=True):
        if number not in (packets.index(packet), -1):
            pytest.fail(f"packet {packets.index(packet)} has the number {number}")


def test_no_wrong_packet_comes_of_payloads_that_are_noise():
    samples, starts = faded(payloads(*[1] * 300), 0, 20, delays=(0,), k_factor=1e3)
    rng = generator(0)
    for start in starts:
        samples[start + 320 : start + 400] = gaussian(rng, 80)
    out, receiver = receive(samples, effort=100)
    assert not out.packets() and receiver.retries()["failed"] > 280


@usually()
def test_uncoded_packets_are_saved_too():
    samples = faded(payloads(*[100] * 200), 0.03, 13, PLAIN, delays=(0, 2, 5), k_factor=10)[0]
    retries = receive(samples, PLAIN, effort=20)[1].retries()
    assert retries["saved"] > 0.2 * (retries["saved"] + retries["failed"])  # 0.35 +- 0.06


def test_the_longest_packets_are_saved_even_if_the_first_pass_lost_its_way():
    packets = payloads(*[4091] * 30)
    out, receiver = receive(faded(packets, 0.05, 12)[0])
    # About 94 % arrive, which is 28 with a spread of 1.3. The first pass alone gets hardly any.
    assert set(out.packets()) <= set(packets) and receiver.retries()["saved"] >= 23


def test_the_other_estimators_get_no_second_pass():
    assert not any(receive(hard()[1], estimator="kalman")[1].retries().values())


@pytest.mark.parametrize(("bits", "fdt"), [(2, 0.02), (4, 0.03)])
@usually(lead=2)
def test_a_slip_at_the_bands_edge_is_not_taken_for_a_jammer_for_good(bits, fdt):
    """Without a second pass about 95 % arrive. A receiver that is stuck delivers hardly any."""
    options, packets = CODED | {"bps_payload": bits}, payloads(*[500] * 300)
    samples = bursts(packets, **options)[0] / (16 if bits == 2 else 8)
    paths = {"delays": (0, 0.7, 2.3, 4.1, 6.6), "powers_db": (0, -2, -5, -9, -14)}
    heard = fade(samples, fdt / 64, **paths, noise_var=10**-3.5, seed=fresh())[0]
    assert len(set(receive(heard, options, effort=0)[0].packets()) & set(packets[-50:])) > 35
